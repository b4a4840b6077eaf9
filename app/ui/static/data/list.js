// The stored datasets.

import { call } from "../common/api.js";
import { destructive, h } from "../common/dom.js";
import { showAgain } from "../common/drafts.js";
import { pagedTable } from "../common/paging.js";
import { count, moment } from "../common/words.js";

function row(dataset) {
  const name = dataset.name ?? "Unnamed";
  const remove = () => call(`datasets/${dataset.id}`, { method: "DELETE" }).then(showAgain);
  return [
    h("a", { href: `#/data/${dataset.id}` }, name),
    count(dataset.n_rows),
    moment(dataset.created_at),
    destructive("Delete", "Its rows will be gone. Its models still predict, but cannot be fitted again.", remove, `Delete ${name}`),
  ];
}

export const datasetsPage = async () => [
  h("h1", {}, "Data"),
  h("p", { class: "lead" }, "Choose a dataset to analyse it, to add columns to it, or to pool it with others."),
  h("section", { class: "card" }, await pagedTable("datasets", "Datasets", ["Dataset", "Rows", "Uploaded", "Remove"], row, "There are no datasets yet.")),
];
