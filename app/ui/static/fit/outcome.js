// The form's questions on one outcome: a number, an event, ordered levels, or a time to an event.

import { Refusal } from "../common/api.js";
import { columnOf, columnPicker, numberInput, radios, region, slot, slots, textInput } from "../common/controls.js";
import { field, group, h, newId } from "../common/dom.js";
import { numberFrom, numbersFrom } from "../common/numbers.js";
import { asText, entry, valuesNamed } from "../common/typed.js";
import { valuesOf } from "../common/words.js";
import { TRIAL_FIELDS } from "../fields.js";
import { codingFields, codingQuestions, isCoded, recallCoding } from "./coding.js";
import { plainColumns, plainFields, recallPlain } from "./plain.js";

const ASKED = ["outcome", "higher_is_better", "positive", "negative", "scores", "event", "censored", "competing", "start", "horizon", "horizons", "measure"];
export const PLAIN_OF_OUTCOME = Object.keys(TRIAL_FIELDS).filter((name) => TRIAL_FIELDS[name].isOfOutcome && !ASKED.includes(name));

const KINDS = [
  ["number", "a measurement, a count or a cost"],
  ["binary", "something that happened or did not"],
  ["scores", "ordered categories, such as worse, same and better"],
  ["time", "the time until an event"],
];
const DIRECTIONS = {
  binary: ["That it happens, as with a recovery", "That it does not happen, as with a death"],
  time: ["A longer time, as until death", "A shorter time, as until recovery"],
};
const HAPPENED = [["positive", "It happened"], ["negative", "It did not"]];
const ENDED = [["positive", "The event"], ["negative", "Censored"], ["competing", "A competing event"]];
const MEASURES = [
  ["survival_probability", "the chance of having had the event by that time"],
  ["restricted_mean", "the mean time free of the event up to then"],
];

/** What was said of one column's values must not carry over to another's. */
const saidOf = (state, column) => slot((state.values ??= {}), column.name);

function scoreQuestions(state, column, within) {
  const line = (value) => field("", String(value), numberInput(slot(state, value), "score"));
  return group(`${within}scores`, "The score of each value", "Leave it empty for a value that means missing.", h("div", { class: "pairs" }, valuesOf(column).map(line)));
}

function scoreFields(state, column, within) {
  const scores = valuesOf(column).map((value) => [value, numberFrom(slot(state, value).score, `${within}scores`)]);
  const scored = scores.filter(([, score]) => score !== undefined);
  if (scored.length < 2) throw new Refusal({ detail: "Give at least two values a score.", field: `${within}scores` });
  return { fields: { scores: Object.fromEntries(scored) }, gaps: scores.filter(([, score]) => score === undefined).map(([value]) => value) };
}

function unitOfTime(state) {
  const id = newId();
  const units = h("datalist", { id }, ["days", "weeks", "months", "years"].map((value) => h("option", { value })));
  return field("", "The unit of time", h("div", {}, textInput(state, "unit", { list: id, maxlength: 40 }), units), "Such as days, or months.");
}

function timeQuestions(dataset, state, words, column, within) {
  state.measure ??= "survival_probability";
  const event = () => columnOf(dataset, state.event);
  const suits = (one) => one.kind !== "date" && one.kind !== "empty";
  const naming = (key, label, hint) => field("", label, textInput(state, key, { maxlength: 200 }), hint);
  return [
    column.kind !== "numeric" && columnPicker(dataset, state, "start", "The date of randomization", "Times are then in days.", { name: `${within}start`, suits: (one) => one.kind !== "numeric" }),
    columnPicker(dataset, state, "event", "The column that says how follow-up ended", null, { name: `${within}event`, suits }),
    region(() => state.event, () => event() && codingQuestions(saidOf(state, event()), event(), within, "What each of its values means", ENDED)),
    h(
      "div",
      { class: "columns" },
      field(`${within}horizon`, "The time of interest", numberInput(state, "horizon"), "In the outcome's units."),
      field(`${within}horizons`, "Further times (optional)", textInput(state, "horizons"), "For curves, such as 365; 730."),
      column.kind === "numeric" && unitOfTime(slot(words, column.name)),
      !within && [
        naming("eventName", "What the event is called (optional)", "Such as Death."),
        naming("competingName", "What a competing event is called (optional)", "If there is one."),
      ],
    ),
    radios(state, "measure", `${within}measure`, "Compare", MEASURES),
  ];
}

