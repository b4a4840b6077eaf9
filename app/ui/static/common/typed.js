// Lists, ranges and objects as text, both ways.

import { Refusal } from "./api.js";
import { numberFrom } from "./numbers.js";

export const listed = (value) => (value === undefined || value === null ? [] : [value].flat());
export const isRange = (value) => typeof value === "object" && value !== null && !Array.isArray(value);
export const entry = (object, name) => (object && Object.hasOwn(object, name) ? object[name] : undefined);
export const unlessEmpty = (value) => (Object.keys(value).length ? value : undefined);

export function jsonFrom(text = "", field) {
  try {
    return text.trim() ? JSON.parse(text) : undefined;
  } catch {
    throw new Refusal({ detail: "This is not valid JSON. Check its quotes and brackets.", field });
  }
}

/** Values between semicolons, or between commas if there is none; a range such as ">= 1"; or JSON. */
export function valuesFrom(typed = "", field) {
  const text = typed.trim();
  if (/^[[{]/.test(text)) return jsonFrom(text, field);
  const items = text.split(text.includes(";") ? ";" : /,(?!\d)/).map((item) => item.trim()).filter(Boolean);
  const ends = items.map((item) => item.match(/^(>=|≥|<=|≤)(.+)$/));
  if (!items.length || !ends.every(Boolean)) return unlessEmpty(items);
  return Object.fromEntries(ends.map(([, sign, end]) => [/[>≥]/.test(sign) ? "min" : "max", numberFrom(end, field)]));
}

export function asText(value) {
  if (value === undefined || value === null) return "";
  const items = listed(value);
  const isPlain = (item) => item !== null && typeof item !== "object" && /^[^;,[{<>≥≤\s]([^;,]*[^;,\s])?$/.test(String(item));
  return items.length && items.every(isPlain) ? items.join("; ") : JSON.stringify(isRange(value) ? value : items);
}

const TRUTHS = new Map(Object.entries({ 1: true, true: true, yes: true, y: true, 0: false, false: false, no: false, n: false }));

/** A labelled cell such as "1 = Male" goes by its code and by its label. */
const spellings = (value) => [String(value), ...(String(value).match(/^(-?[\d.]+) = (.+)$/)?.slice(1) ?? [])].map((text) => text.trim().toLowerCase());

export const truthOf = (value) => spellings(value).toReversed().map((text) => TRUTHS.get(text.replace(/^([01])_\D.*/, "$1"))).find((one) => one !== undefined);

/** Those of a column's `values` that a request's `cells` name. None, unless each names some. */
export function valuesNamed(values, cells) {
  const found = listed(cells).map((cell) => values.filter((value) => spellings(value ?? "").includes(spellings(cell ?? "")[0])));
  return isRange(cells) || found.some((own) => !own.length) ? null : found.flat();
}
