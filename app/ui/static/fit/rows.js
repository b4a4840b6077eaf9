// Conditions that choose rows, as `where` and `baseline` do.

import { Refusal } from "../common/api.js";
import { columnOf, columnPicker, memberBox, numberInput, radios, region, repeated, slot, slots, textInput } from "../common/controls.js";
import { choice, field, group, h } from "../common/dom.js";
import { numberFrom } from "../common/numbers.js";
import { asText, isRange, unlessEmpty, valuesFrom, valuesNamed } from "../common/typed.js";
import { valuesOf } from "../common/words.js";

const valuesAndGap = (column) => [...valuesOf(column), ...(valuesOf(column).length && column.n_missing ? [null] : [])];

function waysFor(column) {
  const ways = { ticked: "any of some values", range: "within a range", typed: "as I type it" };
  const suits = { ticked: valuesOf(column).length > 0, range: column.kind !== "categorical", typed: true };
  return Object.entries(ways).filter(([way]) => suits[way]);
}

function rule(state, column) {
  state.way ??= waysFor(column)[0][0];
  const end = (key) => (column.kind === "numeric" ? numberInput(state, key) : textInput(state, key, { type: "date" }));
  const ways = {
    ticked: () =>
      group("", "is any of", null, h("div", { class: "checklist" }, valuesAndGap(column).map((value) => choice(memberBox(state, "ticked", value), String(value ?? "a blank cell"))))),
    range: () => h("div", { class: "columns" }, field("", "is at least", end("min")), field("", "and at most", end("max"))),
    typed: () => field("", "is", textInput(state, "text"), "Put semicolons between several values."),
  };
  return [waysFor(column).length > 1 && h("div", { class: "chooser" }, radios(state, "way", "", "Its value is", waysFor(column))), region(() => state.way, () => ways[state.way]())];
}

export function rowQuestions(dataset, conditions, name, label) {
  const condition = (state) => [
    columnPicker(dataset, state, "column", label, null, { name: "" }),
    region(() => state.column, () => state.column && rule(slot(state, state.column), columnOf(dataset, state.column))),
  ];
  return h("div", { "data-field": name }, repeated(conditions, "condition", condition));
}

function ruleOf(state, column, name) {
  if (state.way === "ticked") return unlessEmpty(state.ticked ?? []);
  if (state.way === "typed") return valuesFrom(state.text, name);
  const ends = ["min", "max"].map((key) => [key, column.kind === "numeric" ? numberFrom(state[key], name) : state[key] || undefined]);
  return unlessEmpty(Object.fromEntries(ends.filter(([, end]) => end !== undefined)));
}

export function rowFields(dataset, conditions, name) {
  const used = conditions.filter((one) => one.column).map((one) => [one.column, ruleOf(slot(one, one.column), columnOf(dataset, one.column), name)]);
  if (used.some(([, rule]) => rule === undefined)) throw new Refusal({ detail: "Say which values to keep.", field: name });
  if (new Set(used.map(([column]) => column)).size < used.length) {
    throw new Refusal({ detail: "Use each column in one condition only.", field: name });
  }
  return unlessEmpty(Object.fromEntries(used));
}

export function recallRows(dataset, conditions) {
  function recalled(column, cells) {
    if (isRange(cells) && column.kind !== "categorical") return { way: "range", min: asText(cells.min), max: asText(cells.max) };
    const ticked = valuesNamed(valuesAndGap(column), cells ?? [null]);
    return ticked ? { way: "ticked", ticked } : { way: "typed", text: asText(cells ?? [null]) };
  }
  return Object.entries(conditions ?? {}).map(([name, cells]) => ({ column: name, ...slots([[name, recalled(columnOf(dataset, name), cells)]]) }));
}
