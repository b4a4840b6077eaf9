// Each arm's risk over time.

import { folded, h, svg, table } from "../common/dom.js";
import { count, number } from "../common/words.js";

const [WIDTH, HEIGHT, LEFT, TOP, RIGHT, BOTTOM] = [340, 190, 38, 10, 26, 26];
const LEAST_GAP = 52; // between the labels of two times

function roundStep(highest) {
  const power = 10 ** Math.floor(Math.log10(highest / 4));
  return [1, 2, 5, 10].map((multiple) => multiple * power).find((step) => highest / step <= 5);
}

export function curves(outcome, chosen, treatedPlace) {
  const { curve } = outcome;
  const whole = chosen.out_of;
  const lines = [[0, "control"], [treatedPlace, "treated"]].map(([place, kind]) => ({
    kind,
    name: chosen.arms[place].arm,
    values: curve.map((at) => whole * at.arms[place].risk),
  }));
  const highest = Math.max(1, ...lines.flatMap((line) => line.values));
  const step = roundStep(highest);
  const ticks = Array.from({ length: Math.ceil(highest / step) + 1 }, (_, place) => place * step);
  const x = (time) => LEFT + ((WIDTH - LEFT - RIGHT) * time) / curve.at(-1).time;
  const y = (value) => HEIGHT - BOTTOM - ((HEIGHT - BOTTOM - TOP) * value) / ticks.at(-1);
  const labelled = [chosen];
  for (const at of curve.toReversed()) if (labelled.every((other) => Math.abs(x(other.time) - x(at.time)) >= LEAST_GAP)) labelled.push(at);

  const plot = svg(
    "svg",
    { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, class: "curves", role: "img", "aria-label": "The curves. The table below has their numbers." },
    ticks.map((tick) => [
      svg("line", { class: "grid", x1: LEFT, x2: WIDTH - RIGHT, y1: y(tick), y2: y(tick) }),
      svg("text", { x: LEFT - 6, y: y(tick) + 4, "text-anchor": "end" }, number(tick)),
    ]),
    svg("line", { class: "chosen", x1: x(chosen.time), x2: x(chosen.time), y1: TOP, y2: y(0) }),
    labelled.map((at) => svg("text", { x: x(at.time), y: HEIGHT - 8, "text-anchor": "middle" }, at.time_words)),
    lines.map(({ kind, values }) => [
      svg("polyline", { class: kind, points: [`${x(0)},${y(0)}`, ...values.map((value, k) => `${x(curve[k].time)},${y(value)}`)].join(" ") }),
      values.map((value, k) => svg("circle", { class: kind, cx: x(curve[k].time), cy: y(value), r: 3 })),
    ]),
  );
  const key = ({ kind, name }) =>
    h("span", {}, svg("svg", { viewBox: "0 0 28 8", class: "curves stroke", "aria-hidden": "true" }, svg("polyline", { class: kind, points: "0,4 28,4" })), `With ${name}`);
  const rows = curve.map(({ time_words, arms }) => [time_words, arms[0].words, arms[treatedPlace].words, arms[treatedPlace].difference.words]);
  return [
    h(
      "figure",
      {},
      h("figcaption", {}, h("h3", {}, `Over time: ${outcome.event}, of ${count(whole)} patients`), h("div", { class: "toolbar" }, lines.map(key))),
      plot,
    ),
    folded("The curves' numbers", table("The curves' numbers", ["By", ...lines.map((line) => `With ${line.name}`), "Difference"], rows)),
  ];
}
