// What each value of a column means. None is guessed: the user says it of every one, or gives a rule.

import { Refusal } from "../common/api.js";
import { checkbox, region, selectInput, slot, slots, textInput } from "../common/controls.js";
import { choice, field, group, h } from "../common/dom.js";
import { asText, listed, truthOf, unlessEmpty, valuesFrom, valuesNamed } from "../common/typed.js";
import { valuesOf } from "../common/words.js";

const MOST_CODES = 20;
export const isCoded = (column) => valuesOf(column).length > 0 && valuesOf(column).length <= MOST_CODES;

export function meanings(state, values, names, legend, roles) {
  const line = (value) => field("", value === "" ? "A blank cell" : String(value), selectInput(slot(state, value), "role", [["", "Choose"], ...roles]));
  return values.length > 0 && group(names, legend, null, h("div", { class: "pairs" }, values.map(line)));
}

export const valuesWith = (state, values, role) => values.filter((value) => slot(state, value).role === role);

export function checkAllMeant(state, values, field) {
  if (values.some((value) => !slot(state, value).role)) throw new Refusal({ detail: "Say what each value means.", field });
}

/** A column with one value and gaps, as a ticked box leaves, may mean "no" by a gap. */
const valuesToCode = (column) => (valuesOf(column).length === 1 && column.n_missing ? [...valuesOf(column), ""] : valuesOf(column));
const isByRule = (state, column) => state.isByRule || !isCoded(column);

/** `roles` are pairs of a field, such as `positive`, and its words. */
export function codingQuestions(state, column, within, legend, roles) {
  const rule = ([name, words]) => field(within + name, words, textInput(state, name));
  const hint = "Values with semicolons between, or a range such as >= 1. If one of the first two is empty, it is all the rest.";
  const names = roles.map(([name]) => within + name).join(" ");
  return [
    region(
      () => isByRule(state, column),
      () =>
        isByRule(state, column)
          ? group("", legend, hint, h("div", { class: "pairs" }, roles.map(rule)))
          : meanings(state, valuesToCode(column), names, legend, [...roles, ["missing", "Not known"]]),
    ),
    isCoded(column) && h("div", { class: "field" }, choice(checkbox(state, "isByRule"), "Give a range or a list instead")),
  ];
}

export function codingFields(state, column, within, roles) {
  const each = (value) => Object.fromEntries(roles.map(([name]) => [name, value(name)]));
  const values = valuesToCode(column);
  if (!isByRule(state, column)) checkAllMeant(state, values, `${within}positive`);
  const fields = isByRule(state, column) ? each((name) => valuesFrom(state[name], within + name)) : each((name) => unlessEmpty(valuesWith(state, values, name)));
  if (!fields.positive && !(isByRule(state, column) && fields.negative)) {
    throw new Refusal({ detail: "Say which value means that it happened.", field: `${within}positive` });
  }
  const gaps = isByRule(state, column) ? [] : valuesWith(state, values, "missing").filter((value) => value !== "");
  return { fields, gaps };
}

/** `gaps` are the column's codes for missing. */
export function recallCoding({ positive, negative, competing }, column, gaps) {
  const values = valuesToCode(column);
  const given = { positive, negative, competing, missing: gaps };
  if (positive == null && negative == null) given.positive = values.filter(truthOf);
  const named = Object.entries(given).map(([role, cells]) => [role, valuesNamed(values, cells)]);
  if (!isCoded(column) || named.some(([, own]) => own === null)) {
    return { isByRule: true, positive: asText(given.positive), negative: asText(negative), competing: asText(competing) };
  }
  const rest = !listed(given.positive).length ? "positive" : negative == null ? "negative" : "missing";
  return slots(values.map((value) => [value, { role: named.findLast(([, own]) => own.includes(value))?.[0] ?? rest }]));
}
