// One patient. Their values go to the service in the body of a request, and into no address and no storage.

import { modelPath, read, Refusal } from "../common/api.js";
import { selectInput, slot } from "../common/controls.js";
import { attempt, button, field, folded, h, show, warnings } from "../common/dom.js";
import { liveForm, showAgain, thisVisit } from "../common/drafts.js";
import { moment } from "../common/words.js";
import { details } from "./details.js";
import { pictures } from "./pictures.js";
import { provenance } from "./provenance.js";
import { question } from "./questions.js";
import { wishes } from "./wishes.js";

const PAUSE = 400; // milliseconds after the last key, before a wish is sent

/** In memory, and only for Back and Forward: a new visit must not begin with the last patient's values. */
const visits = new Map();

function stateOfThisVisit(modelId) {
  const visit = `${thisVisit()} ${modelId}`;
  if (!visits.has(visit)) visits.set(visit, { values: {}, wishes: {}, view: {} });
  return visits.get(visit);
}

export const forgetPatients = () => visits.clear();

const isAbout = (warning, { name }) => warning.includes(`'${name}'`);
const withLabels = (warning, columns) =>
  warning.replace(/'([^']+)'(?=[ ,])/g, (quoted, name) => `'${columns.find((one) => one.name === name)?.label ?? name}'`);

function studyQuestion({ study_levels: studies }, state) {
  const options = [["", "An average of the trials"], ...studies.map((study) => [study.value, study.title])];
  return field("study", "Which trial's setting is most like yours?", selectInput(state, "study", options), "Choose one if you can: the average allows for any setting, so it is less sure.");
}

/** Only where the page cannot say it of a field before it asks. */
function markCombinations(texts, questions) {
  const ofSeveral = texts.filter((text) => questions.filter((one) => isAbout(text, one)).length > 1);
  for (const one of questions) one.element.classList.toggle("doubted", ofSeveral.some((text) => isAbout(text, one)));
}

function forTheRecord(model, questions, asked) {
  const weights = Object.entries(asked.preferences ?? {}).map(([name, weight]) => `${name} ${weight}`);
  return h(
    "div",
    { class: "printed" },
    h("p", {}, h("strong", {}, "The patient. "), questions.map((one) => `${one.label}: ${one.words()}`).join("; "), "."),
    weights.length > 0 && h("p", {}, h("strong", {}, "Their weights. "), `${weights.join("; ")}.`),
    h("p", {}, `Worked out on ${moment(Date.now())}, by RFIT model ${model.id}. This is not a validated medical device.`),
  );
}

export async function patientPage(name) {
  const schema = await read(`${modelPath(name)}/inputs`);
  const model = schema["x-model"];
  const state = stateOfThisVisit(model.id);
  const questions = schema.required.map((column) => question(column, schema.properties[column], slot(state.values, column)));
  const wished = wishes(model.benefits, state.wishes);
  const [above, below, echo] = [h("div"), h("div"), h("p", { role: "status", class: "echo" })];
  const result = h("section", { class: "card answer", tabindex: -1, "aria-label": "What to expect" });
  let [edits, pause] = [0, null];

  async function predict(fields) {
    const patients = [Object.fromEntries(questions.map((one) => [one.name, one.value()]))];
    const answer = await read(`${modelPath(name)}/predict`, { json: { patients, study: state.study || undefined, ...fields } });
    if (answer.model_id !== model.id) throw new Refusal({ detail: "This link now leads to another model. Load the page again." });
    return { ...answer.predictions[0], ofTheModel: answer.warnings };
  }

  /** False if the values changed meanwhile. */
  async function answer() {
    const [asked, editsThen] = [wished.fields(), edits];
    const { figures, warnings: ofThePatient, ofTheModel } = await predict({ figures: true, ...asked });
    if (editsThen !== edits) return false;
    // That warning is for programs. The statement has acted on it, and says so.
    const cautions = ofTheModel.filter((one) => !one.includes("`common_effect`")).map((one) => withLabels(one, [...questions, model.outcome]));
    markCombinations(ofThePatient, questions);
    show(
      above,
      warnings(ofThePatient.map((one) => withLabels(one, questions))),
      h("div", { class: "statement" }, figures.paragraphs.map((paragraph) => [h("p", {}, paragraph), " "])),
      pictures(figures.outcomes, state.view),
    );
    show(echo, (asked.threshold || asked.preferences) && figures.paragraphs[0]);
    show(
      below,
      details(model, figures.outcomes, questions, predict),
      cautions.length > 0 && [folded(`Cautions on the model (${cautions.length})`, warnings(cautions)), h("div", { class: "printed" }, warnings(cautions))],
      forTheRecord(model, questions, asked),
      button("Print", () => print()),
    );
    return true;
  }

  function answerSoon() {
    edits += 1;
    clearTimeout(pause);
    pause = setTimeout(() => (ofWishes.ariaBusy === "true" ? answerSoon() : attempt(ofWishes, answer, { keepsFocus: true })), PAUSE);
  }
  // Leaving a field counts as a change too, and a new answer would close what was just unfolded.
  let lastWishes = JSON.stringify(state.wishes);
  function answerIfChanged() {
    if (lastWishes === JSON.stringify(state.wishes)) return;
    lastWishes = JSON.stringify(state.wishes);
    answerSoon();
  }
  const ofWishes = liveForm(answer, answerIfChanged, h("h2", {}, "What matters to the patient"), wished.elements, echo);
  ofWishes.className = "wishes";

  // An answer must never stand beside values that it is not for.
  let answeredFor = null;
  function withdraw() {
    if (answeredFor === JSON.stringify([state.values, state.study])) return;
    [edits, answeredFor] = [edits + 1, null];
    clearTimeout(pause);
    markCombinations([], questions);
    show(result, h("p", { class: "hint" }, "Describe the patient to see what to expect with and without treatment."));
  }

  async function submit() {
    for (const one of questions) one.stopTyping?.();
    const doubted = questions.find((one) => one.objection());
    const way = doubted?.element.querySelector(".query");
    if (way) return doubted.element.querySelector("input").focus();
    if (doubted) throw new Refusal({ detail: doubted.objection(), column: doubted.name });
    answeredFor = JSON.stringify([state.values, state.study]);
    show(result, above, wished.elements.length > 0 && ofWishes, below);
    for (const part of [above, below, echo]) show(part);
    if (await answer()) result.focus();
  }

  function nextPatient() {
    visits.delete(`${thisVisit()} ${model.id}`);
    showAgain();
  }

  const entry = liveForm(
    submit,
    withdraw,
    h("h2", {}, "The patient"),
    h("div", { class: "questions" }, questions.map((one) => one.element), model.study_levels && studyQuestion(model, state)),
    h("div", { class: "toolbar" }, h("button", {}, "Show what to expect"), button("Clear", nextPatient, "link")),
  );
  entry.className = "card entry";
  withdraw();
  return [h("h1", {}, schema.title), provenance(schema), h("div", { class: "patient" }, entry, result)];
}
