// A file of patients in, and their effects out. Neither is kept.

import { call, modelPath, save, withFile } from "../common/api.js";
import { checkbox, numberInput, selectInput } from "../common/controls.js";
import { choice, field, folded, h, show, warnings } from "../common/dom.js";
import { liveForm } from "../common/drafts.js";
import { numberFrom } from "../common/numbers.js";
import { count, number } from "../common/words.js";
import { readingQuestions } from "../data/sources.js";
import { wishes } from "../patient/wishes.js";

/** A header is cut at a length, perhaps within a letter. */
const decoded = (text) => new URLSearchParams(`text=${text.replaceAll("+", "%2B").replaceAll("&", "%26")}`).get("text");

function heading(response, percent) {
  const header = (name) => decoded(response.headers.get(`RFIT-${name}`) ?? "");
  const [estimate, low, high] = ["Estimate", "Ci-Low", "Ci-High"].map((name) => number(Number(header(`Average-${name}`))));
  return [
    h("p", {}, `The effects of ${count(Number(header("Total")))} patients were downloaded.`),
    header("Average-Estimate") && h("p", {}, h("strong", {}, `Their mean effect is ${estimate} (${percent}% interval: ${low} to ${high}).`)),
    h("p", { class: "hint" }, `An effect is ${header("Contrast")}. It is a ${header("Scale")}.`),
    warnings(header("Warnings").split(" | ").filter(Boolean)),
  ];
}

export function predictionForm(model, { "x-model": about }) {
  const [state, reading] = [{ level: "95" }, {}];
  const [file, outcome, wished] = [h("input", { type: "file" }), h("div", { role: "status" }), wishes(about.benefits, {})];
  const arms = about.arms.map((arm) => [String(arm), String(arm)]);
  async function predict() {
    const { threshold, preferences } = wished.fields();
    const percent = numberFrom(state.level, "level") ?? 95;
    const { statement, average, treated, control, study } = state;
    const fields = { ...reading, statement, average, treated, control, study, threshold, level: percent / 100, preferences: preferences && JSON.stringify(preferences) };
    const response = await call(`${modelPath(model.id)}/predict`, { ...withFile(file.files[0], fields), headers: { Accept: "text/csv" } });
    await save(response, `${model.id}-predictions.csv`);
    show(outcome, heading(response, percent));
  }
  const content = [
    field("file", "The patients' file", file, `It has a row for each patient, and the columns ${model.covariates.join(", ")}.`),
    h("div", { class: "field", "data-field": "average" }, choice(checkbox(state, "statement"), "Add each patient's answer in words"), choice(checkbox(state, "average"), "Tell their mean effect")),
    h(
      "div",
      { class: "columns" },
      field("level", "The intervals' level, in %", numberInput(state, "level", { class: "short" })),
      model.arms && [
        field("treated", "The effect of", selectInput(state, "treated", [["", "The first treatment"], ...arms])),
        field("control", "Against", selectInput(state, "control", [["", "The control"], ...arms])),
      ],
      about.study_levels && field("study", "In the setting of", selectInput(state, "study", [["", "Each patient's own trial, or the mean"], ...about.study_levels.map((one) => [one.value, one.title])])),
    ),
    wished.elements,
    folded("If the patients' file is misread", readingQuestions(reading)),
    h("button", { class: "quiet" }, "Download their effects"),
  ];
  return folded("Predict for a file of patients", liveForm(predict, () => show(outcome), content), outcome);
}
