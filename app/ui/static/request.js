// The form that asks for a fit.

import { read, Refusal } from "./api.js";
import { columnPicker, covariatePicker, meanings, modifierPicker, plainControl, radios, rowFilter } from "./controls.js";
import { field, folded, form, h, show, table } from "./dom.js";
import { TRIAL_FIELDS } from "./fields.js";
import { layoutQuestions } from "./layout.js";
import { outcomeQuestions } from "./outcome.js";
import { valuesOf } from "./words.js";

function armQuestions(dataset) {
  const suits = (column) => valuesOf(column).length > 1;
  const treatment = columnPicker(dataset, "treatment", "The randomized arm", null, { required: true, suits });
  const roles = meanings("control treated arms", "What each arm is", [
    ["control", "The control"],
    ["treated", "A treatment"],
    ["unused", "Left out"],
  ]);
  const several = radios("pooling", "With several treatments", [[false, "compare each with the others"], [true, "pool them as one"]], false);
  treatment.input.addEventListener("change", () => roles.ask(valuesOf(treatment.column())));
  return {
    answers: ["treatment", "control", "treated", "arms"],
    elements: [treatment.element, roles.element, several.element],
    refresh: () => (several.element.hidden = roles.chosen("treated").length < 2),
    taken: () => [treatment.input.value],
    fields() {
      const [name, { control, treated }] = [treatment.value(), roles.values()];
      if (!control || !treated) throw new Refusal({ detail: "Choose a control and at least one treatment.", field: "control" });
      const oneOrAll = (arms) => (arms.length === 1 ? arms[0] : arms);
      const others = treated.length > 1 && !several.value() ? { arms: treated } : { treated: oneOrAll(treated) };
      return { treatment: name, control: oneOrAll(control), ...others };
    },
  };
}

/** A line for each column in use, which keeps what was typed when others come and go. */
function columnNotes() {
  const element = h("div", { "data-field": "labels missing_codes categorical" });
  const lines = new Map();
  let shown = [];
  const text = (what, name, value) => h("input", { type: "text", value, "aria-label": `${what} of ${name}` });
  const lineFor = ({ name, label }) => ({
    label: text("Label", name, label),
    unit: text("Unit", name),
    codes: text("Missing codes", name),
    unordered: h("input", { type: "checkbox", "aria-label": `${name} holds unordered codes` }),
  });
  return {
    answers: ["labels", "missing_codes", "categorical"],
    element,
    refresh(columns) {
      if (columns.length === shown.length && columns.every((column, place) => column === shown[place])) return;
      shown = columns;
      for (const column of columns) if (!lines.has(column)) lines.set(column, lineFor(column));
      const rows = columns.map((column) => [column.name, ...Object.values(lines.get(column))]);
      show(element, rows.length > 0 && table("Labels and codes", ["Column", "Label", "Unit", "Codes for missing", "Unordered codes"], rows));
    },
    fields(covariates) {
      const each = (value) => Object.fromEntries(shown.map((column) => [column.name, value(lines.get(column))]).filter(([, found]) => found));
      return {
        labels: each(({ label, unit }) => (label.value || unit.value) && { label: label.value || null, unit: unit.value || null }),
        missing_codes: each(({ codes }) => codes.value.trim() && codes.value.split(/[,;]/).map((code) => code.trim()).filter(Boolean)),
        categorical: covariates.filter((column) => lines.get(column).unordered.checked).map((column) => column.name),
      };
    },
  };
}

export function requestForm(dataset) {
  const [outcome, arms, covariates] = [outcomeQuestions(dataset), armQuestions(dataset), covariatePicker(dataset)];
  const [rows, notes, modifiers] = [rowFilter(dataset), columnNotes(), modifierPicker()];
  const layout = layoutQuestions(dataset);
  // Every field that has no question of its own gets a plain control.
  const asked = [...outcome.answers, ...arms.answers, ...notes.answers, "covariates", "modifiers", "where", "about"];
  const others = Object.entries(TRIAL_FIELDS)
    .filter(([name]) => !asked.includes(name))
    .map(([name, declared]) => [name, plainControl(dataset, name, declared)]);
  const [name, about] = [h("input", { type: "text", maxlength: 200 }), h("textarea", { rows: 2, maxlength: 4000 })];
  const [seed, trees] = [0, 1].map(() => h("input", { type: "number", min: 0 }));

  function refresh() {
    layout?.refresh();
    outcome.refresh();
    arms.refresh();
    covariates.withhold([...outcome.taken(), ...arms.taken(), ...others.map(([, control]) => control.column?.()?.name)]);
    modifiers.refresh(covariates.chosen());
    notes.refresh([outcome.column(), ...covariates.chosen()].filter(Boolean));
  }

  async function fit() {
    const [ofOutcome, ofArms, chosen] = [outcome.fields(), arms.fields(), covariates.chosen()];
    if (!chosen.length) throw new Refusal({ detail: "Choose at least one covariate.", field: "covariates" });
    const ofColumns = notes.fields(chosen);
    const json = {
      dataset_id: dataset.id,
      ...ofOutcome,
      ...ofArms,
      ...ofColumns,
      ...Object.fromEntries(others.map(([name, control]) => [name, control.value()])),
      covariates: chosen.map((column) => column.name),
      modifiers: modifiers.value(),
      missing_codes: { ...ofColumns.missing_codes, ...ofOutcome.missing_codes },
      where: rows.value(),
      name: name.value || undefined,
      about: about.value || undefined,
      seed: seed.value ? Number(seed.value) : undefined,
      n_trees: trees.value ? Number(trees.value) : undefined,
    };
    location.hash = `#/models/${(await read("models", { json: { ...json, ...layout?.added(json) } })).id}`;
  }

  const card = (title, ...content) => h("section", { class: "card" }, h("h2", {}, title), content);
  const element = form(
    fit,
    layout && card("Several rows for each patient", layout.elements),
    card("2. The outcome", outcome.elements),
    card("3. The arms", arms.elements),
    card("4. What may change the effect", covariates.element, modifiers.element),
    card(
      "5. Fit the model",
      field("name", "A name for the model (optional)", name),
      folded("Use only some rows, such as one endpoint or visit", rows.element),
      folded("Labels, units and codes", field("about", TRIAL_FIELDS.about.title, about), notes.element),
      folded(
        "The trial's design, and the method",
        h(
          "div",
          { class: "columns" },
          others.map(([, control]) => control.element),
          field("seed", "Seed", seed, "The same seed gives the same model."),
          field("n_trees", "Number of resamples", trees, "Leave this empty for the default."),
        ),
      ),
      h("button", {}, "Fit the model"),
    ),
  );
  element.addEventListener("change", refresh);
  refresh();
  return element;
}
