// The form's questions on a file that has several rows for a patient.

import { Refusal } from "./api.js";
import { choice, field, h, select } from "./dom.js";
import { count } from "./words.js";

const [UNITS, BY_HAND] = ["units", "by hand"];

function inWords({ where, n_rows }) {
  const conditions = Object.entries(where).map(([name, value]) => `${name} is ${value ?? "blank"}`);
  return `Those where ${conditions.join(" and ")} (${count(n_rows)} rows)`;
}

/** None, if every row is another patient. */
export function layoutQuestions({ n_rows, repeats }) {
  if (!repeats) return null;
  const { id_column, n_patients, kinds } = repeats;
  const ofKinds = kinds.map((kind, place) => [String(place), inWords(kind)]);
  const later = select([
    ["", "Choose the rows"],
    ...ofKinds,
    [UNITS, "All: each is a unit of its own, such as an eye"],
    [BY_HAND, "Others, which I choose in the last step"],
  ]);
  const first = select([["", "The same rows"], ...ofKinds]);
  const adjusts = h("input", { type: "checkbox" });
  const [ofFirst, ofAdjusting] = [field("baseline", "Which rows hold the arm and the covariates?", first), choice(adjusts, "Adjust for the outcome's value in those rows")];
  const baseline = () => (ofFirst.hidden || first.value === later.value ? undefined : kinds[first.value]?.where);
  return {
    elements: [
      h("p", {}, `The ${count(n_rows)} rows are of ${count(n_patients)} patients, going by ${id_column}. Taken for as many patients, they would give wrong effects.`),
      field("layout", "Which rows hold the outcome?", later),
      ofFirst,
      ofAdjusting,
    ],
    refresh() {
      ofFirst.hidden = !kinds.length || ["", UNITS].includes(later.value);
      ofAdjusting.hidden = !baseline();
    },
    /** What the rest of the form says goes first. */
    added(request) {
      if (!later.value) throw new Refusal({ detail: "Say which rows hold the outcome.", field: "layout" });
      if (later.value === UNITS) return { cluster: request.cluster ?? id_column };
      const chosen = kinds[later.value]?.where;
      return {
        id_column: request.id_column ?? id_column,
        where: chosen ? { ...chosen, ...request.where } : request.where,
        baseline: request.baseline ?? baseline(),
        covariates: [...request.covariates, ...(baseline() && adjusts.checked ? [`${request.outcome}_baseline`] : [])],
      };
    },
  };
}
