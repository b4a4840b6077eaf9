// Whom a model is for, where it comes from, and whether it was validated.

import { h } from "../common/dom.js";
import { count, moment, series } from "../common/words.js";

const VERDICTS = { holds: "It held", "does not hold": "It did not hold", "this trial is too small to say": "Too few to tell whether it holds" };

function source({ n_patients, study_levels: studies, dataset_name: name }) {
  const patients = `${count(n_patients)} patients`;
  if (studies) return `${patients} of ${studies.length} randomized trials: ${series(studies.map((one) => one.title))}.`;
  return `${patients} of a randomized trial${name ? `, in the data “${name}”` : ""}.`;
}

function validation({ verdict, name, n_patients, is_of_the_same_dataset: isSame, contrast, finished_at }) {
  const where = `${count(n_patients)} ${isSame ? "other patients from the same data" : "patients of another trial"}`;
  const about = [name, contrast, moment(finished_at)].filter(Boolean).join("; ");
  return h("div", { class: verdict === "does not hold" && "failed" }, `${VERDICTS[verdict]}: tested on ${where} (${about}).`);
}

export function provenance({ description, "x-model": model }) {
  const limits = model.population.length ? `Only patients whose ${model.population.join(", and whose ")}.` : null;
  const unvalidated = model.is_imported ? "None is recorded on this service." : "It has not been tested on other patients.";
  const line = (term, ...content) => [h("dt", {}, term), h("dd", {}, content)];
  return h(
    "dl",
    { class: "provenance" },
    line("For", [limits, description].filter(Boolean).join("\n") || "Patients who could have joined the trial."),
    line("From", source(model)),
    line("Validation", model.validations.length ? model.validations.map(validation) : unvalidated),
  );
}
