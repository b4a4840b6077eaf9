// What stays folded until it is asked for: why the estimate is as it is, and the trial's patients who were most alike.

import { foldedUntilAsked, h, table } from "../common/dom.js";
import { count, number, withUnit } from "../common/words.js";

const REASONS_SHOWN = 5;
const NEGLIGIBLE = 0.05; // of the effect's standard error: a covariate that moves it less goes unnamed
const SIMILAR_SHOWN = 10;

/** `effects` are the typical one and the patient's. */
function wordsFor({ out_of: whole, unit, is_reversed: isReversed, higher_is_better: higherIsBetter }, effects) {
  const size = (effect) => {
    if (!whole) return withUnit(number(Math.abs(effect), 2), unit);
    const people = whole * Math.abs(effect);
    return `${people < 0.1 ? "under 0.1" : number(Math.round(10 * people) / 10)} of ${count(whole)}`;
  };
  const rises = (effect) => effect > 0 !== isReversed;
  const change = (effect) => `${rises(effect) ? "higher" : "lower"} by ${size(effect)}`;
  const helps = (effect) => rises(effect) === higherIsBetter;
  const isHarm = !effects.some(helps);
  return {
    change,
    // "Age: 82, 2 fewer" would read as if age prevented the event.
    moved: (effect) =>
      higherIsBetter === null ? `makes the difference ${change(effect)}` : `${helps(effect) !== isHarm ? "larger" : "smaller"} ${isHarm ? "harm" : "benefit"}, by ${size(effect)}`,
  };
}

function reasons({ explanation, ite, se }, outcome, treated, questions) {
  const { change, moved } = wordsFor(outcome, [explanation.average, ite]);
  const moving = explanation.parts.filter((part) => Math.abs(part.value) > NEGLIGIBLE * se).slice(0, REASONS_SHOWN);
  const line = ({ covariate, value }) => {
    const question = questions.find((one) => one.name === covariate);
    return h("li", {}, h("span", {}, `${question.label}: ${question.words()}`), h("span", {}, moved(value)));
  };
  const subject = outcome.out_of ? `the chance of ${outcome.subject}` : outcome.subject;
  return [
    h(
      "p",
      { class: "hint" },
      outcome.basis === "ite" ? "" : "The answer above does not rest on this estimate, since what sets it apart may be chance. ",
      `Going by this patient's own features, with ${treated.arm} ${subject} is ${change(ite)}. `,
      `For a typical patient of the trial it is ${change(explanation.average)}. `,
      moving.length ? "These set this patient apart:" : "Nothing about this patient moves it much.",
    ),
    moving.length > 0 && h("ul", { class: "reasons" }, moving.map(line)),
  ];
}

function similar(patients, [control, treated], hasTwoArms) {
  const armOf = (one) => (hasTwoArms ? (one.treated ? treated : control).arm : String(one.arm));
  const hasTimes = patients.some((one) => one.event != null);
  const row = (one) => [String(one.id ?? `row ${one.row}`), armOf(one), number(one.outcome, 6), ...(hasTimes ? [one.event ? "the event" : "no event"] : [])];
  return [
    h("p", { class: "hint" }, "The nearest come first. So few say little about the effect."),
    table("Similar patients", ["Patient", "Arm", "Outcome", ...(hasTimes ? ["Ended with"] : [])], patients.map(row)),
  ];
}

/** `predict` asks about the same patient again, with more fields. */
export function details(model, [outcome], questions, predict) {
  const [, treated] = outcome.arms;
  const hasTwoArms = model.arms.length === 2;
  return [
    foldedUntilAsked("What sets this patient apart", async () =>
      reasons(await predict({ explain: true, treated: hasTwoArms ? undefined : model.arms[treated.place] }), outcome, treated, questions),
    ),
    !model.is_imported &&
      foldedUntilAsked("Similar patients of the trial (for analysts)", async () =>
        similar((await predict({ similar: SIMILAR_SHOWN })).similar_patients, outcome.arms, hasTwoArms),
      ),
  ];
}
