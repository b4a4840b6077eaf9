// What a prediction means, in words and pictures.

import { h, warnings } from "./dom.js";
import { bar, iconArray } from "./figures.js";
import { count, number } from "./words.js";

const SIGNIFICANCE = 0.05;
const REASONS_SHOWN = 5;
const NEGLIGIBLE = 0.05; // of the effect's standard error: a covariate that moves it less goes unnamed

// "With 1, 3 fewer" would not do.
const spoken = (arm) => (typeof arm === "string" ? arm : `arm ${arm}`);

const perHundred = (risk) => (Math.abs(risk) < 0.095 ? number(100 * risk, 2) : number(Math.round(100 * risk)));

/** The words for one model's outcome. As in the statement, it is the event that is counted, and not its absence. */
function scaleOf({ outcome, higher_is_better: higher }) {
  const unit = outcome.unit ? ` ${outcome.unit}` : "";
  const until = outcome.horizon && `${number(outcome.horizon, 10)}${unit}`;
  if (outcome.is_probability) {
    const what = until ? `have the event by ${outcome.unit ? "" : "time "}${until}` : `have “${outcome.label}”`;
    return {
      heading: `Of 100 patients like this, how many ${what}?`,
      told: (value) => (until ? 1 - value : value),
      value: perHundred,
      size: (effect) => `${perHundred(Math.abs(effect))} in 100`,
      change: (effect) => `${perHundred(Math.abs(effect))} ${effect < 0 === !until ? "fewer" : "more"}`,
    };
  }
  // After a competing event, such as another cause of death, nobody is free of the event.
  const isSince = outcome.has_competing_events;
  const what = until ? `time ${isSince ? (higher ? "lost to" : "since") : "free of"} the event, of the first ${until},` : `“${outcome.label}”${outcome.per ? ` for each unit of ${outcome.per}` : ""}`;
  const [down, up] = until ? ["shorter", "longer"] : ["lower", "higher"];
  return {
    heading: `The expected ${what} for patients like this`,
    told: (value) => (isSince ? outcome.horizon - value : value),
    value: (value) => number(value, 6) + unit,
    size: (effect) => number(Math.abs(effect)) + unit,
    change: (effect) => `${number(Math.abs(effect))}${unit} ${effect < 0 === !isSince ? down : up}`,
  };
}

/** Rounded as the statement rounds them, so that they lie as far apart as it says. Small risks keep their decimals. */
function addingUp(outcomes, isRisk, { ci_low, ci_high }) {
  const reach = Math.min(Math.max(-ci_low, ci_high), Math.max(...outcomes.map(Math.abs)));
  const step = isRisk ? 0.01 : 10 ** (Math.floor(Math.log10(reach || 1)) - 1);
  const rounded = outcomes.map((outcome) => step * (Math.round(outcomes[0] / step) + Math.round((outcome - outcomes[0]) / step)));
  return !isRisk || (rounded.every((risk) => risk > 0.015 && risk < 0.985) && new Set(rounded).size > 1) ? rounded : outcomes;
}

function sideBySide(model, scale, { outcomes: expected, interval }) {
  const outcomes = addingUp(expected.map(scale.told), model.outcome.is_probability, interval);
  const arms = outcomes.map((outcome, place) =>
    h(
      "figure",
      {},
      h("figcaption", {}, h("span", {}, `With ${model.arms[place]}`), h("strong", {}, scale.value(outcome))),
      model.outcome.is_probability ? iconArray(Math.round(100 * outcome), `${scale.value(outcome)} of 100`) : bar(outcome, outcomes),
    ),
  );
  return [h("h2", {}, scale.heading), h("div", { class: "arms" }, arms)];
}

function reasons({ higher_is_better: higher }, scale, prediction, questions, treated, isShown) {
  const { parts, average: typical } = prediction.explanation;
  const moving = parts.filter((part) => Math.abs(part.value) > NEGLIGIBLE * prediction.se).slice(0, REASONS_SHOWN);
  // "Age: 82, 2 fewer" would read as if age prevented the event.
  const moved = (value) => (higher === null ? scale.change(value) : `benefit ${value > 0 === higher ? "larger" : "smaller"} by ${scale.size(value)}`);
  const line = ({ covariate, value }) => {
    const question = questions.find((one) => one.name === covariate);
    return h("li", {}, h("span", {}, `${question.label}: ${question.words()}`), h("span", {}, moved(value)));
  };
  return [
    h("h3", {}, "What moved this patient's own estimate"),
    h(
      "p",
      { class: "hint" },
      `By this patient's features alone, it is ${scale.change(prediction.ite)} with ${treated}. `,
      `For a typical patient of the trial it is ${scale.change(typical)}. `,
      moving.length ? `These moved it most${isShown ? "" : ", perhaps by chance"}:` : "Nothing about this patient moves it much.",
    ),
    moving.length > 0 && h("ul", { class: "reasons" }, moving.map(line)),
  ];
}

function direction({ higher_is_better: higher, outcome }) {
  const [up, down] = outcome.horizon ? ["A longer time without the event", "A shorter time without the event"] : ["A higher outcome", "A lower outcome"];
  return higher === null ? "" : `${higher ? up : down} is taken to be better.`;
}

/** A warning on a patient begins with a column's name. */
function withLabel(warning, questions) {
  const about = questions.find((one) => warning.startsWith(`'${one.name}' `) && one.label !== one.name);
  return about ? about.label + warning.slice(about.name.length + 2) : warning;
}

export function answerView(fitted, answer, questions) {
  const [prediction] = answer.predictions;
  // Like the statement, the page takes no side where the direction was only assumed.
  const higher = prediction.probability_of_benefit === null ? null : fitted.higher_is_better;
  const model = { ...fitted, arms: fitted.arms.map(spoken), higher_is_better: higher };
  const scale = scaleOf(model);
  const areShownToDiffer = answer.basis === "ite" && (answer.heterogeneity_p_value ?? 1) < SIGNIFICANCE;
  // That warning is for programs. The statement has acted on it, and says so.
  const ofTheModel = answer.warnings.filter((one) => !one.includes("`common_effect`"));
  return [
    h("p", { class: "sentence" }, answer.statement),
    sideBySide(model, scale, answer),
    reasons(model, scale, prediction, questions, spoken(answer.treated), areShownToDiffer),
    warnings([...prediction.warnings.map((one) => withLabel(one, questions)), ...ofTheModel]),
    h("p", { class: "entered" }, h("strong", {}, "The patient. "), questions.map((one) => `${one.label}: ${one.words()}`).join("; ")),
    h(
      "p",
      { class: "hint" },
      h("strong", {}, "This is not a validated medical device. "),
      `These are estimates from ${model.studies ? `${model.studies.length} trials` : "one trial"} of ${count(model.n_patients)} patients. ${direction(model)} Model ${model.id}.`,
    ),
    h("button", { class: "quiet", onclick: () => print() }, "Print"),
  ];
}
