// Controls that show a part of a form's state and write to it. The state is plain data, so it can be kept and filled in.

import { button, choice, field, group, h, newId, select, show } from "./dom.js";
import { readNumber } from "./numbers.js";
import { columnName, exactly } from "./words.js";

/** The state that belongs to a name from the data. The prefix keeps "constructor" an ordinary name. */
export const slot = (state, name) => (state[`:${name}`] ??= {});
export const slots = (pairs) => Object.fromEntries(pairs.map(([name, state]) => [`:${name}`, state]));

/** `refresh` brings it up to date with the state, whenever anything in its form changes. */
function live(element, refresh) {
  element.dataset.live = "";
  element.refresh = refresh;
  refresh();
  return element;
}

export function refreshAll(container) {
  for (const element of container.querySelectorAll("[data-live]")) element.refresh();
}

export const announceChange = (element) => element.dispatchEvent(new Event("change", { bubbles: true }));

/** Made anew only when what it `depends` on changes, so that nothing loses the focus needlessly. */
export function region(depends, render) {
  const element = h("div");
  let shownFor;
  return live(element, () => {
    const now = JSON.stringify([depends()]);
    if (now !== shownFor) show(element, render());
    shownFor = now;
  });
}

export function shownIf(condition, ...content) {
  const element = h("div", {}, content);
  return live(element, () => (element.hidden = !condition()));
}

export function textInput(state, key, attributes = {}) {
  const input = attributes.rows ? h("textarea", attributes) : h("input", { type: "text", ...attributes });
  input.addEventListener("input", () => (state[key] = input.value));
  return live(input, () => input.value === (state[key] ?? "") || (input.value = state[key] ?? ""));
}

/** It says what it read, unless that is just what was typed. */
export function numberInput(state, key, attributes = {}) {
  const note = () => {
    const { value, question } = readNumber(state[key] ?? "");
    if (question || value === undefined || String(value) === state[key].trim()) return null;
    return `Read as ${exactly(value)}`;
  };
  return h("div", {}, textInput(state, key, attributes), region(note, () => note() && h("p", { class: "hint" }, note())));
}

/** The values of `options` are text. A choice that is no longer among them is dropped. */
export function selectInput(state, key, options, attributes = {}) {
  if (!options.some(([value]) => value === state[key])) state[key] = options[0][0];
  const input = select(options, attributes);
  for (const event of ["input", "change"]) input.addEventListener(event, () => (state[key] = input.value));
  return live(input, () => (input.value = state[key] ?? ""));
}

function tickable(type, attributes, isTicked, onTick) {
  const input = h("input", { type, ...attributes });
  input.addEventListener("input", () => onTick(input.checked));
  return live(input, () => (input.checked = isTicked()));
}

export const checkbox = (state, key, attributes = {}) =>
  tickable("checkbox", attributes, () => Boolean(state[key]), (isTicked) => (state[key] = isTicked));

/** Whether `state[key]` lists the item. */
export const memberBox = (state, key, item, attributes = {}) =>
  tickable("checkbox", attributes, () => (state[key] ?? []).includes(item), (isTicked) => {
    state[key] = [...(state[key] ?? []).filter((one) => one !== item), ...(isTicked ? [item] : [])];
  });

export function radios(state, key, names, legend, options, onChoice = () => {}) {
  const name = newId();
  const radio = (value) =>
    tickable("radio", { name }, () => state[key] === value, () => {
      state[key] = value;
      onChoice();
    });
  return group(names, legend, null, h("div", { class: "options" }, options.map(([value, words]) => choice(radio(value), words))));
}

export const columnOf = (dataset, name) => dataset.columns.find((column) => column.name === name);

export function columnPicker(dataset, state, key, label, hint, { name = key, blank = "Choose a column", suits = () => true } = {}) {
  const options = dataset.columns.filter(suits).map((column) => [column.name, columnName(column)]);
  return field(name, label, selectInput(state, key, [["", blank], ...options]), hint);
}

/** A list that grows and shrinks. Each item is a state of its own. */
export function repeated(items, noun, render, most = Infinity) {
  const list = region(
    () => items.length,
    () => items.map((item, place) => h("div", { class: "item" }, render(item, place), button(`Remove this ${noun}`, () => remove(place), "link"))),
  );
  const more = button(`Add ${items.length ? "another" : /^[aeiou]/.test(noun) ? "an" : "a"} ${noun}`, add, "link");
  function add() {
    items.push({});
    announceChange(list);
    list.lastChild.querySelector("input, select").focus();
  }
  function remove(place) {
    items.splice(place, 1);
    announceChange(list);
    more.focus();
  }
  return h("div", {}, list, shownIf(() => items.length < most, more));
}
