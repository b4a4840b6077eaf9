// From a trial's file, a stored dataset or an earlier model to a request for a fit.

import { modelPath, read, Refusal } from "../common/api.js";
import { attempt, button, card, field, folded, foldedUntilAsked, h, select, show, table, warnings } from "../common/dom.js";
import { drafts, liveForm, showAgain, thisVisit } from "../common/drafts.js";
import { columnName, count, datasetName, number, valuesOf } from "../common/words.js";
import { joinForm, stackForm } from "../data/combining.js";
import { readingQuestions, storedDatasets, upload } from "../data/sources.js";
import { mayAnalyse, modelList, modelsPage } from "../models/list.js";
import { blankDraft, draftOf, fitQuestions, fitRequest } from "./form.js";

const VALUES_SHOWN = 6;
const KINDS = { numeric: "numbers", categorical: "categories", date: "dates", empty: "empty" };

function storedQuestion(stored, onChoice) {
  if (!stored.length) return h("p", {}, "There are no datasets yet.");
  const list = select(stored.map((dataset) => [dataset.id, datasetName(dataset)]));
  return [field("", "The stored dataset", list), button("Use this dataset", () => onChoice(stored[list.selectedIndex]))];
}

/** `onDataset` is told whether it is the same trial, read again. */
function sourceForm(onDataset) {
  const [file, options] = [h("input", { type: "file" }), {}];
  const status = h("p", { role: "status", class: "hint" });
  async function send(isSame) {
    show(status, "Reading the file…");
    await onDataset(await upload(file.files[0], options).finally(() => show(status)), isSame);
  }
  const zone = field("file", "Drop the trial's file here, or choose it", file, "CSV, Excel, SAS, SPSS, Stata, R data, Parquet or JSON.");
  zone.classList.add("drop");
  const element = liveForm(
    () => send(true),
    () => {},
    zone,
    status,
    foldedUntilAsked("Or use a stored dataset", async () => storedQuestion(await storedDatasets(), (dataset) => attempt(element, () => onDataset(dataset, false)))),
    folded("If the file is misread", readingQuestions(options), h("button", { class: "quiet" }, "Read it again")),
  );
  const sendNew = () => file.files.length && attempt(element, () => send(false));
  file.addEventListener("change", sendNew);
  zone.addEventListener("dragover", (event) => event.preventDefault());
  zone.addEventListener("drop", (event) => {
    event.preventDefault();
    file.files = event.dataTransfer.files;
    sendNew();
  });
  return element;
}

function contents(column) {
  const values = valuesOf(column);
  if (values.length && values.length <= VALUES_SHOWN) return values.join(", ");
  if (column.range) return `${number(column.range[0], 6)} to ${number(column.range[1], 6)}`;
  return `${count(column.n_distinct)} different values`;
}

const howItWasRead = (dataset, earlier) => [
  h("p", { role: "status" }, h("strong", {}, `${count(dataset.n_rows)} rows and ${count(dataset.columns.length)} columns`), ` were read${dataset.name ? ` from “${dataset.name}”` : ""}.`),
  warnings([...new Set([...earlier, ...dataset.warnings])]),
  table(
    "How the columns were read",
    ["Column", "Read as", "Values", "Missing"],
    dataset.columns.map((column) => [columnName(column), KINDS[column.kind], contents(column), count(column.n_missing)]),
  ),
];

/** None, if it has been deleted since. */
const datasetIfThere = (id) => read(`datasets/${id}`).catch((error) => (error.status === 404 ? null : Promise.reject(error)));

/** The whole form, kept under `name`. `begin` gives its first dataset and answers, where nothing is kept. */
async function analysis(name, begin) {
  let draft = drafts.get(name);
  // Once its model is fitted, a draft is only for coming Back to.
  if (draft?.fittedOn && draft.fittedOn !== thisVisit()) draft = null;
  let dataset = draft && (await datasetIfThere(draft.datasetId));
  if (!dataset) [dataset, draft] = await begin();
  const [reading, request] = [h("div"), h("div")];
  const keep = (fittedOn) => drafts.set(name, Object.assign(draft, { datasetId: dataset.id, fittedOn }));

  async function fit() {
    const model = await read("models", { json: fitRequest(dataset, draft) });
    keep(thisVisit());
    location.hash = `#/models/${model.id}`;
  }
  function startAgain() {
    drafts.forget(name);
    showAgain();
  }
  async function present(earlierWarnings = []) {
    const stored = await storedDatasets();
    const combined = (next, earlier, plain) => {
      Object.assign(draft.plain, plain);
      return use(next, true, earlier);
    };
    show(reading, howItWasRead(dataset, earlierWarnings), joinForm(dataset, stored, combined), stackForm(dataset, stored, combined));
    show(request, liveForm(fit, keep, fitQuestions(dataset, draft)), h("p", {}, button("Start again", startAgain, "link")));
  }
  function use(next, isSame, earlierWarnings) {
    [dataset, draft] = [next, (isSame && draft) || blankDraft()];
    keep();
    return present(earlierWarnings);
  }
  if (dataset) await present();
  // A model is fitted again to whatever data are given, so its answers stay.
  return [card("1. The data", sourceForm((next, isSame) => use(next, isSame || name.startsWith("refit"))), reading), request];
}

const heading = () => [h("h1", {}, "Analyse a trial"), h("p", { class: "lead" }, "Find out from a randomized trial who benefits from a treatment, and how sure that is.")];

export async function analysePage() {
  if (!(await mayAnalyse())) return modelsPage(false);
  return [heading(), await analysis("fit", () => [null, null]), card("Earlier models", await modelList(true))];
}

export const datasetPage = async (id) => [heading(), await analysis(`fit-${id}`, async () => [await read(`datasets/${encodeURIComponent(id)}`), blankDraft()])];

export async function refitPage(name) {
  const model = await read(modelPath(name));
  async function recall() {
    const dataset = model.dataset_id && (await datasetIfThere(model.dataset_id));
    if (!dataset) throw new Refusal({ detail: "The service does not have this model's data: it was imported, or they were deleted." });
    return [dataset, draftOf(dataset, model)];
  }
  return [
    h("h1", {}, "Change and fit again"),
    h("p", { class: "lead" }, "These answers gave ", h("a", { href: `#/models/${model.id}` }, model.title), ". That model stays as it is."),
    await analysis(`refit-${model.id}`, recall),
  ];
}
