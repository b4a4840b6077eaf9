// The form's questions on groups that were known beforehand: named subgroups, and the strata of the randomization.

import { columnOf, columnPicker, repeated, shownIf, textInput } from "../common/controls.js";
import { field, group, h } from "../common/dom.js";
import { numbersFrom } from "../common/numbers.js";
import { asText, unlessEmpty } from "../common/typed.js";

export function subgroupQuestions(dataset, subgroups) {
  const subgroup = (state) =>
    h(
      "div",
      { class: "columns" },
      columnPicker(dataset, state, "column", "Subgroups by", "It need not be a covariate.", { name: "" }),
      shownIf(
        () => columnOf(dataset, state.column)?.kind === "numeric",
        field("", "Divided at (optional)", textInput(state, "cuts"), "Such as 65; 75. A cut belongs to the lower group."),
      ),
    );
  return h("div", { "data-field": "subgroups_by" }, repeated(subgroups, "subgroup", subgroup));
}

export const strataQuestions = (dataset, strata) =>
  group(
    "strata",
    "Strata",
    "The columns by which randomization was stratified, or the one that names matched pairs.",
    repeated(strata, "column of strata", (state) => columnPicker(dataset, state, "column", "Stratified by", null, { name: "" })),
  );

export const columnsOf = (items) => items.map((item) => item.column).filter(Boolean);

export function groupFields(dataset, { subgroups, strata }) {
  function subgroup({ column, cuts: typed }) {
    const cuts = columnOf(dataset, column).kind === "numeric" ? numbersFrom(typed, "subgroups_by") : undefined;
    return cuts ? { column, cuts } : column;
  }
  return { subgroups_by: unlessEmpty(subgroups.filter((one) => one.column).map(subgroup)), strata: unlessEmpty(columnsOf(strata)) };
}

export const recallGroups = ({ subgroups_by, strata }) => ({
  subgroups: (subgroups_by ?? []).map((one) => (one.column ? { column: one.column, cuts: asText(one.cuts) } : { column: one })),
  strata: (strata ?? []).map((column) => ({ column })),
});
