// The form that asks for a fit: its parts, and the request that their answers make.

import { Refusal } from "../common/api.js";
import { checkbox, columnOf, region, repeated, slot, slots, textInput } from "../common/controls.js";
import { card, choice, field, folded, group, h } from "../common/dom.js";
import { labelOf, labelQuestions, recallLabel } from "../common/labels.js";
import { asText, entry, listed, unlessEmpty, valuesFrom } from "../common/typed.js";
import { valuesOf } from "../common/words.js";
import { OPTIONS, TRIAL_FIELDS } from "../fields.js";
import { armFields, armQuestions, recallArms } from "./arms.js";
import { chosenCovariates, covariateFields, covariateQuestions, recallCovariates } from "./covariates.js";
import { columnsOf, groupFields, recallGroups, strataQuestions, subgroupQuestions } from "./groups.js";
import { adjustmentQuestion, layoutFields, layoutQuestions, recallLayout } from "./layout.js";
import { outcomeColumns, outcomeFields, outcomeQuestions, PLAIN_OF_OUTCOME, recallOutcome } from "./outcome.js";
import { plainColumns, plainControls, plainFields, recallPlain } from "./plain.js";
import { recallRows, rowFields, rowQuestions } from "./rows.js";

const MOST_OTHER_OUTCOMES = 5;
const ASKED = ["treatment", "control", "treated", "arms", "covariates", "categorical", "modifiers", "where", "baseline", "missing_codes", "labels", "about", "other_outcomes", "subgroups_by", "strata"];
// Every field that has no question of its own gets a plain control.
const PLAIN = [...Object.keys(TRIAL_FIELDS).filter((name) => !TRIAL_FIELDS[name].isOfOutcome && !ASKED.includes(name)), ...Object.keys(OPTIONS)];

export const blankDraft = () => ({
  layout: {},
  outcome: {},
  others: [],
  arms: {},
  covariates: {},
  where: [{}],
  baseline: [],
  subgroups: [{}],
  strata: [],
  columns: {},
  plain: {},
});

/** Those that cannot be covariates too. */
const takenColumns = (draft) => [...[draft.outcome, ...draft.others].flatMap(outcomeColumns), draft.arms.treatment, ...plainColumns(draft.plain, PLAIN)];

function columnsInUse(dataset, draft) {
  const taken = takenColumns(draft);
  const covariates = chosenCovariates(dataset, draft.covariates, taken).map((column) => column.name);
  const names = [...taken, ...covariates, ...[draft.where, draft.baseline, draft.subgroups, draft.strata].flatMap(columnsOf)];
  const columns = [...new Set(names)].map((name) => columnOf(dataset, name)).filter(Boolean);
  return columns.map((column) => ({ ...column, values: valuesOf(column), isCovariate: covariates.includes(column.name) }));
}

function otherOutcome(dataset, state, words, place) {
  const within = `other${place}-`;
  return group(
    "",
    `Other outcome ${place + 1}`,
    null,
    field(`${within}name`, "Its name", textInput(state, "name", { maxlength: 100 }), "As a patient would be told it, such as Major bleeding."),
    outcomeQuestions(dataset, state, words, within),
    folded("More on this outcome", plainControls(dataset, state, PLAIN_OF_OUTCOME, { within })),
  );
}

function columnQuestions(column, state) {
  const own = slot(state, column.name);
  const unordered = checkbox(own, "isUnordered", { "aria-label": `${column.name} holds unordered codes` });
  return labelQuestions(column, state, [
    field("", "Missing codes", textInput(own, "codes", { "aria-label": `Missing codes of ${column.name}` })),
    column.isCovariate && column.kind === "numeric" && choice(unordered, "Holds unordered codes"),
  ]);
}

export function fitQuestions(dataset, draft) {
  const inUse = () => columnsInUse(dataset, draft);
  const isUsed = (items) => columnsOf(items).length > 0;
  const unfoldedIf = (isOpen, ...fold) => Object.assign(folded(...fold), { open: isOpen });
  return [
    dataset.repeats && card("Several rows for each patient", layoutQuestions(dataset, draft.layout)),
    card("2. The outcome", outcomeQuestions(dataset, draft.outcome, draft.columns)),
    card("3. The arms", armQuestions(dataset, draft.arms)),
    card(
      "4. What may change the effect",
      covariateQuestions(dataset, draft.covariates, () => takenColumns(draft)),
      adjustmentQuestion(dataset, draft.layout, () => isUsed(draft.baseline)),
    ),
    card(
      "5. Fit the model",
      field("name", "A name for the model (optional)", textInput(draft, "name", { maxlength: 200 })),
      unfoldedIf(
        isUsed([...draft.where, ...draft.baseline]),
        "Use only some rows, such as one endpoint or visit",
        rowQuestions(dataset, draft.where, "where", "Only rows where"),
        group("", "In a long file, the rows with the arm and the covariates", null, rowQuestions(dataset, draft.baseline, "baseline", "Baseline rows where")),
      ),
      unfoldedIf(
        draft.others.length > 0,
        "Harms and other outcomes",
        h("div", { "data-field": "other_outcomes" }, repeated(draft.others, "outcome", (state, place) => otherOutcome(dataset, state, draft.columns, place), MOST_OTHER_OUTCOMES)),
      ),
      unfoldedIf(isUsed(draft.subgroups), "Subgroups named beforehand", subgroupQuestions(dataset, draft.subgroups)),
      folded(
        "Labels, units and codes",
        field("about", TRIAL_FIELDS.about.title, textInput(draft, "about", { rows: 2, maxlength: 4000 })),
        h(
          "div",
          { "data-field": "labels missing_codes categorical" },
          region(() => inUse().map((column) => [column.name, column.isCovariate]), () => inUse().map((column) => columnQuestions(column, draft.columns))),
        ),
      ),
      folded(
        "The trial's design, and the method",
        strataQuestions(dataset, draft.strata),
        plainControls(dataset, draft.outcome, PLAIN_OF_OUTCOME),
        plainControls(dataset, draft.plain, PLAIN),
      ),
      h("button", {}, "Fit the model"),
    ),
  ];
}

