// The form's questions on the outcome: a number, an event, ordered levels, or a time to an event.

import { Refusal } from "./api.js";
import { columnPicker, meanings, radios } from "./controls.js";
import { field, group, h, show } from "./dom.js";
import { valuesOf } from "./words.js";

const MOST_CODES = 12;
const isCoded = (column) => valuesOf(column).length > 0 && valuesOf(column).length <= MOST_CODES;

function scoreInputs() {
  const element = h("div");
  let rows = [];
  return {
    element,
    ask(values) {
      rows = values.map((value) => [value, h("input", { type: "number", step: "any" })]);
      const lines = rows.map(([value, input]) => field("", String(value), input));
      show(element, group("scores", "The score of each value", "Leave it empty for a value that means missing.", h("div", { class: "pairs" }, lines)));
    },
    fields(name) {
      const scored = rows.filter(([, input]) => input.value !== "");
      const gaps = rows.filter(([, input]) => input.value === "").map(([value]) => value);
      if (scored.length < 2) throw new Refusal({ detail: "Give at least two values a score.", field: "scores" });
      const scores = Object.fromEntries(scored.map(([value, input]) => [value, Number(input.value)]));
      return { scores, missing_codes: gaps.length ? { [name]: gaps } : {} };
    },
  };
}

function coded({ missing, ...roles }, name) {
  if (!roles.positive) throw new Refusal({ detail: "Say which value means that it happened.", field: "positive" });
  return { ...roles, missing_codes: missing?.some((value) => value !== "") ? { [name]: missing.filter((value) => value !== "") } : {} };
}

export function outcomeQuestions(dataset) {
  const outcome = columnPicker(dataset, "outcome", "Outcome", "For a time to an event, choose the time.", { required: true });
  const kind = radios("kind", "The outcome is", [
    ["number", "a measurement, a count or a cost"],
    ["binary", "something that happened or did not"],
    ["scores", "ordered categories, such as worse, same and better"],
    ["time", "the time until an event"],
  ]);
  const happened = meanings("positive negative", "What each value of the outcome means", [
    ["positive", "It happened"],
    ["negative", "It did not"],
    ["missing", "Not known"],
  ]);
  const scores = scoreInputs();
  const event = columnPicker(dataset, "event", "The column that says how follow-up ended", null, { required: true, suits: isCoded });
  const ended = meanings("positive negative competing", "What each of its values means", [
    ["positive", "The event"],
    ["negative", "Censored"],
    ["competing", "A competing event"],
    ["missing", "Not known"],
  ]);
  const horizon = h("input", { type: "number", step: "any", min: 0 });
  const measure = radios(
    "measure",
    "Compare",
    [
      ["survival_probability", "the chance of being free of the event at that time"],
      ["restricted_mean", "the time free of the event up to then"],
    ],
    "survival_probability",
  );
  const time = h("div", {}, event.element, ended.element, field("horizon", "The time of interest", horizon, "In the outcome's units."), measure.element);
  const direction = radios("higher_is_better", "Which is better for the patient?", [[true, ""], [false, ""]]);

  outcome.input.addEventListener("change", () => {
    const column = outcome.column();
    const values = isCoded(column) ? valuesOf(column) : [];
    happened.ask(values.length === 1 && column.n_missing ? [...values, ""] : values);
    scores.ask(values);
  });
  event.input.addEventListener("change", () => ended.ask(valuesOf(event.column())));
  // An answer on the direction was to other words, so it does not carry over.
  kind.element.addEventListener("change", () => direction.element.querySelectorAll("input").forEach((input) => (input.checked = false)));

  function refresh() {
    happened.element.hidden = kind.value() !== "binary";
    scores.element.hidden = kind.value() !== "scores";
    time.hidden = kind.value() !== "time";
    const words = {
      binary: ["That it happens, as with a recovery", "That it does not happen, as with a death"],
      time: ["A longer time, as until death", "A shorter time, as until recovery"],
    }[kind.value()] ?? ["A higher outcome", "A lower outcome"];
    direction.element.querySelectorAll(".choice span").forEach((label, place) => show(label, words[place]));
  }

  function ofItsKind(name) {
    if (kind.value() === undefined) throw new Refusal({ detail: "Say what kind of outcome it is.", field: "kind" });
    if (kind.value() === "number") return {};
    if (kind.value() === "time") {
      const follow = { event: event.value(), horizon: horizon.value ? Number(horizon.value) : undefined, measure: measure.value() };
      return { ...follow, ...coded(ended.values(), follow.event) };
    }
    if (!isCoded(outcome.column())) throw new Refusal({ detail: "This column has too many values for that.", field: "kind" });
    return kind.value() === "scores" ? scores.fields(name) : coded(happened.values(), name);
  }

  return {
    answers: ["outcome", "higher_is_better", "positive", "negative", "scores", "event", "censored", "competing", "horizon", "measure"],
    elements: [outcome.element, kind.element, happened.element, scores.element, time, direction.element],
    refresh,
    column: outcome.column,
    taken: () => [outcome.input.value, kind.value() === "time" && event.input.value],
    fields() {
      const fields = { outcome: outcome.value(), ...ofItsKind(outcome.value()), higher_is_better: direction.value() };
      if (direction.value() === undefined) throw new Refusal({ detail: "Say which is better.", field: "higher_is_better" });
      return fields;
    },
  };
}
