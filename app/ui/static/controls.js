// The parts of the form for a fit. Each has an `element`, and a function that gives what was chosen.

import { Refusal } from "./api.js";
import { choice, field, group, h, newId, select, show } from "./dom.js";
import { columnName, valuesOf } from "./words.js";

export function columnPicker(dataset, name, label, hint, { required = false, suits = () => true } = {}) {
  const columns = dataset.columns.filter(suits);
  const input = select([["", required ? "Choose a column" : "None"], ...columns.map((one) => [one.name, columnName(one)])]);
  return {
    element: field(name, label, input, hint),
    input,
    column: () => columns.find((one) => one.name === input.value),
    value() {
      if (required && !input.value) throw new Refusal({ detail: "Choose a column.", field: name });
      return input.value || undefined;
    },
  };
}

/** For a field as the service declares it. The service reads numbers in text, and refuses what it cannot read. */
export function plainControl(dataset, name, { title, hint, type, choices }) {
  if (type === "column") return columnPicker(dataset, name, title, hint);
  const input = choices ? select(choices) : h("input", { type: "text" });
  const object = (text) => {
    try {
      return JSON.parse(text);
    } catch {
      throw new Refusal({ detail: `Write "${title}" as JSON, like the example beside it.`, field: name });
    }
  };
  const array = (text) => (text.startsWith("[") ? object(text) : text.split(/[;,]/).map((item) => item.trim()));
  const read = { array, object }[type] ?? String;
  return { element: field(name, title, input, hint), value: () => (input.value.trim() ? read(input.value.trim()) : undefined) };
}

export function radios(name, legend, options, chosen) {
  const shared = newId();
  const inputs = options.map(([value]) => h("input", { type: "radio", name: shared, checked: value === chosen }));
  return {
    element: group(name, legend, null, inputs.map((input, place) => choice(input, options[place][1]))),
    value: () => options[inputs.findIndex((input) => input.checked)]?.[0],
  };
}

/** Asks what each value of a column means. None is guessed: the user says it of every one. */
export function meanings(names, legend, roles) {
  const element = h("div");
  let rows = [];
  return {
    element,
    ask(values) {
      rows = values.map((value) => [value, select([["", "Choose"], ...roles])]);
      const lines = rows.map(([value, input]) => field("", value === "" ? "A blank cell" : String(value), input));
      show(element, rows.length > 0 && group(names, legend, null, h("div", { class: "pairs" }, lines)));
    },
    chosen: (role) => rows.filter(([, input]) => input.value === role).map(([value]) => value),
    /** By role, the values that have it. Roles that none has are left out. */
    values() {
      if (rows.some(([, input]) => !input.value)) {
        throw new Refusal({ detail: "Say what each value means.", field: names.split(" ")[0] });
      }
      return Object.fromEntries(roles.map(([role]) => [role, this.chosen(role)]).filter(([, values]) => values.length));
    },
  };
}

export function covariatePicker(dataset) {
  const columns = dataset.columns.filter((one) => one.kind === "numeric" || one.kind === "categorical");
  const boxes = columns.map(() => h("input", { type: "checkbox" }));
  const lines = columns.map((column, place) => choice(boxes[place], columnName(column)));
  const search = h("input", { type: "search", "aria-label": "Find a column", placeholder: "Find a column" });
  const tally = h("span", { class: "hint", role: "status" });
  let taken = [];
  const chosen = () => columns.filter((column, place) => boxes[place].checked && !taken.includes(column.name));
  function refresh() {
    const wanted = search.value.trim().toLowerCase();
    columns.forEach((column, place) => {
      lines[place].hidden = taken.includes(column.name) || !columnName(column).toLowerCase().includes(wanted);
    });
    show(tally, `${chosen().length} chosen`);
  }
  const tickShown = (checked) => () => {
    boxes.forEach((box, place) => (box.checked = lines[place].hidden ? box.checked : checked));
    search.dispatchEvent(new Event("change", { bubbles: true }));
  };
  search.addEventListener("input", refresh);
  search.addEventListener("keydown", (event) => event.key === "Enter" && event.preventDefault());
  return {
    element: group(
      "covariates",
      "Covariates",
      "Choose only what was known before the patients were randomized.",
      h(
        "div",
        { class: "toolbar" },
        search,
        h("button", { type: "button", class: "link", onclick: tickShown(true) }, "Choose all shown"),
        h("button", { type: "button", class: "link", onclick: tickShown(false) }, "Clear all shown"),
        tally,
      ),
      h("div", { class: "checklist" }, lines),
    ),
    chosen,
    withhold(names) {
      taken = names;
      refresh();
    },
  };
}

