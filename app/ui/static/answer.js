// What a prediction means, in words and pictures.

import { h, table, warnings } from "./dom.js";
import { bar, iconArray } from "./figures.js";
import { count, number } from "./words.js";

const SIGNIFICANCE = 0.05;
const REASONS_SHOWN = 5;
const NEGLIGIBLE = 0.05; // of the effect's standard error: a covariate that moves it less goes unnamed

// "With 1, 3 fewer" would not do.
const spoken = (arm) => (typeof arm === "string" ? arm : `arm ${arm}`);

const perHundred = (risk) => (Math.abs(risk) < 0.095 ? number(100 * risk, 2) : number(Math.round(100 * risk)));

/** The words for one model's outcome. */
function scaleOf({ outcome }) {
  const unit = outcome.unit ? ` ${outcome.unit}` : "";
  const until = outcome.horizon && `${number(outcome.horizon, 10)}${unit}`;
  if (outcome.is_probability) {
    const what = until ? `are free of the event at ${outcome.unit ? "" : "time "}${until}` : `have “${outcome.label}”`;
    return {
      heading: `Of 100 patients like this, how many ${what}?`,
      value: perHundred,
      change: (effect) => `${perHundred(Math.abs(effect))} ${effect < 0 ? "fewer" : "more"}`,
      clause: (change, who) => `${change} of 100 ${who} ${what}`,
    };
  }
  const what = until ? `time free of the event, of the first ${until},` : `“${outcome.label}”${outcome.per ? ` for each unit of ${outcome.per}` : ""}`;
  const [down, up] = until ? ["shorter", "longer"] : ["lower", "higher"];
  return {
    heading: `The expected ${what.replace(/,$/, "")} for patients like this`,
    value: (value) => number(value) + unit,
    change: (effect) => `${number(Math.abs(effect))}${unit} ${effect < 0 ? down : up}`,
    clause: (change, who) => `the ${what} of ${who} is ${change}`,
  };
}

const difference = (scale, { estimate, ci_low, ci_high }, treated, control, who) => [
  `With ${treated}, `,
  h("strong", {}, scale.clause(`about ${scale.change(estimate)}`, who)),
  ` than with ${control} (95% interval: ${scale.change(ci_low)} to ${scale.change(ci_high)}).`,
];

function average(model, scale) {
  return h(
    "div",
    { class: "average" },
    h("h2", {}, "Go by the trial's average effect"),
    h(
      "p",
      {},
      model.heterogeneity_tested
        ? "The trial does not show that the effect differs between patients."
        : "The trial is too small to test whether the effect differs between patients.",
    ),
    model.average_effects.map((effect, place) =>
      h("p", { class: "sentence" }, difference(scale, effect, model.arms[place + 1], model.arms[0], "patients in the trial")),
    ),
  );
}

function sideBySide(model, scale, prediction) {
  const outcomes = prediction.arms?.map((arm) => arm.outcome) ?? [prediction.outcome_control, prediction.outcome_treated];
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

function advice(model, prediction, treated) {
  if (model.higher_is_better === null) return "The model was not told which way is better, so it favours no arm.";
  if (prediction.arms) {
    const others = prediction.contenders.slice(1).map(spoken);
    return `The best for this patient looks to be ${spoken(prediction.best)}${others.length ? `, but ${others.join(" or ")} could be.` : ", and every other arm is ruled out."}`;
  }
  const favoured = { treated, control: model.arms[0] }[prediction.favours];
  return favoured === undefined
    ? "The interval includes no difference, so the trial cannot say which is better for this patient."
    : `The whole interval favours ${favoured}.`;
}

const everyArm = (scale, [control, ...others]) =>
  table(
    "Each arm against the control",
    ["Arm", `Against ${spoken(control.arm)}`, "95% interval"],
    others.map((arm) => [spoken(arm.arm), scale.change(arm.ite), `${scale.change(arm.ci_low)} to ${scale.change(arm.ci_high)}`]),
  );

function reasons(scale, prediction, questions, isShown) {
  const { parts, average: typical } = prediction.explanation;
  const moving = parts.filter((part) => Math.abs(part.value) > NEGLIGIBLE * prediction.se).slice(0, REASONS_SHOWN);
  const line = ({ covariate, value }) => {
    const question = questions.find((one) => one.name === covariate);
    return h("li", {}, h("span", {}, `${question.label}: ${question.words()}`), h("span", {}, scale.change(value)));
  };
  return [
    h("h3", {}, "What moved this estimate"),
    h(
      "p",
      { class: "hint" },
      `For a typical patient of the trial it is ${scale.change(typical)}. `,
      moving.length ? `These moved it most${isShown ? "" : ", perhaps by chance"}:` : "Nothing about this patient moves it much.",
    ),
    moving.length > 0 && h("ul", { class: "reasons" }, moving.map(line)),
  ];
}

function direction({ higher_is_better: higher, outcome }) {
  const [up, down] = outcome.horizon ? ["A longer time", "A shorter time"] : ["A higher outcome", "A lower outcome"];
  return higher === null ? "" : `${higher ? up : down} is taken to be better.`;
}

/** A warning on a patient begins with a column's name. */
function withLabel(warning, questions) {
  const about = questions.find((one) => warning.startsWith(`'${one.name}' `) && one.label !== one.name);
  return about ? about.label + warning.slice(about.name.length + 2) : warning;
}

export function answerView(fitted, answer, questions) {
  const model = { ...fitted, arms: fitted.arms.map(spoken) };
  const [prediction] = answer.predictions;
  const [scale, pValue] = [scaleOf(model), model.heterogeneity_p_value];
  const leadsWithAverage = pValue !== null && pValue >= SIGNIFICANCE;
  const untested = pValue === null ? ["It has not been tested whether patients really differ in their effect."] : [];
  const effect = { ...prediction, estimate: prediction.ite };
  return [
    leadsWithAverage && average(model, scale),
    sideBySide(model, scale, prediction),
    h("p", { class: leadsWithAverage ? null : "sentence" }, difference(scale, effect, spoken(answer.treated), model.arms[0], "patients like this")),
    !leadsWithAverage && h("p", {}, advice(model, prediction, spoken(answer.treated))),
    prediction.arms && everyArm(scale, prediction.arms),
    reasons(scale, prediction, questions, pValue !== null && !leadsWithAverage),
    warnings([...prediction.warnings.map((one) => withLabel(one, questions)), ...untested, ...answer.warnings]),
    h("p", { class: "entered" }, h("strong", {}, "The patient. "), questions.map((one) => `${one.label}: ${one.words()}`).join("; ")),
    h(
      "p",
      { class: "hint" },
      h("strong", {}, "This is not a validated medical device. "),
      `These are estimates from one trial of ${count(model.n_patients)} patients. ${direction(model)} Model ${model.id}.`,
    ),
    h("button", { class: "quiet", onclick: () => print() }, "Print"),
  ];
}
