// The form's questions on the covariates, and on which of them may change the effect.

import { Refusal } from "../common/api.js";
import { announceChange, memberBox, radios, region, shownIf } from "../common/controls.js";
import { button, choice, group, h } from "../common/dom.js";
import { columnName } from "../common/words.js";

const SCOPES = [
  ["all", "Any of them"],
  ["named", "Only some, which were named before the results were seen"],
  ["none", "None: the effect may vary only with baseline risk"],
];

export const describesPatients = (column) => column.kind === "numeric" || column.kind === "categorical";

export const chosenCovariates = (dataset, state, taken) =>
  dataset.columns.filter((column) => state.chosen?.includes(column.name) && !taken.includes(column.name));

/** `taken` gives the columns that have another role. */
export function covariateQuestions(dataset, state, taken) {
  state.scope ??= "all";
  const search = h("input", { type: "search", "aria-label": "Find a column", placeholder: "Find a column" });
  search.addEventListener("keydown", (event) => event.key === "Enter" && event.preventDefault());
  const chosen = () => chosenCovariates(dataset, state, taken());
  function shown() {
    const [wanted, others] = [search.value.trim().toLowerCase(), taken()];
    return dataset.columns.filter((one) => describesPatients(one) && !others.includes(one.name) && columnName(one).toLowerCase().includes(wanted));
  }
  const tickShown = (isTicked) => () => {
    const names = shown().map((column) => column.name);
    state.chosen = [...(state.chosen ?? []).filter((name) => !names.includes(name)), ...(isTicked ? names : [])];
    announceChange(search);
  };
  const checklist = (columns, box) =>
    region(() => columns().map((one) => one.name), () => h("div", { class: "checklist" }, columns().map((one) => choice(box(one), columnName(one)))));
  const tally = h("div", { class: "hint", role: "status" }, region(() => chosen().length, () => `${chosen().length} chosen`));
  const modifierBox = (column) => memberBox(state, "modifiers", column.name, { "aria-label": `${columnName(column)} may change the effect` });
  return [
    group(
      "covariates",
      "Covariates",
      "Choose only what was known before the patients were randomized.",
      h("div", { class: "toolbar" }, search, button("Choose all shown", tickShown(true), "link"), button("Clear all shown", tickShown(false), "link"), tally),
      checklist(shown, (column) => memberBox(state, "chosen", column.name)),
    ),
    h(
      "div",
      { "data-field": "modifiers" },
      radios(state, "scope", "", "Which of them may change the effect?", SCOPES),
      shownIf(
        () => state.scope === "named",
        group("", "The modifiers", "The other covariates still predict the outcome, and baseline risk may always act.", checklist(chosen, modifierBox)),
      ),
    ),
  ];
}

/** `added` are covariates that the table has no column for. */
export function covariateFields(dataset, state, taken, added) {
  // In the table's order, unless they were recalled in another: that order is part of what gives a model its numbers.
  const place = (name) => (state.order?.includes(name) ? state.order.indexOf(name) : Infinity);
  const names = [...chosenCovariates(dataset, state, taken).map((column) => column.name), ...added];
  const covariates = names.toSorted((a, b) => place(a) - place(b) || 0);
  if (!covariates.length) throw new Refusal({ detail: "Choose at least one covariate.", field: "covariates" });
  if (state.scope !== "named") return { covariates, modifiers: state.scope === "none" ? [] : undefined };
  const modifiers = covariates.filter((name) => state.modifiers?.includes(name));
  if (!modifiers.length) throw new Refusal({ detail: "Choose at least one modifier, or say that there is none.", field: "modifiers" });
  return { covariates, modifiers };
}

export const recallCovariates = ({ covariates, modifiers }) => ({
  chosen: covariates,
  order: covariates,
  modifiers: modifiers ?? [],
  scope: modifiers ? (modifiers.length ? "named" : "none") : "all",
});
