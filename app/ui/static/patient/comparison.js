// Two arms on one outcome: their bars, their difference, and the number needed to treat.

import { h, svg } from "../common/dom.js";
import { capitalised, count } from "../common/words.js";

/** A bar from zero to `value`, on a scale that holds zero and all of `among`. */
function bar(value, among) {
  const [low, high] = [Math.min(0, ...among), Math.max(0, ...among)];
  const at = (position) => (100 * (position - low)) / (high - low || 1);
  return svg(
    "svg",
    { viewBox: "0 0 100 8", preserveAspectRatio: "none", class: "bar", "aria-hidden": "true" },
    svg("rect", { class: "well", width: 100, height: 8 }),
    svg("rect", { class: "counted", x: Math.min(at(0), at(value)), width: Math.abs(at(value) - at(0)), height: 8 }),
  );
}

function numberNeeded({ arms: [control] }, { risk, difference }) {
  const { estimate, low, high } = difference.number_needed;
  const range = high ? `95% interval: ${count(low)} to ${count(high)}.` : `It could be as few as ${count(low)}, or there may be no such effect.`;
  const change = control.risk === null ? "one outcome to change" : `one case ${risk < control.risk ? "fewer" : "more"}`;
  return h(
    "p",
    {},
    h("strong", {}, `Number needed to ${difference.is_better === false ? "harm" : "treat"}: about ${count(estimate)}`),
    `, for ${change}${high ? "" : ", if the effect is real"}. ${range}`,
  );
}

export function differenceOf(figures, treated) {
  const { difference } = treated;
  const of = figures.out_of ? `, of ${count(figures.out_of)}` : "";
  return [h("p", {}, h("strong", {}, `With ${treated.arm}${of}: `), `${difference.words}.`), difference.number_needed && numberNeeded(figures, treated)];
}

function verdict({ is_better: isBetter, is_decisive: isDecisive }) {
  if (isBetter === null) return null;
  const kind = isBetter ? "benefit" : "harm";
  return h("span", { class: `tag ${isDecisive ? kind : ""}` }, isDecisive ? capitalised(kind) : `Possible ${kind}, or chance`);
}

export function comparison(figures, treated) {
  const arms = [figures.arms[0], treated].filter((arm) => arm.value !== null);
  const scale = figures.out_of ? [figures.out_of] : arms.map((arm) => arm.value);
  const line = (arm) => [
    h("p", { class: "amount" }, h("span", {}, `With ${arm.arm}`), h("strong", {}, figures.out_of ? `${arm.words} of ${count(figures.out_of)}` : arm.words)),
    bar(arm.value, scale),
  ];
  return h("div", { class: "comparison" }, h("h3", {}, capitalised(figures.subject), " ", verdict(treated.difference)), arms.map(line), differenceOf(figures, treated));
}
