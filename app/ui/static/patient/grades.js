// How many of 100 end at each level of an ordered outcome, in each arm.

import { h, svg, table } from "../common/dom.js";
import { swatch } from "./people.js";

const [PALEST, DARKEST] = [90, 20]; // in lightness
const NARROWEST_LABELLED = 6;

export function grades({ levels, higher_is_better: higherIsBetter, arms }, treated) {
  const lightness = (place) => {
    const share = place / (levels.length - 1);
    return PALEST - (PALEST - DARKEST) * (higherIsBetter ? 1 - share : share);
  };
  const fill = (place) => `hsl(210 35% ${lightness(place)}%)`;
  function bar({ arm, levels: counts }) {
    let start = 0;
    const parts = counts.map((size, place) => {
      const x = 3 * ((start += size) - size);
      return [
        svg("rect", { x, width: 3 * size, height: 22, fill: fill(place), stroke: "#fff", "stroke-width": 0.6 }),
        size >= NARROWEST_LABELLED && svg("text", { x: x + 1.5 * size, y: 15, "text-anchor": "middle", fill: lightness(place) > 50 ? "#000" : "#fff" }, String(size)),
      ];
    });
    return [h("p", { class: "hint" }, `With ${arm}`), svg("svg", { viewBox: "0 0 300 22", class: "grades", "aria-hidden": "true" }, parts)];
  }
  const change = (size) => (size ? `${Math.abs(size)} ${size > 0 ? "more" : "fewer"}` : "the same");
  const [control] = arms;
  const rows = levels.map((level, place) => [
    [swatch({ fill: fill(place) }), ` ${level}`],
    ...[control, treated].map((arm) => (arm.levels[place] ? String(arm.levels[place]) : "under 1")),
    change(treated.levels[place] - control.levels[place]),
  ]);
  return [
    h("h2", {}, "Of 100 patients like this, how many end at each grade?"),
    [control, treated].map(bar),
    table("The grades", ["Grade", `With ${control.arm}`, `With ${treated.arm}`, "Change"], rows),
    h("p", { class: "hint" }, `${higherIsBetter === null ? "" : "Darker is worse. "}These are best estimates: a change of a few in one grade can be chance.`),
  ];
}
