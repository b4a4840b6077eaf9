// Calls to the service. Paths are relative to the page, so they hold behind any prefix.

const KEY = "rfit-key";

export const key = {
  get: () => sessionStorage.getItem(KEY),
  set: (value) => sessionStorage.setItem(KEY, value),
  forget: () => sessionStorage.clear(), // with the drafts that were made under it
};

export class Refusal extends Error {
  constructor({ detail, status, field, column }) {
    super(detail);
    Object.assign(this, { status, field, column });
  }
}

let visit = new AbortController();

/** Ends the calls of the page that is being left. */
export function leavePage() {
  visit.abort();
  visit = new AbortController();
}

export const urlOf = (path) => new URL(`v1/${path}`, location.href).href;
export const modelPath = (name) => `models/${encodeURIComponent(name)}`;

export async function call(path, { json, headers = {}, ...options } = {}) {
  if (key.get()) headers.Authorization = `Bearer ${key.get()}`;
  if (json) {
    headers["Content-Type"] = "application/json";
    options = { method: "POST", body: JSON.stringify(json), ...options };
  }
  let response;
  try {
    response = await fetch(urlOf(path), { headers, cache: "no-store", signal: visit.signal, ...options });
  } catch (error) {
    if (error.name === "AbortError") throw error;
    throw new Refusal({ detail: "The service cannot be reached. Check the connection, and try again." });
  }
  if (response.ok) return response;
  if (response.status === 401) dispatchEvent(new Event("key-needed"));
  const problem = await response.json().catch(() => ({}));
  throw new Refusal({ detail: `The service answered with status ${response.status}.`, ...problem, status: response.status });
}

export const read = async (path, options) => (await call(path, options)).json();

/** Asks again while the answer is "not yet". */
export async function whenReady(path) {
  let answer;
  do answer = await call(`${path}?wait=30`);
  while (answer.status === 202);
  return answer;
}

/** A file with the fields beside it, as a form sends them. */
export function withFile(file, fields = {}) {
  if (!file) throw new Refusal({ detail: "Choose a file first.", field: "file" });
  const body = new FormData();
  body.append("file", file);
  for (const [name, value] of Object.entries(fields)) if (value !== undefined) body.append(name, value);
  return { method: "POST", body };
}

/** A plain link could not send the key. */
export async function save(response, name) {
  const link = document.createElement("a");
  link.href = URL.createObjectURL(await response.blob());
  link.download = name;
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
}
