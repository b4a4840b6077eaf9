"""Use the page at /ui as a person does: by its labels."""

import re

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

PATIENCE = 90_000  # milliseconds


class Visitor:
    def __init__(self, page):
        self.page, self.complaints, self.addresses = page, [], []
        page.set_default_timeout(PATIENCE)
        page.on("pageerror", lambda error: self.complaints.append(str(error)))
        page.on("console", lambda line: "Content Security" in line.text and self.complaints.append(line.text))
        page.on("request", lambda request: self.addresses.append(request.url))

    def field(self, label):
        return self.page.get_by_label(label, exact=True).locator("visible=true")

    def press(self, name):
        self.control(name).click()

    def control(self, name):
        return self.page.get_by_role("button", name=name).or_(self.page.get_by_role("link", name=name)).first

    def sees(self, text):
        expect(self.page.get_by_text(text).locator("visible=true").first).to_be_visible(timeout=PATIENCE)

    def upload(self, file):
        self.page.get_by_label("Drop the trial's file").set_input_files(file)
        self.sees("were read")

    def answer(self, answers):
        for label, value in answers.items():
            if self.field(label).evaluate("control => control.tagName") == "SELECT":
                self.field(label).select_option(value)
            else:
                self.field(label).fill(str(value))

    def tickable(self, label):
        return (
            self.page.get_by_label(re.compile(rf"^{re.escape(label)}($|:|,)")).locator("visible=true").first
        )

    def tick(self, *labels):
        for label in labels:
            self.tickable(label).check()

    def unfold(self, summary):
        self.page.locator("summary", has_text=summary).first.click()

    def stored(self):
        """All that the browser keeps, and every address that it has asked for."""
        kept = self.page.evaluate(
            "JSON.stringify([localStorage, sessionStorage, document.cookie, history.state])"
        )
        return " ".join([kept, self.page.url, *self.addresses])

    def legend(self):
        """How many people each colour stands for. The array must have as many, and none besides."""
        entries = self.page.locator(".legend li").all()
        colours = [one.locator("circle").get_attribute("class") for one in entries]
        sizes = [
            int(one.locator(".tally").inner_text().replace(",", "").replace("under 1", "0"))
            for one in entries
        ]
        drawn = [path.get_attribute("d").count("M") for path in self.page.locator(".people path").all()]
        assert drawn == sizes
        return {
            colour: sum(n for own, n in zip(colours, sizes, strict=True) if own == colour)
            for colour in colours
        }

    def assert_sound(self):
        """No serious fault of accessibility, no error, no breach of the policy, and no sideways scrolling."""
        found = Axe().run(self.page, options={"iframes": False}).response["violations"]
        assert [
            (one["id"], one["nodes"][0]["html"]) for one in found if one["impact"] in ("serious", "critical")
        ] == []
        assert self.complaints == []
        assert self.page.evaluate("document.documentElement.scrollWidth <= innerWidth")


class Typist(Visitor):
    """With no mouse: whatever it uses, Tab must reach."""

    MOST_TABS = 400

    def reach(self, control):
        control.wait_for()
        for _ in range(self.MOST_TABS):
            if control.evaluate(
                "own => own === document.activeElement || (own.name && own.name === document.activeElement.name)"
            ):
                return
            is_behind = control.evaluate("own => own.compareDocumentPosition(document.activeElement) & 4")
            self.page.keyboard.press("Shift+Tab" if is_behind else "Tab")
        raise AssertionError("Tab does not reach it")

    def press(self, name):
        self.reach(self.control(name))
        self.page.keyboard.press("Enter")

    def unfold(self, summary):
        self.reach(self.page.locator("summary", has_text=summary).first)
        self.page.keyboard.press("Enter")

    def answer(self, answers):
        for label, value in answers.items():
            self.reach(self.field(label))
            self.page.keyboard.press("ControlOrMeta+a")
            self.page.keyboard.type(str(value))

    def tick(self, *labels):
        for label in labels:
            control = self.tickable(label)
            self.reach(control)
            while not control.evaluate("own => own === document.activeElement"):
                self.page.keyboard.press("ArrowDown")
            if not control.is_checked():
                self.page.keyboard.press("Space")
