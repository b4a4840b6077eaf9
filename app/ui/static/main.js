// Which page the address asks for. It names a model or a dataset at most: a patient's values never enter it.

import { key, leavePage, Refusal } from "./common/api.js";
import { field, form, h, refusal, show } from "./common/dom.js";
import { datasetsPage } from "./data/list.js";
import { analysePage, datasetPage, refitPage } from "./fit/page.js";
import { modelsPage } from "./models/list.js";
import { modelPage } from "./models/page.js";
import { validationPage } from "./models/validating.js";
import { forgetPatients, patientPage } from "./patient/page.js";

const main = document.querySelector("main");
const forgetKey = document.querySelector("#forget-key");
const PAGES = { models: modelsPage, data: datasetsPage };
const PAGES_OF_ONE = { patient: patientPage, models: modelPage, refit: refitPage, data: datasetPage, validations: validationPage };

function keyPage() {
  const input = h("input", { type: "password", autocomplete: "off" });
  const wasRefused = key.get() !== null;
  const use = () => {
    if (!/^[!-~]+$/.test(input.value.trim())) throw new Refusal({ detail: "Paste the whole key.", field: "key" });
    key.set(input.value.trim());
    return open();
  };
  const entry = field("key", "Key", input, "Whoever runs the service can give you one. It is kept until this tab is closed.");
  if (wasRefused) entry.append(refusal("That key is unknown, expired or revoked."));
  const signOn = h("p", { class: "hint" }, "If you came in by your hospital's sign-on, it may have run out. Reload this page to sign on again.");
  return [h("h1", {}, "This service needs a key"), form(use, h("div", { class: "card narrow" }, entry, h("button", {}, "Continue"))), signOn];
}

function pageFor(address) {
  const [, kind, name] = address.split("/");
  const pages = name ? PAGES_OF_ONE : PAGES;
  return Object.hasOwn(pages, kind) ? pages[kind](name ? decodeURIComponent(name) : undefined) : analysePage();
}

function present(content) {
  show(main, content);
  forgetKey.hidden = key.get() === null;
  document.title = `${main.querySelector("h1").textContent} · RFIT`;
  scrollTo(0, 0);
  main.focus({ preventScroll: true });
}

async function open() {
  leavePage();
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash === (location.hash || "#/") ? "page" : null;
  }
  try {
    present(await pageFor(location.hash));
  } catch (error) {
    if (error.name === "AbortError" || error.status === 401) return;
    present([h("h1", {}, "This page cannot be shown"), refusal(error.message)]);
  }
}

addEventListener("hashchange", open);
addEventListener("show-again", open);
addEventListener("key-needed", () => present(keyPage()));
forgetKey.addEventListener("click", () => {
  key.forget();
  forgetPatients();
  open();
});
open();
