// What a fitted model calls its columns, levels and arms; and the aliases that stand for it.

import { call, modelPath, read, Refusal } from "../common/api.js";
import { slots, textInput } from "../common/controls.js";
import { destructive, field, folded, form, h, show, warnings } from "../common/dom.js";
import { foldedDraft, showAgain } from "../common/drafts.js";
import { labelOf, labelQuestions, recallLabel } from "../common/labels.js";
import { entry, isRange, listed } from "../common/typed.js";
import { TRIAL_FIELDS } from "../fields.js";

/** With the values that the model knows of each. It needs no dataset. */
function columnsOf(model, inputs) {
  const values = new Map();
  const add = (name, own) => name && !values.get(name)?.length && values.set(name, own ?? []);
  add(model.treatment, [model.control, model.arms ?? model.treated].flat());
  for (const [spec, trial] of [[model, model], ...(model.other_descriptions ?? []).map((other) => [other.spec, other])]) {
    const coded = spec.scores ? Object.keys(spec.scores) : (trial.coded_values ?? trial.ordered_levels);
    add(spec.outcome, spec.event || spec.censored ? [] : coded);
    add(spec.event, coded);
    add(spec.exposure);
  }
  for (const name of model.covariates) add(name, inputs.properties[name]["x-levels"]?.map((level) => level.value));
  for (const [name, cells] of Object.entries(model.where ?? {})) add(name, isRange(cells) ? [] : listed(cells).filter((cell) => cell !== null));
  for (const one of model.subgroups_by ?? []) add(one.column ?? one);
  add(model.study, model.studies);
  return [...values].map(([name, own]) => ({ name, values: own }));
}

/** As a merge patch has it: only what differs, and null for what was removed. */
function changes(before, after) {
  const pairs = Object.keys({ ...before, ...after }).map((key) => {
    const [old, now] = [entry(before, key) ?? null, entry(after, key) ?? null];
    return [key, isRange(now) ? changes(old ?? {}, now) : old === now ? undefined : now];
  });
  const changed = pairs.filter(([, change]) => change !== undefined);
  return changed.length ? Object.fromEntries(changed) : undefined;
}

export function namingForm(model, inputs) {
  const columns = columnsOf(model, inputs);
  const recalled = () => ({ name: model.name, about: model.about, ...slots(columns.map((one) => [one.name, recallLabel(one, entry(model.labels, one.name))])) });
  const words = (state) => ({
    name: state.name || null,
    about: state.about || null,
    labels: Object.fromEntries(columns.map((column) => [column.name, labelOf(column, state)])),
  });
  async function rename(state) {
    await read(modelPath(model.id), { method: "PATCH", json: changes(words(recalled()), words(state)) ?? {} });
    return showAgain;
  }
  return foldedDraft("Name its columns, levels and arms", `naming-${model.id}`, recalled(), rename, (state) => [
    h("p", { class: "hint" }, "The patient's page, the statements and the report then use these words. No number changes."),
    field("name", "The model's name", textInput(state, "name", { maxlength: 200 })),
    field("about", TRIAL_FIELDS.about.title, textInput(state, "about", { rows: 2, maxlength: 4000 })),
    h("div", { "data-field": "labels" }, columns.map((column) => labelQuestions(column, state))),
    h("button", { class: "quiet" }, "Save the names"),
  ]);
}

export function aliasForm(model) {
  const [state, list, outcome] = [{}, h("ul", { class: "reasons" }), h("div", { role: "status" })];
  const aliases = new Set(model.aliases);
  const pathOf = (alias) => `aliases/${encodeURIComponent(alias)}`;
  function present() {
    const remove = (alias) => async () => {
      await call(pathOf(alias), { method: "DELETE" });
      aliases.delete(alias);
      show(outcome, `${alias} was removed.`);
      present();
    };
    const line = (alias) =>
      h("li", {}, h("a", { href: `#/patient/${alias}` }, alias), destructive("Remove", "Apps and bookmarks that use it will stop working.", remove(alias), `Remove ${alias}`));
    show(list, [...aliases].map(line));
  }
  async function set() {
    const alias = state.alias?.trim();
    if (!alias) throw new Refusal({ detail: "Type a name.", field: "alias" });
    const moved = await read(pathOf(alias), { method: "PUT", json: { model_id: model.id } });
    const earlier = moved.previous_model_id !== model.id && moved.previous_model_id;
    aliases.add(alias);
    show(outcome, h("p", {}, `${alias} now stands for this model`, earlier && [", in place of ", h("a", { href: `#/models/${earlier}` }, "an earlier one")], "."), warnings(moved.warnings));
    present();
  }
  present();
  const hint = "Apps and bookmarks that use it follow it to each refit. If another model has it, it moves here at once.";
  return folded("Give it an alias", list, form(set, field("alias", "The alias", textInput(state, "alias", { maxlength: 64 }), hint), h("button", { class: "quiet" }, "Set the alias")), outcome);
}
