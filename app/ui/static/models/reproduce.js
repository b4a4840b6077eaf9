// A model's request, as code that asks for it again.

import { key, urlOf } from "../common/api.js";
import { folded, h } from "../common/dom.js";
import { OPTIONS, TRIAL_FIELDS } from "../fields.js";

const REQUEST = new Set(["dataset_id", ...Object.keys(TRIAL_FIELDS), ...Object.keys(OPTIONS)]);

// No `modifiers` at all is a choice, unlike any other empty list.
const isGiven = ([name, value]) => REQUEST.has(name) && value !== null && (value.length !== 0 || name === "modifiers");
const forShell = (text) => `'${text.replaceAll("'", "'\\''")}'`;

function forPython(value) {
  if (value === null) return "None";
  if (typeof value === "boolean") return value ? "True" : "False";
  if (Array.isArray(value)) return `[${value.map(forPython).join(", ")}]`;
  if (typeof value !== "object") return JSON.stringify(value);
  return `{${Object.entries(value).map(([name, item]) => `${JSON.stringify(name)}: ${forPython(item)}`).join(", ")}}`;
}

export function reproduction(model) {
  // The form and the API begin with different measures, so the request always says which.
  const withMeasure = (outcome) => (outcome.horizon ? { ...outcome, measure: outcome.measure ?? "restricted_mean" } : outcome);
  const fields = Object.entries({ ...withMeasure(model), other_outcomes: model.other_outcomes?.map(withMeasure) ?? null }).filter(isGiven);
  const lines = (write, indent) => fields.map(([name, value]) => `${indent}${JSON.stringify(name)}: ${write(value)}`).join(",\n");
  const url = urlOf("models?wait=60");
  const curl = [
    `curl ${forShell(url)} -H 'Content-Type: application/json' \\`,
    key.get() && '  -H "Authorization: Bearer $RFIT_KEY" \\',
    `  -d ${forShell(`{\n${lines(JSON.stringify, "  ")}\n}`)}`,
  ];
  const python = [
    key.get() && "import os",
    "import httpx\n",
    `request = {\n${lines(forPython, "    ")},\n}`,
    key.get() ? 'headers = {"Authorization": "Bearer " + os.environ["RFIT_KEY"]}' : "headers = {}",
    `model = httpx.post(${JSON.stringify(url)}, json=request, headers=headers, timeout=90).json()`,
  ];
  const block = (title, parts) =>
    folded(title, h("pre", { tabindex: 0, role: "region", "aria-label": title }, parts.filter(Boolean).join("\n")));
  return [block("The request, with curl", curl), block("The request, in Python", python)];
}
