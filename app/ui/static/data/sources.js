// Where a table comes from: a file, or a dataset that is stored.

import { read, Refusal, withFile } from "../common/api.js";
import { announceChange, selectInput, textInput } from "../common/controls.js";
import { attempt, field, h, show } from "../common/dom.js";
import { datasetName } from "../common/words.js";

const READING_OPTIONS = {
  sheet: "Sheet, or R data frame",
  header_row: "Row with the column names",
  delimiter: "Delimiter, such as semicolon",
  decimal: "Decimal mark: point or comma",
  encoding: "Encoding, such as cp1250",
  missing: "Further codes for missing, such as -99;n.d.",
};
const NEWEST_OFFERED = 100;

export const readingQuestions = (state) =>
  h("div", { class: "columns" }, Object.entries(READING_OPTIONS).map(([name, label]) => field(name, label, textInput(state, name))));

export const upload = (file, options) => read("datasets", withFile(file, options));

export const storedDatasets = async () => (await read(`datasets?limit=${NEWEST_OFFERED}`)).items;

/** It sets `state.datasetId`. A file is uploaded at once, and joins the list of `stored` ones. */
export function datasetQuestion(stored, state, label, hint) {
  const list = h("div");
  const offer = () => {
    const options = [["", "Choose a dataset"], ...stored.map((dataset) => [dataset.id, datasetName(dataset)])];
    show(list, field("dataset_id", label, selectInput(state, "datasetId", options), hint));
  };
  const file = h("input", { type: "file" });
  const element = h("div", {}, list, field("file", "Or upload its file", file));
  async function send() {
    stored.unshift(await upload(file.files[0]));
    state.datasetId = stored[0].id;
    offer();
    announceChange(list);
  }
  file.addEventListener("change", () => file.files.length && attempt(element, send));
  offer();
  return element;
}

export function chosenDataset(stored, state) {
  const dataset = stored.find((one) => one.id === state.datasetId);
  if (!dataset) throw new Refusal({ detail: "Choose a dataset, or upload a file.", field: "dataset_id" });
  return dataset;
}
