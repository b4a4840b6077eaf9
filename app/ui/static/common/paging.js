// A long list from the service, a page at a time.

import { read } from "./api.js";
import { attempt, button, h, show, table } from "./dom.js";

const PAGE = 20;

export async function pagedTable(path, caption, headings, rowOf, whenEmpty) {
  const [list, rows] = [h("div"), []];
  async function more() {
    const { items, total } = await read(`${path}?limit=${PAGE}&offset=${rows.length}`);
    rows.push(...items.map(rowOf));
    show(
      list,
      total === 0 ? h("p", {}, whenEmpty) : table(caption, headings, rows),
      rows.length < total && button("Show older ones", () => attempt(list, more)),
    );
  }
  await more();
  return list;
}
