// A list of the API, shown a page at a time.

import { get } from "./api.js";
import { fill, h } from "./dom.js";
import { failure, loader, pause } from "./loading.js";
import { aside, button } from "./parts.js";
import { notePlace, place } from "./place.js";

const LATER_PAGES = 100;

/** `draw(items, query)` makes a table or a list of all that has been fetched. */
export function pagedList({ path, firstPage, draw, empty }, pageSignal) {
  const element = h("div.stack");
  const load = loader(element, pageSignal);
  const problems = h("div.stack");
  let query;
  let shown = [];

  /** Adds `limit` rows to `items`, from `after` on. */
  async function fetchRows(items, after, limit, signal) {
    const page = await get(path, { ...query, limit, cursor: after }, signal);
    const cursor = page.next_cursor;
    shown = items.concat(page.items);
    notePlace({ [path]: shown.length });
    fill(problems);
    if (!shown.length) return [h("div", { role: "status" }, aside(empty)), problems];
    const next = cursor && button("button", "Show more", () => more(cursor));
    return [draw(shown, query), problems, next];
  }

  /** For the same query: if it fails, the rows that are there still answer it. */
  function update(items, cursor, count) {
    return load((signal) =>
      fetchRows(items, cursor, count, signal).catch((error) => {
        if (signal.aborted || !shown.length) throw error;
        fill(problems, failure(error));
        return [...element.children];
      }),
    );
  }

  async function more(cursor) {
    const firstNew = shown.length;
    if (!firstNew) return;
    await update(shown, cursor, LATER_PAGES);
    const row = element.querySelectorAll("tbody tr, li")[firstNew];
    if (row) (row.querySelector("a") ?? Object.assign(row, { tabIndex: -1 })).focus();
    else element.querySelector(":scope > button")?.focus();
  }

  function restart(asked, delay = 0) {
    const opened = query ? 0 : (place()[path] ?? 0);
    [query, shown] = [asked, []];
    return load(async (signal) => {
      await pause(delay, signal);
      return fetchRows([], null, Math.max(opened, firstPage), signal);
    });
  }

  /** Keeps the rows that were opened, and the focus on its link. */
  async function refresh() {
    const focused = element.querySelector("a:focus")?.href;
    await update([], null, Math.max(shown.length, firstPage));
    [...element.querySelectorAll("a")].find(({ href }) => href === focused)?.focus();
  }

  return { element, restart, refresh, first: () => shown[0] };
}