/** Which of the chosen covariates may change the effect. It keeps its ticks when covariates come and go. */
export function modifierPicker() {
  const scope = radios("", "Which of them may change the effect?", [
    ["all", "Any of them"],
    ["named", "Only some, which were named before the results were seen"],
    ["none", "None: the effect may vary only with baseline risk"],
  ], "all");
  const list = h("div", { class: "checklist" });
  const named = group("", "The modifiers", "The other covariates still predict the outcome, and baseline risk may always act.", list);
  const boxes = new Map();
  let shown = [];
  return {
    element: h("div", { "data-field": "modifiers" }, scope.element, named),
    refresh(covariates) {
      named.hidden = scope.value() !== "named";
      if (covariates.length === shown.length && covariates.every((column, place) => column === shown[place])) return;
      shown = covariates;
      for (const column of shown) if (!boxes.has(column)) boxes.set(column, h("input", { type: "checkbox", "aria-label": `${columnName(column)} may change the effect` }));
      show(list, shown.map((column) => choice(boxes.get(column), columnName(column))));
    },
    value() {
      if (scope.value() !== "named") return scope.value() === "none" ? [] : undefined;
      const names = shown.filter((column) => boxes.get(column).checked).map((column) => column.name);
      if (!names.length) throw new Refusal({ detail: "Choose at least one modifier, or say that there is none.", field: "modifiers" });
      return names;
    },
  };
}

function condition(dataset) {
  const picker = columnPicker(dataset, "", "Only rows where");
  const detail = h("div");
  let rule = () => undefined;
  picker.input.addEventListener("change", () => {
    const column = picker.column();
    const values = [...valuesOf(column), ...(valuesOf(column).length && column.n_missing ? [null] : [])];
    if (values.length) {
      const boxes = values.map(() => h("input", { type: "checkbox" }));
      show(detail, group("", "is any of", null, h("div", { class: "checklist" }, boxes.map((box, place) => choice(box, String(values[place] ?? "a blank cell"))))));
      rule = () => values.filter((_, place) => boxes[place].checked);
    } else if (column?.kind === "categorical") {
      const text = h("input", { type: "text" });
      show(detail, field("", "is", text));
      rule = () => (text.value ? [text.value] : []);
    } else {
      const ends = [0, 1].map(() => h("input", { type: column?.kind === "date" ? "date" : "number", step: "any" }));
      show(detail, column && h("div", { class: "columns" }, field("", "is at least", ends[0]), field("", "and at most", ends[1])));
      const [min, max] = ends.map((end) => () => (end.value === "" ? undefined : end.type === "date" ? end.value : Number(end.value)));
      rule = () => (ends.some((end) => end.value) ? { min: min(), max: max() } : []);
    }
  });
  return { element: h("div", {}, picker.element, detail), name: picker.value, rule: () => rule() };
}

export function rowFilter(dataset) {
  const conditions = [condition(dataset)];
  const list = h("div", {}, conditions[0].element);
  function add() {
    conditions.push(condition(dataset));
    list.append(conditions.at(-1).element);
    list.lastChild.querySelector("select").focus();
  }
  return {
    element: h("div", { "data-field": "where" }, list, h("button", { type: "button", class: "link", onclick: add }, "Add a condition")),
    value() {
      const used = conditions.filter((one) => one.name()).map((one) => [one.name(), one.rule()]);
      if (used.some(([, rule]) => rule.length === 0)) throw new Refusal({ detail: "Say which values to keep.", field: "where" });
      if (new Set(used.map(([name]) => name)).size < used.length) {
        throw new Refusal({ detail: "Use each column in one condition only.", field: "where" });
      }
      return used.length ? Object.fromEntries(used) : undefined;
    },
  };
}
