// The statement's numbers as pictures, for the arm, the outcome and the time that are chosen.

import { radios, refreshAll, region } from "../common/controls.js";
import { h } from "../common/dom.js";
import { count } from "../common/words.js";
import { comparison, differenceOf } from "./comparison.js";
import { curves } from "./curves.js";
import { grades } from "./grades.js";
import { people } from "./people.js";

const chooser = (view, key, legend, options) =>
  options.length > 1 && h("div", { class: "chooser" }, radios(view, key, "", legend, options));

function asPeople(outcome, figures, treated, isToldAbove) {
  const who = outcome.basis === "average_effect" ? "patients of the trial" : "patients like this";
  return [
    h("h2", {}, `Of ${count(figures.out_of)} ${who}: ${figures.subject}`),
    people(outcome, figures, treated),
    !isToldAbove && differenceOf(figures, treated),
    h(
      "p",
      { class: "hint" },
      "The picture shows the best estimate of the net change. No trial can tell which patients those would be",
      treated.difference.is_decisive ? "." : ", and the true change could be none, or go the other way.",
    ),
  ];
}

function ofOneOutcome(outcome, view, armOf, hasOthers) {
  const times = outcome.curve ?? [];
  const atTheTime = () => times.find((at) => at.time === view.time);
  if (!atTheTime()) view.time = (times.find((at) => at.subject === outcome.subject) ?? times.at(-1))?.time;
  const overTime = () => {
    const figures = atTheTime() ?? outcome;
    if (!figures.out_of || figures.arms[0].value === null) return null;
    const isToldAbove = hasOthers && figures.subject === outcome.subject;
    return [asPeople(outcome, figures, armOf(figures), isToldAbove), times.length > 1 && curves(outcome, figures, figures.arms.indexOf(armOf(figures)))];
  };
  return [
    outcome.levels && grades(outcome, armOf(outcome)),
    (!outcome.out_of || outcome.arms[0].value === null) && !outcome.levels && !hasOthers && comparison(outcome, armOf(outcome)),
    chooser(view, "time", "Look ahead by", times.map((at) => [at.time, at.time_words])),
    region(() => view.time, overTime),
  ];
}

/** `view` keeps the choices from one answer to the next. */
export function pictures(outcomes, view) {
  const [main] = outcomes;
  const treatments = main.arms.slice(1);
  if (!treatments.some((arm) => arm.place === view.arm)) view.arm = treatments[0].place;
  const armOf = (figures) => figures.arms.find((arm) => arm.place === view.arm);
  const drawn = outcomes.filter((one) => one === main || one.out_of || one.curve || one.levels);
  view.outcome ??= 0;
  const element = h(
    "div",
    { class: "pictures" },
    chooser(view, "arm", `Compare with ${main.arms[0].arm}`, treatments.map((arm) => [arm.place, arm.arm])),
    outcomes.length > 1 &&
      region(() => view.arm, () => [h("h2", {}, "Benefit and harm"), h("div", { class: "outcomes" }, outcomes.map((one) => comparison(one, armOf(one))))]),
    chooser(view, "outcome", "Draw", drawn.map((one, place) => [place, one.event ?? one.subject])),
    region(() => [view.arm, view.outcome], () => ofOneOutcome(drawn[view.outcome], view, armOf, outcomes.length > 1)),
  );
  element.addEventListener("input", () => refreshAll(element));
  return element;
}
