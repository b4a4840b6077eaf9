// The form's question for each covariate. It shows what it read, and questions a value that is far from the trial's.

import { announceChange, checkbox, region, selectInput, textInput } from "../common/controls.js";
import { button, choice, field, h } from "../common/dom.js";
import { readNumber } from "../common/numbers.js";
import { exactly, number, series, withUnit } from "../common/words.js";

const UNKNOWN = "unknown";
const UNANSWERED = "Give a value, or say that it is unknown.";

function fromList(state, levels) {
  const options = [["", "Choose"], ...levels.map((level, place) => [String(place), level.title]), [UNKNOWN, "Unknown"]];
  const chosen = () => levels[state.choice];
  return {
    control: selectInput(state, "choice", options),
    objection: () => (state.choice ? null : UNANSWERED),
    value: () => (chosen() ? chosen().value : null),
    words: () => chosen()?.title ?? UNKNOWN,
  };
}

/** By a quarter of the range; or, of what is never negative, under half of the least. A wrong unit is either. */
function isFarOutside(value, [low, high]) {
  const slack = (high - low) / 4;
  return value > high + slack || value < low - slack || (low >= 0 && value < low / 2);
}

function asNumber(state, { title, "x-unit": unit, "x-trial-range": range, "x-levels": levels }) {
  const inTheTrial = levels
    ? series(levels.map((level) => (level.title === String(level.value) ? level.title : `${level.value} (${level.title})`)), "or")
    : withUnit(range.map((end) => number(end, 4)).join(" to "), unit);
  const reading = () => (state.isUnknown ? { value: null } : readNumber(state.text ?? "", { unit, isPlausible: (value) => !isFarOutside(value, range) }));
  const told = (value) => withUnit(exactly(value), unit);
  const input = textInput(state, "text", { inputmode: range[0] < 0 ? "text" : "decimal" });

  function objection() {
    const { value, question } = reading();
    if (value === undefined) return question ?? UNANSWERED;
    const isDoubted = value !== null && value !== state.confirmed && isFarOutside(value, range);
    return isDoubted ? `${told(value)} is far outside the trial's ${inTheTrial}. Check the number and its unit.` : null;
  }

  const settle = (changes) => () => {
    Object.assign(state, changes);
    announceChange(input);
    input.focus();
  };

  function note() {
    const { value, choices } = reading();
    if (state.isUnknown || !state.text?.trim()) return null;
    if (objection()) {
      const ways = choices?.map((one) => button(told(one), settle({ text: String(one) }))) ?? [];
      if (value !== undefined) ways.push(button(`Yes, it is ${told(value)}`, settle({ confirmed: value })));
      return h("div", { class: "query" }, h("p", {}, objection()), ways.length > 0 && h("div", { class: "toolbar" }, ways));
    }
    const isNew = value < range[0] || value > range[1] || (levels && !levels.some((level) => level.value === value));
    if (isNew) return h("p", { class: "query" }, `Read as ${told(value)}. No patient of the trial had that.`);
    return String(value) !== state.text.trim() && h("p", { class: "hint" }, `Read as ${told(value)}`);
  }

  // While the first digits of 120 are typed, 1 and 12 must not be questioned.
  let isTyping = false;
  const notes = region(() => [state, isTyping], () => (isTyping && objection() ? null : note()));
  notes.role = "status";
  const stopTyping = () => {
    isTyping = false;
    notes.refresh();
  };
  input.addEventListener("input", () => (isTyping = true));
  input.addEventListener("blur", stopTyping);
  const unknown = checkbox(state, "isUnknown", { "aria-label": `${title} is unknown` });
  unknown.addEventListener("change", () => (input.disabled = unknown.checked));
  input.disabled = unknown.checked;
  return {
    control: h("div", {}, h("div", { class: "measure" }, input, unit && h("span", { class: "unit" }, unit), choice(unknown, "Unknown")), notes),
    hint: `In the trial: ${inTheTrial}`,
    stopTyping,
    objection,
    value: () => reading().value,
    words: () => (state.isUnknown ? UNKNOWN : told(reading().value)),
  };
}

export function question(name, schema, state) {
  const levels = schema["x-levels"];
  const isList = levels && (schema.enum || levels.length === 2 || levels.every((level) => level.title !== String(level.value)));
  const { control, hint, ...answer } = isList ? fromList(state, levels) : asNumber(state, schema);
  const element = field("", schema.title, control, hint);
  element.dataset.column = name;
  return { name, label: schema.title, element, ...answer };
}
