// The form's questions on a file that has several rows for a patient.

import { Refusal } from "../common/api.js";
import { checkbox, selectInput, shownIf } from "../common/controls.js";
import { choice, field, h } from "../common/dom.js";
import { count } from "../common/words.js";

const [UNITS, BY_HAND] = ["units", "by hand"];

function inWords({ where, n_rows }) {
  const conditions = Object.entries(where).map(([name, value]) => `${name} is ${value ?? "blank"}`);
  return `Those where ${conditions.join(" and ")} (${count(n_rows)} rows)`;
}

const asksForBaseline = ({ kinds }, state) => kinds[state.later] !== undefined;
const baselineOf = (repeats, state) => (asksForBaseline(repeats, state) && state.first !== state.later ? repeats.kinds[state.first]?.where : undefined);

export function layoutQuestions({ n_rows, repeats }, state) {
  const ofKinds = repeats.kinds.map((kind, place) => [String(place), inWords(kind)]);
  const later = [["", "Choose the rows"], ...ofKinds, [UNITS, "All: each is a unit of its own, such as an eye"], [BY_HAND, "Others, which I choose in the last step"]];
  return [
    h("p", {}, `The ${count(n_rows)} rows are of ${count(repeats.n_patients)} patients, going by ${repeats.id_column}. Taken for as many patients, they would give wrong effects.`),
    field("layout", "Which rows hold the outcome?", selectInput(state, "later", later)),
    shownIf(
      () => asksForBaseline(repeats, state),
      field("baseline", "Which rows hold the arm and the covariates?", selectInput(state, "first", [["", "The same rows"], ...ofKinds])),
    ),
  ];
}

/** `hasOwnBaseline` says whether the last step chooses the baseline rows. */
export function adjustmentQuestion({ repeats }, state, hasOwnBaseline) {
  const hasBaseline = () => hasOwnBaseline() || (repeats && baselineOf(repeats, state));
  return shownIf(hasBaseline, choice(checkbox(state, "adjusts"), "Adjust for the outcome's value at baseline"));
}

/** What the rest of the form says goes first. */
export function layoutFields({ repeats }, state, { cluster, id_column, where, baseline }) {
  if (!repeats) return {};
  if (!state.later) throw new Refusal({ detail: "Say which rows hold the outcome.", field: "layout" });
  if (state.later === UNITS) return { cluster: cluster ?? repeats.id_column };
  const chosen = repeats.kinds[state.later]?.where;
  return {
    // Rows that were chosen by hand may be units of a cluster, which an identifier would refuse.
    id_column: id_column ?? (cluster && !chosen ? undefined : repeats.id_column),
    where: chosen ? { ...chosen, ...where } : where,
    baseline: baseline ?? baselineOf(repeats, state),
  };
}

export const recallLayout = (dataset, { outcome, covariates }) => ({
  later: BY_HAND,
  adjusts: covariates.includes(`${outcome}_baseline`) && !dataset.columns.some((column) => column.name === `${outcome}_baseline`),
});
