// What is the patient's to say: the least benefit worth having, and how much each outcome matters.

import { Refusal } from "../common/api.js";
import { numberInput, slot } from "../common/controls.js";
import { field } from "../common/dom.js";
import { numberFrom } from "../common/numbers.js";

function notNegative(typed, name) {
  const value = numberFrom(typed, name);
  if (value < 0) throw new Refusal({ detail: "Give a number of 0 or more.", field: name });
  return value;
}

function leastBenefit({ subject, is_risk: isRisk, unit, higher_is_better: higherIsBetter }) {
  if (isRisk) return `Of 100 patients, how many ${higherIsBetter ? "more" : "fewer"} cases of ${subject} would make the treatment worth its burden? 1 of 100 is 10 of 1,000.`;
  return `How much ${higherIsBetter ? "higher" : "lower"}${unit ? `, in ${unit},` : ""} must ${subject} be for the treatment to be worth its burden?`;
}

function weightOf(other, main) {
  const one = other.is_risk ? `One case of ${other.subject}` : `A change of 1${other.unit ? ` (${other.unit})` : ""} in ${other.subject}`;
  const many = main.is_risk ? `how many cases of ${main.subject}` : `what change${main.unit ? `, in ${main.unit},` : ""} in ${main.subject}`;
  return `${one} matters as much as ${many}? 0 ignores it.`;
}

/** `benefits` are those of the model's inputs. Without a direction there is no benefit to ask about. */
export function wishes([main, ...others], state) {
  const weighed = main.higher_is_better === null ? [] : others.filter((other) => other.higher_is_better !== null);
  const input = (own, key) => numberInput(own, key, { inputmode: "decimal", class: "short" });
  return {
    elements: [
      main.higher_is_better !== null && field("threshold", "The least benefit worth having", input(state, "threshold"), leastBenefit(main)),
      weighed.map((other, place) => field(`preferences weight${place}`, `The weight of ${other.name}`, input(slot(state, other.name), "weight"), weightOf(other, main))),
    ].flat().filter(Boolean),
    fields() {
      const threshold = notNegative(state.threshold, "threshold");
      const weights = weighed.map((other, place) => [other.name, notNegative(slot(state, other.name).weight, `weight${place}`)]);
      const given = weights.filter(([, weight]) => weight !== undefined);
      return { threshold: threshold && threshold / (main.is_risk ? 100 : 1), preferences: given.length ? Object.fromEntries(given) : undefined };
    },
  };
}
