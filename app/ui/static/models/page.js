// One model: the progress of its fit, then what can be done with it, and its report.

import { call, modelPath, read } from "../common/api.js";
import { attempt, button, destructive, h, refusal, show, warnings } from "../common/dom.js";
import { count } from "../common/words.js";
import { storedDatasets } from "../data/sources.js";
import { aliasForm, namingForm } from "./naming.js";
import { predictionForm } from "./predicting.js";
import { downloadButton, showReport } from "./report.js";
import { reproduction } from "./reproduce.js";
import { validationForm } from "./validating.js";

const isUnfinished = (model) => model.status === "queued" || model.status === "running";

async function followFit(model, place) {
  const path = modelPath(model.id);
  const [bar, notes] = [h("progress", { max: 1, "aria-label": "Progress of the fit" }), h("div")];
  const cancel = () => attempt(place, () => call(`${path}/cancel`, { method: "POST" }));
  if (isUnfinished(model)) show(place, h("h2", {}, "Fitting the model"), bar, button("Cancel the fit", cancel), notes);
  while (isUnfinished(model)) {
    bar.value = model.progress;
    show(notes, warnings(model.warnings));
    model = await read(`${path}?wait=0.5`);
  }
  return model;
}

const refitLink = (model) => model.dataset_id && h("a", { class: "button quiet", href: `#/refit/${model.id}` }, "Change and fit again");

function deletion(model) {
  const aliases = model.aliases.length ? `, and apps that use ${model.aliases.join(" or ")} will stop working` : "";
  const remove = () => call(modelPath(model.id), { method: "DELETE" }).then(() => location.replace("#/models"));
  return destructive("Delete this model", `It will be gone with its aliases and validations${aliases}. Its dataset stays.`, remove);
}

async function uses(model) {
  const path = modelPath(model.id);
  const [inputs, stored] = await Promise.all([read(`${path}/inputs`), storedDatasets()]);
  return [
    h("h2", {}, "The model is ready"),
    h(
      "div",
      { class: "toolbar" },
      h("a", { class: "button", href: `#/patient/${model.id}` }, "Ask about one patient"),
      refitLink(model),
      model.dataset_id && downloadButton("Download the effects", `${path}/effects`, `${model.id}-effects.csv`, { Accept: "text/csv" }),
      downloadButton("Download the model", `${path}/file`, `${model.id}.rfit`),
    ),
    warnings(model.warnings),
    namingForm(model, inputs),
    predictionForm(model, inputs),
    await validationForm(model, stored),
    aliasForm(model),
    model.dataset_id && reproduction(model),
    deletion(model),
  ];
}

export async function modelPage(name) {
  let model = await read(modelPath(name));
  const [state, report] = [h("section", { class: "card" }), h("section", { class: "card", hidden: true })];
  async function follow() {
    model = await followFit(model, state);
    if (model.status !== "ready") {
      const outcome = model.status === "failed" ? refusal(`The fit failed. ${model.error}`) : h("p", { role: "status" }, "The fit was cancelled.");
      show(state, outcome, h("div", { class: "toolbar" }, refitLink(model)), deletion(model));
      return;
    }
    show(state, await uses(model));
    report.hidden = false;
    const path = modelPath(model.id);
    const more = downloadButton("Download its numbers", `${path}/summary`, `${model.id}-summary.json`);
    await showReport(report, `${path}/report`, { title: "The model's report", waiting: "Testing whether patients really differ in their effect…", file: `${model.id}.html`, more });
  }
  follow().catch((error) => show(state, refusal(error.message)));
  const leftOut = model.n_left_out ? `; ${count(model.n_left_out)} rows were left out` : "";
  return [h("h1", {}, model.title), h("p", { class: "lead" }, `${count(model.n_patients)} patients${leftOut}.`), state, report];
}
