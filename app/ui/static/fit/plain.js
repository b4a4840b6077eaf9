// A control for a field as the service declares it, so that a new field needs no change here.

import { columnPicker, numberInput, selectInput, textInput } from "../common/controls.js";
import { field, h } from "../common/dom.js";
import { numberFrom, numbersFrom } from "../common/numbers.js";
import { asText, jsonFrom, valuesFrom } from "../common/typed.js";
import { OPTIONS, TRIAL_FIELDS } from "../fields.js";

const DECLARED = { ...TRIAL_FIELDS, ...OPTIONS };
const READERS = { array: valuesFrom, numbers: numbersFrom, object: jsonFrom, integer: numberFrom, number: numberFrom };

/** `within` goes before each field's name where a refusal is placed. `blank` is what choosing no column means. */
export function plainControls(dataset, state, names, { within = "", blank = "None" } = {}) {
  function control(name) {
    const { title, hint, type, choices } = DECLARED[name];
    if (type === "column") return columnPicker(dataset, state, name, title, hint, { name: within + name, blank });
    const input = choices ? selectInput(state, name, choices) : READERS[type] === numberFrom ? numberInput(state, name) : textInput(state, name);
    return field(within + name, title, input, hint);
  }
  return h("div", { class: "columns" }, names.map(control));
}

export function plainFields(state, names, within = "") {
  const value = (name) => (state[name]?.trim() ? (READERS[DECLARED[name].type] ?? String)(state[name], within + name) : undefined);
  return Object.fromEntries(names.map((name) => [name, value(name)]));
}

export function recallPlain(request, names) {
  const text = (name) => ({ object: JSON.stringify, array: asText, numbers: asText })[DECLARED[name].type] ?? String;
  return Object.fromEntries(names.filter((name) => request[name] != null).map((name) => [name, text(name)(request[name])]));
}

export const plainColumns = (state, names) => names.filter((name) => DECLARED[name].type === "column").map((name) => state[name]);
