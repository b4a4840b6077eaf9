// A dataset with more columns, or with the rows of other trials.

import { read, Refusal } from "../common/api.js";
import { columnPicker, repeated, textInput } from "../common/controls.js";
import { field, group, h } from "../common/dom.js";
import { foldedDraft } from "../common/drafts.js";
import { unlessEmpty, valuesFrom } from "../common/typed.js";
import { chosenDataset, datasetQuestion } from "./sources.js";

export function joinForm(dataset, stored, onDataset) {
  async function join(state) {
    const right = chosenDataset(stored, state);
    if (!state.on) throw new Refusal({ detail: "Choose the column that both files have.", field: "on" });
    const on = [state.on, state.alsoOn].filter(Boolean);
    const joined = await read("datasets/join", { json: { left: dataset.id, right: right.id, on, name: dataset.name, columns: valuesFrom(state.columns, "columns") } });
    return () => onDataset(joined, [...dataset.warnings, ...right.warnings]);
  }
  return foldedDraft("Add columns from a second file", `join-${dataset.id}`, {}, join, (state) => [
    datasetQuestion(stored, state, "The second dataset", "It has one row for each patient, as ADSL does."),
    columnPicker(dataset, state, "on", "The column that identifies a patient in both"),
    columnPicker(dataset, state, "alsoOn", "And a second, if one is not enough", null, { blank: "None" }),
    field("columns", "Columns to add", textInput(state, "columns"), "Separate them with commas. Leave this empty for all."),
    h("button", { class: "quiet" }, "Join the files"),
  ]);
}

function renamings(text = "") {
  const pairs = text.split(";").filter((pair) => pair.trim()).map((pair) => pair.split("=").map((name) => name.trim()));
  if (pairs.some((pair) => pair.length !== 2 || pair.includes(""))) {
    throw new Refusal({ detail: "Write each new name as in gender = sex, with semicolons between.", field: "rename" });
  }
  return unlessEmpty(Object.fromEntries(pairs));
}

export function stackForm(dataset, stored, onDataset) {
  async function stack({ key, others, column }) {
    const trials = [{ key, dataset }, ...others.map((other) => ({ ...other, dataset: chosenDataset(stored, other) }))];
    const keys = trials.map((trial) => trial.key?.trim() || trial.dataset.name || "");
    if (keys.includes("") || new Set(keys).size < keys.length) throw new Refusal({ detail: "Give each trial a name of its own.", field: "datasets" });
    const byKey = (value) => Object.fromEntries(trials.map((trial, place) => [keys[place], value(trial)]).filter(([, found]) => found));
    const json = { datasets: byKey((trial) => trial.dataset.id), rename: byKey((trial) => renamings(trial.rename)), column: column.trim(), name: keys.join(" + ").slice(0, 200) };
    const stacked = await read("datasets/stack", { json });
    return () => onDataset(stacked, [], { study: json.column });
  }
  const nameOf = (state, label) => field("", label, textInput(state, "key"), "By default, its file's name.");
  const other = (state, place) =>
    group(
      "",
      `Trial ${place + 2}`,
      null,
      datasetQuestion(stored, state, "Its dataset"),
      h("div", { class: "columns" }, nameOf(state, "Its name"), field("rename", "Its columns to rename (optional)", textInput(state, "rename"), "As in gender = sex; wt = weight.")),
    );
  return foldedDraft("Pool it with other trials", `stack-${dataset.id}`, { others: [{}], column: "study" }, stack, (state) => [
    h("div", { "data-field": "datasets" }, nameOf(state, "The name of this trial"), repeated(state.others, "trial", other)),
    field("column", "The new column that says whose each row is", textInput(state, "column")),
    h("button", { class: "quiet" }, "Pool the trials"),
  ]);
}
