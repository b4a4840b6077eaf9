// One patient. Their values go to the service in the body of one request, and are kept nowhere.

import { answerView } from "./answer.js";
import { modelPath, read, Refusal } from "./api.js";
import { choice, field, form, h, select, show } from "./dom.js";
import { number } from "./words.js";

const UNKNOWN = "unknown";

function fromList(values) {
  const input = select([["", "Choose"], ...values.map((value, place) => [place, String(value)]), [UNKNOWN, "Unknown"]]);
  return { control: input, value: () => (input.value === UNKNOWN ? null : values[input.value]) };
}

function asNumber(label, unit) {
  const input = h("input", { type: "number", step: "any", inputmode: "decimal" });
  const unknown = h("input", { type: "checkbox", "aria-label": `${label} is unknown` });
  unknown.addEventListener("change", () => (input.disabled = unknown.checked));
  return {
    control: h("div", { class: "measure" }, input, unit && h("span", { class: "unit" }, unit), choice(unknown, "Unknown")),
    value: () => (unknown.checked ? null : input.value === "" ? undefined : Number(input.value)),
  };
}

function question(name, schema) {
  const values = schema.enum?.filter((value) => value !== null) ?? schema["x-trial-values"];
  const [unit, range] = [schema["x-unit"], schema["x-trial-range"]];
  const { control, value } = values ? fromList(values) : asNumber(schema.title, unit);
  const hint = !values && `In the trial: ${number(range[0], 6)} to ${number(range[1], 6)}${unit ? ` ${unit}` : ""}`;
  const element = field("", schema.title, control, hint);
  element.dataset.column = name;
  const words = () => (value() === null ? UNKNOWN : [value(), unit].join(" ").trim());
  return { name, label: schema.title, element, value, words };
}

async function ask(model, patient) {
  const predict = (more) => read(`${modelPath(model.id)}/predict`, { json: { patients: [patient], ...more } });
  const answer = await predict({ explain: true, statement: true });
  const [prediction] = answer.predictions;
  const { arms, contenders, statement, statement_basis: basis } = prediction;
  // The pictures show the outcomes that the statement tells. An answer has the common effect of one arm.
  let outcomes = arms?.map((arm) => arm.outcome) ?? [prediction.outcome_control, prediction.outcome_treated];
  const interval = basis === "common_effect" ? prediction.common_effect : prediction;
  if (basis === "common_effect") {
    const others = await Promise.all(model.arms.slice(2).map((treated) => predict({ treated })));
    outcomes = [outcomes[0], ...[answer, ...others].map((one) => one.predictions[0].common_effect.outcome_treated)];
  }
  // With several arms, the reasons are about the most promising treatment.
  const leader = arms && contenders.find((arm) => arm !== arms[0].arm);
  const treated = leader ?? model.arms[1];
  return { ...(treated === model.arms[1] ? answer : await predict({ explain: true, treated })), treated, statement, basis, outcomes, interval };
}

export async function patientPage(name) {
  const inputs = () => read(`${modelPath(name)}/inputs`);
  const schema = await inputs();
  const questions = schema.required.map((column) => question(column, schema.properties[column]));
  const waiting = () => h("p", { class: "hint" }, "Describe the patient to see what to expect with and without treatment.");
  const result = h("section", { class: "card answer", tabindex: -1, "aria-label": "What to expect" }, waiting());
  let edits = 0;

  async function submit() {
    const blank = questions.find((one) => one.value() === undefined);
    if (blank) throw new Refusal({ detail: "Give a value, or say that it is unknown.", column: blank.name });
    const asked = edits;
    // Read again: an alias may have moved since the form was made, and the evidence may have come.
    const model = (await inputs())["x-model"];
    if (model.id !== schema["x-model"].id) throw new Refusal({ detail: "This link now leads to another model. Load the page again." });
    const answer = await ask(model, Object.fromEntries(questions.map((one) => [one.name, one.value()])));
    if (asked !== edits) return;
    show(result, answerView(model, answer, questions));
    result.focus();
  }

  const entry = form(submit, h("h2", {}, "The patient"), h("div", { class: "questions" }, questions.map((one) => one.element)), h("button", {}, "Show what to expect"));
  entry.className = "card entry";
  // An answer must never stand beside values that it is not for.
  entry.addEventListener("input", () => {
    edits += 1;
    show(result, waiting());
  });
  return [
    h("h1", {}, schema.title),
    schema.description && h("p", { class: "lead" }, schema.description),
    h("div", { class: "patient" }, entry, result),
  ];
}
