// The form's questions on the arms.

import { Refusal } from "../common/api.js";
import { columnOf, columnPicker, radios, region, shownIf, slot, slots } from "../common/controls.js";
import { listed, valuesNamed } from "../common/typed.js";
import { valuesOf } from "../common/words.js";
import { checkAllMeant, meanings, valuesWith } from "./coding.js";

const ROLES = [["control", "The control"], ["treated", "A treatment"], ["unused", "Left out"]];

const valuesIn = (dataset, state) => valuesOf(columnOf(dataset, state.treatment));
const rolesIn = (state) => slot(state, state.treatment);

export function armQuestions(dataset, state) {
  state.arePooled ??= false;
  return [
    columnPicker(dataset, state, "treatment", "The randomized arm", null, { suits: (column) => valuesOf(column).length > 1 }),
    region(() => state.treatment, () => meanings(rolesIn(state), valuesIn(dataset, state), "control treated arms", "What each arm is", ROLES)),
    shownIf(
      () => valuesWith(rolesIn(state), valuesIn(dataset, state), "treated").length > 1,
      radios(state, "arePooled", "pooling", "With several treatments", [[false, "compare each with the others"], [true, "pool them as one"]]),
    ),
  ];
}

export function armFields(dataset, state) {
  if (!state.treatment) throw new Refusal({ detail: "Choose a column.", field: "treatment" });
  const values = valuesIn(dataset, state);
  checkAllMeant(rolesIn(state), values, "control");
  const [control, treated] = ["control", "treated"].map((role) => valuesWith(rolesIn(state), values, role));
  if (!control.length || !treated.length) throw new Refusal({ detail: "Choose a control and at least one treatment.", field: "control" });
  // A model that is fitted again keeps the order of its arms, since `ite` is of the first.
  const placeOf = (arm) => slot(rolesIn(state), arm).place ?? values.length;
  const oneOrAll = (arms) => (arms.length === 1 ? arms[0] : arms);
  const others = treated.length > 1 && !state.arePooled ? { arms: treated.toSorted((a, b) => placeOf(a) - placeOf(b)) } : { treated: oneOrAll(treated) };
  return { treatment: state.treatment, control: oneOrAll(control), ...others };
}

export function recallArms(dataset, { treatment, control, treated, arms }) {
  const values = valuesOf(columnOf(dataset, treatment));
  const [controls, treatments] = [control, arms ?? treated].map((cells) => valuesNamed(values, cells) ?? []);
  const roleOf = (value) => (treatments.includes(value) ? { role: "treated", place: treatments.indexOf(value) } : { role: controls.includes(value) ? "control" : "unused" });
  return { treatment, arePooled: listed(treated).length > 1, ...slots([[treatment, slots(values.map((value) => [value, roleOf(value)]))]]) };
}