/** `words` is the state of the columns' labels. `within` tells the fields of one of the other outcomes from the main one's. */
export function outcomeQuestions(dataset, state, words, within = "") {
  const column = () => columnOf(dataset, state.outcome);
  function ofItsKind() {
    if (!column()) return null;
    const own = slot(words, state.outcome);
    if (state.kind === "time") return timeQuestions(dataset, state, words, column(), within);
    return [
      state.kind === "binary" && codingQuestions(saidOf(state, column()), column(), within, "What each value of the outcome means", HAPPENED),
      state.kind === "scores" && scoreQuestions(saidOf(state, column()), column(), within),
      state.kind && h(
        "div",
        { class: "columns" },
        !within && field("", "What the outcome is called (optional)", textInput(own, "label", { maxlength: 200, placeholder: column().label })),
        state.kind === "number" && field("", "Its unit (optional)", textInput(own, "unit", { maxlength: 40 })),
      ),
    ];
  }
  function direction() {
    const [higher, lower] = DIRECTIONS[state.kind] ?? ["A higher outcome", "A lower outcome"];
    return radios(state, "direction", `${within}higher_is_better`, "Which is better for the patient?", [[true, higher], [false, lower]]);
  }
  return [
    columnPicker(dataset, state, "outcome", "Outcome", "For a time to an event, choose the time.", { name: `${within}outcome` }),
    // An answer on the direction was to other words, so it does not carry over.
    radios(state, "kind", `${within}kind`, "The outcome is", KINDS, () => delete state.direction),
    region(() => [state.outcome, state.kind], ofItsKind),
    region(() => state.kind, direction),
  ];
}

function ofItsKind(dataset, state, within) {
  const column = columnOf(dataset, state.kind === "time" ? state.event : state.outcome);
  if (state.kind === "number") return { fields: {}, gaps: [] };
  if (state.kind === "binary") return codingFields(saidOf(state, column), column, within, HAPPENED);
  if (state.kind === "scores") {
    if (!isCoded(column)) throw new Refusal({ detail: "This column has too many values for that.", field: `${within}kind` });
    return scoreFields(saidOf(state, column), column, within);
  }
  if (!column) throw new Refusal({ detail: "Choose a column.", field: `${within}event` });
  const { fields, gaps } = codingFields(saidOf(state, column), column, within, ENDED);
  const start = (columnOf(dataset, state.outcome).kind !== "numeric" && state.start) || undefined;
  const times = { horizon: numberFrom(state.horizon, `${within}horizon`), horizons: numbersFrom(state.horizons, `${within}horizons`) };
  return { fields: { event: state.event, start, ...fields, ...times, measure: state.measure }, gaps };
}

/** With what it adds to its coded column: the `gaps` that mean missing, and names for its `levels`. */
export function outcomeFields(dataset, state, within = "") {
  if (!state.outcome) throw new Refusal({ detail: "Choose a column.", field: `${within}outcome` });
  if (!state.kind) throw new Refusal({ detail: "Say what kind of outcome it is.", field: `${within}kind` });
  const { fields, gaps } = ofItsKind(dataset, state, within);
  if (state.direction === undefined) throw new Refusal({ detail: "Say which is better.", field: `${within}higher_is_better` });
  const named = (cells, name) => (state.kind === "time" && Array.isArray(cells) && name?.trim() ? cells.map((cell) => [cell, name.trim()]) : []);
  return {
    fields: { outcome: state.outcome, ...fields, higher_is_better: state.direction, ...plainFields(state, PLAIN_OF_OUTCOME, within) },
    column: fields.event ?? state.outcome,
    gaps,
    levels: [...named(fields.positive, state.eventName), ...named(fields.competing, state.competingName)],
    label: state.kind === "time" && !Array.isArray(fields.positive) ? state.eventName?.trim() : undefined,
  };
}

export const outcomeColumns = (state) => [state.outcome, state.kind === "time" && [state.event, state.start], plainColumns(state, PLAIN_OF_OUTCOME)].flat();

/** `asked` is as it was requested, and `fitted` as the service resolved it. */
export function recallOutcome(dataset, asked, fitted, missingCodes) {
  const event = fitted.event ?? fitted.censored;
  const isBinary = fitted.family === "binary" || fitted.outcome_kind === "binary";
  const kind = event ? "time" : fitted.scores ? "scores" : isBinary ? "binary" : "number";
  const column = columnOf(dataset, event ?? fitted.outcome);
  let said = {};
  if (kind === "scores") {
    said = slots(Object.entries(fitted.scores).map(([value, score]) => [valuesNamed(valuesOf(column), value)?.[0] ?? value, { score: String(score) }]));
  } else if (kind !== "number") {
    said = recallCoding(fitted.censored ? { positive: 0 } : fitted, column, entry(missingCodes, column.name));
  }
  return {
    ...recallPlain({ ...asked, family: kind === "number" ? asked.family : null, exposure: fitted.exposure }, PLAIN_OF_OUTCOME),
    outcome: fitted.outcome,
    kind,
    event,
    start: fitted.start,
    horizon: asText(fitted.horizon),
    horizons: asText(fitted.horizons),
    measure: event && (fitted.measure ?? "restricted_mean"),
    direction: asked.higher_is_better ?? undefined,
    values: slots([[column.name, said]]),
  };
}
