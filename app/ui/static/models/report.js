// A report in a frame, with its download.

import { call, save, whenReady } from "../common/api.js";
import { attempt, button, h, refusal, show } from "../common/dom.js";

/** Shows that it waits, and then the report. `more` stands beside its download. */
export async function showReport(place, path, { title, waiting, file, more }) {
  show(place, h("p", { role: "status" }, waiting), h("progress", { "aria-label": "Progress of the report" }));
  try {
    // No script can run in the frame. It shares our origin only so that its height can be read.
    const frame = h("iframe", { title, sandbox: "allow-same-origin allow-downloads", srcdoc: await (await whenReady(path)).text() });
    frame.addEventListener("load", () => {
      const content = frame.contentDocument.documentElement;
      new ResizeObserver(() => (frame.style.height = `${content.offsetHeight + 20}px`)).observe(content);
    });
    show(place, h("div", { class: "toolbar" }, downloadButton("Download the report", path, file), more), frame);
  } catch (error) {
    show(place, refusal(error.message));
  }
}

export function downloadButton(words, path, file, headers) {
  const element = button(words, () => attempt(element.parentElement.parentElement, async () => save(await call(path, { headers }), file)));
  return element;
}
