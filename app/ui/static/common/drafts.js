// An analyst's unfinished forms, kept until the tab is closed. A patient's form is never among them.

import { refreshAll } from "./controls.js";
import { folded, form } from "./dom.js";

const keyOf = (name) => `rfit-draft-${name}`;

export const drafts = {
  get: (name) => JSON.parse(sessionStorage.getItem(keyOf(name))),
  forget: (name) => sessionStorage.removeItem(keyOf(name)),
  set(name, state) {
    try {
      sessionStorage.setItem(keyOf(name), JSON.stringify(state));
    } catch {
      // The storage is full or forbidden. The form still works, until it is left.
    }
  },
};

/** A form whose controls follow its state. `onChange` comes after they have. */
export function liveForm(work, onChange, ...content) {
  const element = form(work, content);
  for (const event of ["input", "change"]) {
    element.addEventListener(event, () => {
      refreshAll(element);
      onChange();
    });
  }
  return element;
}

export const keptForm = (name, state, work, ...content) => liveForm(work, () => drafts.set(name, state), content);

/** Names the present entry of the browser's history. It is the same after a reload, and after Back. */
export function thisVisit() {
  if (!history.state?.visit) history.replaceState({ visit: Math.random() }, "");
  return history.state.visit;
}

export const showAgain = () => dispatchEvent(new Event("show-again"));

/** It is unfolded if it was left unfinished. `content` is given the state, and `work` is too. */
export function foldedDraft(summary, name, initial, work, content) {
  const kept = drafts.get(name);
  const state = kept ?? initial;
  const finish = async () => {
    const then = await work(state);
    drafts.forget(name);
    then?.();
  };
  const element = folded(summary, keptForm(name, state, finish, content(state)));
  element.open = kept !== null;
  return element;
}
