// Numbers as people type them: 0,4 and 1 234 and 70 kg. What could mean two things is never settled in silence.

import { Refusal } from "./api.js";
import { exactly } from "./words.js";

const ZEROS = [0xff10, 0x660, 0x6f0, 0x966]; // full-width, Arabic, Persian and Devanagari digits
// Each is a way to write a number: what it looks like, its mark between thousands, and its decimal mark.
const WAYS = [
  [/^(\d+\.?\d*|\.\d+)(e[+-]?\d+)?$/i, "", "."],
  [/^\d*,\d+$/, "", ","],
  [/^[1-9]\d{0,2}(,\d{3})+(\.\d+)?$/, ",", "."],
  [/^[1-9]\d{0,2}(\.\d{3})+(,\d+)?$/, ".", ","],
  [/^[1-9]\d{0,2}( \d{3})+(\.\d+)?$/, " ", "."],
  [/^[1-9]\d{0,2}( \d{3})+,\d+$/, " ", ","],
];

function plain(text) {
  const digit = (sign) => {
    const zero = ZEROS.find((code) => sign.codePointAt(0) >= code && sign.codePointAt(0) < code + 10);
    return zero ? sign.codePointAt(0) - zero : sign;
  };
  return text.trim().replace(/\p{Nd}/gu, digit).replace(/^[−–]/, "-").replace(/[·٫]/, ".").replace(/[\s'’]+/g, " ");
}

function readings(text) {
  const [, sign, digits] = text.match(/^([+-]?) ?(.*)$/);
  const values = WAYS.filter(([form]) => form.test(digits)).map(([, thousands, decimal]) =>
    Number(sign + digits.replaceAll(thousands, "").replace(decimal, ".")),
  );
  return [...new Set(values)].filter(Number.isFinite);
}

/** Gives a `value`; or a `question`, perhaps with `choices`; or nothing for blank text. */
export function readNumber(typed, { unit, isPlausible } = {}) {
  let text = plain(typed);
  if (!text) return {};
  if (unit && text.toLowerCase().endsWith(plain(unit).toLowerCase())) text = text.slice(0, -plain(unit).length).trim();
  const found = readings(text);
  const likely = isPlausible ? found.filter(isPlausible) : found;
  if (found.length === 1) return { value: found[0] };
  if (likely.length === 1) return { value: likely[0] };
  // The page writes its own decimals with a point.
  if (found.length > 1 && !text.includes(",")) return { value: found[0] };
  if (found.length > 1) return { question: `Is this ${found.map(exactly).join(" or ")}?`, choices: found };
  const parts = text.split("/").map((part) => readings(part.trim()));
  if (parts.length === 2 && parts.every((part) => part.length === 1)) {
    return { question: "That is two numbers. Which one is asked for here?", choices: parts.flat() };
  }
  return { question: `Type one number${unit ? `, in ${unit}` : ""}, with no other words or signs.` };
}

/** For a request. Blank text gives nothing. */
export function numberFrom(typed = "", field) {
  const { value, question, choices } = readNumber(typed);
  if (question) throw new Refusal({ detail: choices ? `${question} Type just that.` : question, field });
  return value;
}

/** In "65,75" the comma could divide two numbers, or one. */
export function numbersFrom(typed = "", field) {
  const items = typed.split(typed.includes(";") ? ";" : /,?\s+/).filter((item) => item.trim());
  if (!typed.includes(";") && items.some((item) => item.includes(","))) {
    throw new Refusal({ detail: "Put a semicolon between the numbers, and write decimals with a point.", field });
  }
  return items.length ? items.map((item) => numberFrom(item, field)) : undefined;
}