/** `outcomes` add to what is said of their coded columns. */
function columnFields(dataset, draft, outcomes) {
  const columns = columnsInUse(dataset, draft);
  const from = (column, what) => outcomes.filter((one) => one.column === column.name).flatMap((one) => one[what] ?? []);
  const byColumn = (value) => unlessEmpty(Object.fromEntries(columns.map((column) => [column.name, value(column)]).filter(([, found]) => found)));
  function label(column) {
    const own = labelOf(column, draft.columns);
    own.label ??= from(column, "label")[0] || undefined;
    own.levels = unlessEmpty({ ...own.levels, ...Object.fromEntries(from(column, "levels")) });
    return Object.values(own).some(Boolean) && own;
  }
  const typedCodes = (column) => listed(valuesFrom(slot(draft.columns, column.name).codes, "missing_codes"));
  return {
    labels: byColumn(label),
    // A value that only one of two outcomes lacks is missing for that one anyway, being neither positive nor negative.
    missing_codes: byColumn((column) => unlessEmpty([...new Set([...typedCodes(column), ...(outcomes.filter((one) => one.column === column.name).length > 1 ? [] : from(column, "gaps"))])])),
    categorical: unlessEmpty(columns.filter((column) => column.isCovariate && slot(draft.columns, column.name).isUnordered).map((column) => column.name)),
  };
}

function otherFields(dataset, state, place) {
  const within = `other${place}-`;
  if (!state.name?.trim()) throw new Refusal({ detail: "Give this outcome a name.", field: `${within}name` });
  const outcome = outcomeFields(dataset, state, within);
  return { ...outcome, fields: { name: state.name.trim(), ...outcome.fields } };
}

export function fitRequest(dataset, draft) {
  const [main, arms] = [outcomeFields(dataset, draft.outcome), armFields(dataset, draft.arms)];
  const others = draft.others.map((state, place) => otherFields(dataset, state, place));
  const rows = { where: rowFields(dataset, draft.where, "where"), baseline: rowFields(dataset, draft.baseline, "baseline"), ...plainFields(draft.plain, PLAIN) };
  const design = { ...rows, ...layoutFields(dataset, draft.layout, rows) };
  // Those that a request over the API named beyond the table's columns stay, as long as there is a baseline.
  const copies = (draft.covariates.chosen ?? []).filter((name) => !columnOf(dataset, name) && name.endsWith("_baseline") && name !== `${draft.outcome.outcome}_baseline`);
  const added = design.baseline ? [...copies, ...(draft.layout.adjusts ? [`${draft.outcome.outcome}_baseline`] : [])] : [];
  return {
    dataset_id: dataset.id,
    ...main.fields,
    ...arms,
    ...covariateFields(dataset, draft.covariates, takenColumns(draft), added),
    ...design,
    ...groupFields(dataset, draft),
    ...columnFields(dataset, draft, [main, ...others]),
    other_outcomes: unlessEmpty(others.map((one) => one.fields)),
    name: draft.name || undefined,
    about: draft.about || undefined,
  };
}

/** The answers that ask for this model again. What the service chose by itself is left to it once more, but for the seed. */
export function draftOf(dataset, model) {
  const asked = model.request ?? { ...model, mtry: model.mtry === model.covariates.length ? null : model.mtry };
  const ofColumn = (object, name) => entry(object, Object.keys(object ?? {}).find((key) => key.trim().toLowerCase() === name.toLowerCase()));
  const column = (one) => ({
    ...recallLabel({ values: valuesOf(one) }, ofColumn(asked.labels, one.name)),
    codes: asText(entry(model.missing_codes, one.name)),
    isUnordered: model.categorical.includes(one.name),
  });
  const other = (fitted, place) => ({ ...recallOutcome(dataset, asked.other_outcomes[place], fitted, model.missing_codes), name: fitted.name });
  const resolved = Object.fromEntries(PLAIN.filter((name) => name in TRIAL_FIELDS).map((name) => [name, model[name]]));
  return {
    layout: recallLayout(dataset, model),
    outcome: recallOutcome(dataset, asked, model, model.missing_codes),
    others: (model.other_outcomes ?? []).map(other),
    arms: recallArms(dataset, model),
    covariates: recallCovariates(model),
    where: recallRows(dataset, model.where),
    baseline: recallRows(dataset, model.baseline),
    ...recallGroups(model),
    columns: slots(dataset.columns.map((one) => [one.name, column(one)])),
    plain: recallPlain({ ...asked, ...resolved, seed: model.seed }, PLAIN),
    name: model.name,
    about: model.about,
  };
}
