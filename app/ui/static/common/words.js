// Numbers and names as people read them.

export const number = (value, digits = 3) =>
  value.toLocaleString("en", { maximumSignificantDigits: digits }).replace("-", "−");

/** With no mark between the thousands, which some read as a decimal comma. */
export const exactly = (value) => value.toLocaleString("en", { maximumSignificantDigits: 15, useGrouping: false }).replace("-", "−");

export const count = (value) => value.toLocaleString("en");

export const moment = (time) => new Date(time).toLocaleString("en-GB", { dateStyle: "medium", timeStyle: "short" });

export const capitalised = (text) => text[0].toUpperCase() + text.slice(1);

export const series = (words, joint = "and") => (words.length > 1 ? `${words.slice(0, -1).join(", ")} ${joint} ${words.at(-1)}` : words[0]);

export const withUnit = (text, unit) => (unit ? `${text} ${unit}` : text);

export const columnName = (column) => (column.label ? `${column.name}: ${column.label}` : column.name);

/** The values of a column, if it has few. */
export const valuesOf = (column) => column?.levels ?? column?.values ?? [];

export const datasetName = (dataset) => `${dataset.name ?? "Unnamed"} (${count(dataset.n_rows)} rows, ${moment(dataset.created_at)})`;
