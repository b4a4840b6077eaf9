// What people call each column, its unit and its values: in the form for a fit, and for a fitted model.

import { slot, slots, textInput } from "./controls.js";
import { field, group, h } from "./dom.js";
import { unlessEmpty, valuesNamed } from "./typed.js";

const MOST_NAMED = 20;
const written = (text) => text?.trim() || undefined;
const valuesToName = ({ values }) => (values.length <= MOST_NAMED ? values : []);

/** A column has a `name`, its `values` if they are few, and perhaps the `label` that it has otherwise. */
export function labelQuestions(column, state, more = []) {
  const own = slot(state, column.name);
  const text = (of, key, what, attributes) => textInput(of, key, { "aria-label": `${what} of ${column.name}`, maxlength: 200, ...attributes });
  const level = (value) => field("", `Name for ${value}`, text(slot(own, value), "name", `Name for ${value}`));
  return group(
    "",
    column.name,
    null,
    h(
      "div",
      { class: "pairs" },
      field("", "Label", text(own, "label", "Label", { placeholder: column.label })),
      field("", "Unit", text(own, "unit", "Unit", { maxlength: 40 })),
      valuesToName(column).map(level),
      more,
    ),
  );
}

/** Whatever is blank is undefined. Names that were recalled for values that have no question are kept. */
export function labelOf(column, state) {
  const own = slot(state, column.name);
  const named = valuesToName(column).map((value) => [value, written(slot(own, value).name)]).filter(([, name]) => name);
  return { label: written(own.label), unit: written(own.unit), levels: unlessEmpty(Object.fromEntries([...(own.otherLevels ?? []), ...named])) };
}

export function recallLabel(column, { label, unit, levels } = {}) {
  const found = Object.entries(levels ?? {}).map(([key, name]) => ({ key, name, values: valuesNamed(valuesToName(column), key) }));
  return {
    label,
    unit,
    otherLevels: found.filter((one) => !one.values).map(({ key, name }) => [key, name]),
    ...slots(found.flatMap(({ name, values }) => (values ?? []).map((value) => [value, { name }]))),
  };
}
