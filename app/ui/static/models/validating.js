// A model on a second trial: the form, the earlier validations, and one validation's page.

import { call, modelPath, read } from "../common/api.js";
import { columnOf, columnPicker, radios, region, selectInput, shownIf, slot, textInput } from "../common/controls.js";
import { destructive, field, folded, group, h } from "../common/dom.js";
import { foldedDraft } from "../common/drafts.js";
import { pagedTable } from "../common/paging.js";
import { jsonFrom, unlessEmpty } from "../common/typed.js";
import { capitalised, count, moment } from "../common/words.js";
import { chosenDataset, datasetQuestion } from "../data/sources.js";
import { TRIAL_FIELDS } from "../fields.js";
import { plainControls, plainFields } from "../fit/plain.js";
import { rowFields, rowQuestions } from "../fit/rows.js";
import { showReport } from "./report.js";

const PLAIN = Object.keys(TRIAL_FIELDS).filter((name) => TRIAL_FIELDS[name].mayDiffer && name !== "where" && name !== "treated");
const ROWS = [["same", "As the model's were chosen"], ["all", "All rows"], ["chosen", "Those that I choose"]];
const AS_BEFORE = "As in the model's trial";

function differences(model, dataset, state) {
  state.rows ??= "same";
  const lacking = model.covariates.filter((name) => !columnOf(dataset, name));
  const covariate = (name) => columnPicker(dataset, slot(state, name), "column", name, null, { name: "", blank: AS_BEFORE });
  const covariates = (names) => h("div", { class: "columns" }, names.map(covariate));
  const arms = model.arms?.map((arm) => [String(arm), String(arm)]);
  return [
    radios(state, "rows", "", "Its rows", ROWS),
    shownIf(() => state.rows === "chosen", rowQuestions(dataset, (state.where ??= [{}]), "where", "Only rows where")),
    arms && field("treated", "The arm to validate", selectInput(state, "treated", arms)),
    lacking.length > 0 && group("covariates", "What it calls these covariates", null, covariates(lacking)),
    folded(
      "What it names or codes otherwise",
      h("p", { class: "hint" }, "Whatever is left empty is as in the model's trial."),
      plainControls(dataset, (state.plain ??= {}), model.arms ? PLAIN : [...PLAIN, "treated"], { blank: AS_BEFORE }),
      group("covariates", "The covariates", null, covariates(model.covariates.filter((name) => !lacking.includes(name)))),
      field("other_outcomes", "Anything else, as JSON", textInput(state, "rest"), 'Such as {"cluster": null}, if this trial has no clusters.'),
    ),
  ];
}

function request(model, dataset, state) {
  const renamed = model.covariates.map((name) => [name, slot(state, name).column]).filter(([, column]) => column);
  return {
    ...plainFields(state.plain, [...PLAIN, "treated"]),
    ...(model.arms && { treated: state.treated }),
    dataset_id: dataset.id,
    covariates: unlessEmpty(Object.fromEntries(renamed)),
    where: state.rows === "chosen" ? rowFields(dataset, state.where, "where") : state.rows === "all" ? {} : undefined,
    ...jsonFrom(state.rest, "other_outcomes"),
  };
}

export async function validationForm(model, stored) {
  const path = `${modelPath(model.id)}/validations`;
  const ofDataset = (state) => slot(state, state.datasetId);
  async function validate(state) {
    const dataset = chosenDataset(stored, state);
    const validation = await read(path, { json: { name: state.name || dataset.name, ...request(model, dataset, ofDataset(state)) } });
    return () => (location.hash = `#/validations/${validation.id}`);
  }
  const row = (one) => [h("a", { href: `#/validations/${one.id}` }, one.name ?? "Unnamed"), capitalised(one.verdict ?? one.status), count(one.trial.n_patients), moment(one.created_at)];
  const element = foldedDraft("Validate it on another trial", `validation-${model.id}`, {}, validate, (state) => [
    datasetQuestion(stored, state, "The second trial", "Or the model's own dataset, with other rows."),
    region(() => state.datasetId, () => state.datasetId && differences(model, chosenDataset(stored, state), ofDataset(state))),
    field("name", "A name for the validation (optional)", textInput(state, "name", { maxlength: 200 })),
    h("button", { class: "quiet" }, "Validate the model"),
  ]);
  element.firstChild.after(await pagedTable(path, "Validations", ["Validation", "Verdict", "Patients", "Asked for"], row, "It has not been validated yet."));
  return element;
}

export async function validationPage(id) {
  const path = `validations/${encodeURIComponent(id)}`;
  const validation = await read(path);
  const model = await read(modelPath(validation.model_id));
  const report = h("section", { class: "card" });
  const remove = () => call(path, { method: "DELETE" }).then(() => location.replace(`#/models/${model.id}`));
  showReport(report, `${path}/report`, { title: "The validation's report", waiting: "Testing the model on these patients…", file: `${validation.id}.html` });
  return [
    h("h1", {}, validation.name ? `Validation: ${validation.name}` : "Validation"),
    h("p", { class: "lead" }, "Of ", h("a", { href: `#/models/${model.id}` }, model.title), `, on ${count(validation.trial.n_patients)} patients.`),
    destructive("Delete this validation", "Its result will be gone, also from the patient's page.", remove),
    report,
  ];
}
