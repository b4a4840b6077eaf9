// The earlier models, a model file from elsewhere, and who did what.

import { read, withFile } from "../common/api.js";
import { field, folded, foldedUntilAsked, form, h } from "../common/dom.js";
import { pagedTable } from "../common/paging.js";
import { count, moment } from "../common/words.js";

/** A key of the role `predict` may list models and use the patient's page, and nothing more. */
export async function mayAnalyse() {
  try {
    return Boolean(await read("datasets?limit=1"));
  } catch (error) {
    if (error.status === 403) return false;
    throw error;
  }
}

export function modelList(isAnalyst) {
  const patientLink = (name, words) => h("a", { href: `#/patient/${name}` }, words);
  const row = (model) => [
    isAnalyst ? h("a", { href: `#/models/${model.id}` }, model.title) : model.title,
    model.status === "ready"
      ? [patientLink(model.id, "One patient"), model.aliases.map((alias) => [", as ", patientLink(alias, alias)])]
      : model.status,
    count(model.n_patients),
    moment(model.created_at),
  ];
  return pagedTable("models", "Models", ["Model", "Use", "Patients", "Fitted"], row, "There are no models yet.");
}

function importForm() {
  const file = h("input", { type: "file" });
  const send = async () => (location.hash = `#/models/${(await read("models/import", withFile(file.files[0]))).id}`);
  return form(send, field("file", "The model's file", file, "Import only from a source that you trust."), h("button", { class: "quiet" }, "Import the model"));
}

function auditTrail() {
  const row = (event) => [
    moment(event.at),
    event.action.replaceAll("_", " "),
    event.key_name ?? event.key_id ?? "no key",
    event.model_id ? h("a", { href: `#/models/${event.model_id}` }, event.alias ?? event.model_id) : (event.dataset_id ?? ""),
    event.n_patients === null ? "" : count(event.n_patients),
  ];
  return pagedTable("audit", "The audit trail", ["When", "What", "Who", "Model or dataset", "Patients"], row, "Nothing has been done yet.");
}

export async function modelsPage(isAnalyst) {
  isAnalyst ??= await mayAnalyse();
  return [
    h("h1", {}, "Models"),
    !isAnalyst && h("p", { class: "lead" }, "You can ask a model about a patient. To analyse a trial, you need an analyst's role."),
    h(
      "section",
      { class: "card" },
      await modelList(isAnalyst),
      isAnalyst && [folded("Import a model file", importForm()), foldedUntilAsked("Who did what (for admins)", auditTrail)],
    ),
  ];
}
