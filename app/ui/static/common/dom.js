// Elements are built here and nowhere else. Text becomes text nodes, so nothing that a user wrote is ever markup.

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes ?? {})) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value !== false && value != null) element.setAttribute(name, value === true ? "" : value);
  }
  return show(element, children);
}

export const h = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);

export const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

export function show(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child !== false && child != null));
  return element;
}

let lastId = 0;
export const newId = () => `e${++lastId}`;

/** A labelled control. A refusal that names `name` appears inside it. */
export function field(name, label, control, hint) {
  const input = control.matches("input, select, textarea") ? control : control.querySelector("input, select, textarea");
  const hintId = hint && newId();
  input.id = newId();
  if (hint) input.setAttribute("aria-describedby", hintId);
  return h(
    "div",
    { class: "field", "data-field": name },
    h("label", { for: input.id }, label),
    hint && h("p", { class: "hint", id: hintId }, withCode(hint)),
    control,
  );
}

/** Several controls under one question. `names` are the fields of the request that they answer. */
export const group = (names, legend, hint, ...controls) =>
  h("fieldset", { class: "field", "data-field": names }, h("legend", {}, legend), hint && h("p", { class: "hint" }, hint), controls);

export const choice = (input, ...label) => h("label", { class: "choice" }, input, h("span", {}, label));

/** `options` are pairs of a value and its words. */
export const select = (options, attributes) =>
  h("select", attributes, options.map(([value, words]) => h("option", { value }, words)));

export const folded = (summary, ...content) => h("details", {}, h("summary", {}, summary), content);

/** Its content is fetched when it is first opened. */
export function foldedUntilAsked(summary, fetchContent) {
  const place = h("div");
  const element = folded(summary, place);
  element.addEventListener("toggle", () => {
    if (element.open && !place.querySelector(":scope > :not(.refusal)")) attempt(place, async () => show(place, await fetchContent()));
  });
  return element;
}

export const card = (title, ...content) => h("section", { class: "card" }, h("h2", {}, title), content);

export const button = (words, onclick, kind = "quiet", label = null) =>
  h("button", { type: "button", class: kind, onclick, "aria-label": label }, words);

/** What cannot be undone is asked twice. */
export function destructive(words, consequence, work, label = null) {
  const place = h("div", { class: "destructive" });
  const offer = () => show(place, button(words, ask, "link", label));
  function ask() {
    const keep = button("Keep it", () => offer().firstChild.focus());
    show(place, h("p", { role: "alert" }, consequence), h("div", { class: "toolbar" }, button("Delete for good", () => attempt(place, work), "danger"), keep));
    keep.focus();
  }
  return offer();
}

export const table = (caption, headings, rows) =>
  h(
    "div",
    { class: "scrolling", tabindex: 0, role: "region", "aria-label": caption },
    h(
      "table",
      {},
      h("thead", {}, h("tr", {}, headings.map((heading) => h("th", { scope: "col" }, heading)))),
      h("tbody", {}, rows.map((cells) => h("tr", {}, cells.map((cell) => h("td", {}, cell))))),
    ),
  );

/** The service writes a field's name between backticks. */
const withCode = (text) => text.split(/`(\w+)`/).map((part, place) => (place % 2 ? h("code", {}, part) : part));

export const warnings = (texts) =>
  texts.length > 0 && h("ul", { class: "warnings", "aria-label": "Warnings" }, texts.map((text) => h("li", {}, withCode(text))));

export function clearRefusals(container) {
  for (const old of container.querySelectorAll(".refusal")) old.remove();
  for (const input of container.querySelectorAll("[aria-invalid]")) input.removeAttribute("aria-invalid");
}

export const refusal = (message) => h("p", { class: "refusal", role: "alert", tabindex: -1, id: newId() }, withCode(message));

/** Beside the field at fault, unfolded if need be; or at the end, if the form has no such field. */
export function showRefusal(container, { message, field: name, column }, keepsFocus = false) {
  const places = [...container.querySelectorAll("[data-field]")].filter((one) => !one.closest("[hidden]"));
  const place =
    places.find((one) => column != null && one.dataset.column === column) ??
    places.find((one) => one.dataset.field.split(" ").includes(name));
  const note = refusal(message);
  const input = place?.querySelector("input, select, textarea");
  input?.setAttribute("aria-invalid", "true");
  input?.setAttribute("aria-errormessage", note.id);
  (place ?? container).append(note);
  for (let fold = note.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
  if (!keepsFocus) note.focus();
}

/** Runs `work` for a form, one at a time, and shows what refuses it. */
export async function attempt(form, work, { keepsFocus } = {}) {
  if (form.ariaBusy === "true") return;
  clearRefusals(form);
  form.ariaBusy = "true";
  try {
    await work();
  } catch (error) {
    if (error.name !== "AbortError") showRefusal(form, error, keepsFocus);
  } finally {
    form.ariaBusy = "false";
  }
}

export function form(work, ...content) {
  // Without autocomplete, the browser keeps no copy of what was typed.
  const element = h("form", { novalidate: true, autocomplete: "off" }, content);
  element.addEventListener("submit", (event) => {
    event.preventDefault();
    attempt(element, work);
  });
  return element;
}
