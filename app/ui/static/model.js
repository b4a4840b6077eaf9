// One model: the progress of its fit, then its report and its files.

import { call, download, modelPath, read } from "./api.js";
import { attempt, h, refusal, show, warnings } from "./dom.js";
import { reproduction } from "./reproduce.js";
import { count, modelTitle } from "./words.js";

const isUnfinished = (model) => model.status === "queued" || model.status === "running";

async function followFit(model, place) {
  const path = modelPath(model.id);
  const [bar, notes] = [h("progress", { max: 1, "aria-label": "Progress of the fit" }), h("div")];
  const cancel = () => attempt(place, () => call(`${path}/cancel`, { method: "POST" }));
  show(place, h("h2", {}, "Fitting the model"), bar, h("button", { class: "quiet", onclick: cancel }, "Cancel the fit"), notes);
  while (isUnfinished(model)) {
    bar.value = model.progress;
    show(notes, warnings(model.warnings));
    model = await read(`${path}?wait=0.5`);
  }
  return model;
}

function uses(model, place) {
  const path = modelPath(model.id);
  const save = (words, ...what) => h("button", { class: "quiet", onclick: () => attempt(place, () => download(...what)) }, words);
  return h(
    "div",
    { class: "toolbar" },
    h("a", { class: "button", href: `#/patient/${model.id}` }, "Ask about one patient"),
    model.dataset_id && save("Download the effects", `${path}/effects`, `${model.id}-effects.csv`, { Accept: "text/csv" }),
    save("Download the model", `${path}/file`, `${model.id}.rfit`),
  );
}

async function showReport(model, place) {
  const path = `${modelPath(model.id)}/report`;
  show(place, h("p", { role: "status" }, "Testing whether patients really differ in their effect…"), h("progress", { "aria-label": "Progress of the report" }));
  let answer;
  do answer = await call(`${path}?wait=30`);
  while (answer.status === 202);
  // No script can run in the frame. It shares our origin only so that its height can be read.
  const frame = h("iframe", { title: "The model's report", sandbox: "allow-same-origin allow-downloads", srcdoc: await answer.text() });
  frame.addEventListener("load", () => {
    const content = frame.contentDocument.documentElement;
    new ResizeObserver(() => (frame.style.height = `${content.offsetHeight + 20}px`)).observe(content);
  });
  const save = () => attempt(place, () => download(path, `${model.id}.html`));
  show(place, h("button", { class: "quiet", onclick: save }, "Download the report"), frame);
}

export async function modelPage(name) {
  let model = await read(modelPath(name));
  const [state, report] = [h("section", { class: "card" }), h("section", { class: "card", hidden: true })];
  async function follow() {
    model = await followFit(model, state);
    if (model.status !== "ready") {
      show(state, model.status === "failed" ? refusal(`The fit failed. ${model.error}`) : h("p", { role: "status" }, "The fit was cancelled."));
      return;
    }
    const ofTheModel = h("div", {}, warnings(model.warnings));
    show(state, h("h2", {}, "The model is ready"), uses(model, state), ofTheModel, model.dataset_id && reproduction(model));
    report.hidden = false;
    await showReport(model, report).catch((error) => show(report, refusal(error.message)));
  }
  follow().catch((error) => show(state, refusal(error.message)));
  const leftOut = model.n_left_out ? `; ${count(model.n_left_out)} rows were left out` : "";
  return [h("h1", {}, modelTitle(model)), h("p", { class: "lead" }, `${count(model.n_patients)} patients${leftOut}.`), state, report];
}
