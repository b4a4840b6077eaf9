// One array of people, in which those whose outcome the treatment changes have a colour of their own.

import { h, svg } from "../common/dom.js";
import { capitalised, count } from "../common/words.js";

// By the number of people: how many stand in a row, the room that each takes, and their shape.
const person = (x, y) => `M${x + 3.7} ${y + 3.2}a2.3 2.3 0 1 0 4.6 0a2.3 2.3 0 1 0-4.6 0m-1.8 8.3v-1.6a3.7 3.7 0 0 1 3.7-3.7h.8a3.7 3.7 0 0 1 3.7 3.7v1.6z`;
const dot = (x, y) => `M${x + 1} ${y + 6}a5 5 0 1 0 10 0a5 5 0 1 0-10 0z`;
const square = (x, y) => `M${x + 1} ${y + 1}h10v10h-10z`;
const LAYOUTS = { 100: [10, 13, person], 1000: [40, 12, dot], 10000: [125, 12, square] };
const WIDTH = 12;

function statesOf(arm, whole) {
  const competing = arm.competing ?? 0;
  return { event: arm.value, competing, neither: whole - arm.value - competing };
}

/** Dark is always the worse outcome, and pale the better. */
function colourOf(state, isWanted, hasCompeting) {
  if (isWanted && !hasCompeting) return { event: "well", neither: "ill" }[state];
  return { event: isWanted === false ? "ill" : "counted", competing: "otherwise", neither: "well" }[state];
}

/** Only the event is known to be good or bad: a competing event in its place, or in place of nothing, could be either. */
function changeOf(from, to, isWanted) {
  if (isWanted === null || from === "competing" || to === "competing") return "changed";
  return (to === "event") === isWanted ? "helped" : "harmed";
}

/** As many as can stay in their state do. The others are the net change, which is all that a trial can show. */
export function groupsOf(outcome, { out_of: whole, higher_is_better: isWanted, arms }, treated) {
  const [control] = arms;
  const [before, after] = [statesOf(control, whole), statesOf(treated, whole)];
  const hasCompeting = control.competing !== null;
  const states = hasCompeting ? ["event", "competing", "neither"] : ["event", "neither"];
  const words = { event: outcome.event, competing: outcome.competing, neither: "neither" };
  const unchanged = {
    ...words,
    neither: hasCompeting ? "neither of these" : `no ${outcome.event.replace(/^the /, "")}${outcome.competing ? ` (though perhaps ${outcome.competing})` : ""}`,
  };
  const staying = (state) => ({
    size: Math.min(before[state], after[state]),
    colour: colourOf(state, isWanted, hasCompeting),
    words: `${unchanged[state]} either way`,
  });
  function moving(from, to) {
    const size = Math.min(before[from] - after[from], after[to] - before[to]);
    let change = `${words[from]} with ${control.arm}, but ${words[to]} with ${treated.arm}`;
    if (!hasCompeting) {
      const [having, spared] = from === "event" ? [control, treated] : [treated, control];
      change = `${outcome.event} with ${having.arm}, but not with ${spared.arm}`;
    }
    return { size, colour: changeOf(from, to, isWanted), words: change };
  }
  const moves = states.flatMap((from) => states.map((to) => moving(from, to))).filter((one) => one.size > 0);
  return [...states.slice(0, -1).map(staying), ...moves, staying("neither")];
}

function array(groups, whole) {
  const [inRow, height, shape] = LAYOUTS[whole];
  let placed = 0;
  const paths = groups.map(({ size, colour }) => {
    const places = Array.from({ length: size }, () => placed++);
    return svg("path", { class: colour, d: places.map((place) => shape((place % inRow) * WIDTH, Math.floor(place / inRow) * height)).join("") });
  });
  const box = `0 0 ${inRow * WIDTH} ${(whole / inRow) * height}`;
  return svg("svg", { viewBox: box, class: whole > 100 ? "people many" : "people", role: "img", "aria-label": `${count(whole)} people, as the legend counts them` }, paths);
}

export const swatch = (attributes) => svg("svg", { viewBox: "0 0 12 12", class: "swatch", "aria-hidden": "true" }, svg("circle", { cx: 6, cy: 6, r: 5.4, ...attributes }));

export function people(outcome, figures, treated) {
  const groups = groupsOf(outcome, figures, treated);
  const heading = (colour) => (treated.difference.is_decisive ? capitalised(colour) : `Perhaps ${colour}`);
  const entry = ({ size, colour, words }) =>
    h(
      "li",
      {},
      swatch({ class: colour }),
      h("strong", { class: "tally" }, size ? count(size) : "under 1"),
      h("span", {}, colour === "helped" || colour === "harmed" ? [h("strong", {}, `${heading(colour)}: `), words] : capitalised(words)),
    );
  return h("div", { class: "array" }, array(groups, figures.out_of), h("ul", { class: "legend", "aria-label": "Legend" }, groups.map(entry)));
}
