// The searchable list of batteries, the most urgent first.

import { csvButton } from "../actions.js";
import { RANGES } from "../cells.js";
import { h } from "../dom.js";
import { remember } from "../links.js";
import { pagedList } from "../paging.js";
import { aside, card, select, table } from "../parts.js";
import { STATUSES, WARNINGS, choices } from "../verdicts.js";
import { columnsFor } from "./battery-row.js";
import { routeTrial, triedRoute } from "./route-trial.js";

const FIRST_PAGE = 12;
const TYPING_PAUSE_MS = 250;
const ORDERS = [
  ["urgency", "Most urgent first"],
  ["eol_date", "Earliest date first"],
  ["route_holds_until", "Route lost first"],
  ["soh", "Lowest health first"],
  ["-soh", "Highest health first"],
  ["-rul", "Longest life first"],
  ["id", "By name"],
];

/** `onShown` is given the batteries whenever they change. */
export async function batteryTable(query, pageSignal, onShown) {
  const list = (label, options, chosen) =>
    select(options, chosen, { "aria-label": label, onchange: () => restart() });
  const controls = {
    search: h("input", {
      type: "search",
      value: query.search,
      maxlength: 128,
      placeholder: "Search name or label",
      "aria-label": "Search",
      oninput: () => restart(TYPING_PAUSE_MS),
    }),
    status: list("Status", choices("By status", STATUSES), query.status),
    warning: list("Warning", choices("By warning", WARNINGS), query.warning),
    sort: list("Order", ORDERS, query.sort),
  };
  const filters = () =>
    Object.fromEntries(Object.entries(controls).map(([name, { value }]) => [name, value.trim()]));

  const asked = () => ({ fleet: query.fleet, ...filters(), ...triedRoute() });

  function draw(shown, answered) {
    onShown(shown);
    const columns = columnsFor(shown, answered);
    const headers = columns.map(([header]) => header);
    const rows = shown.map((battery) => columns.map(([, cell]) => cell(battery)));
    return [h("div.batteries", {}, table("Batteries", headers, rows)), aside(RANGES)];
  }

  const empty = "No battery matches.";
  const pages = pagedList({ path: "v1/batteries", firstPage: FIRST_PAGE, draw, empty }, pageSignal);

  function restart(delay) {
    remember(filters());
    pages.restart(asked(), delay);
  }

  await pages.restart(asked());
  const search = h("div.row.filters", { role: "search" }, Object.values(controls));
  const csv = csvButton("Export as CSV", "v1/batteries", asked, "batteries");
  const tools = h("div.page-head.top", {}, routeTrial(() => restart()), csv);
  return { element: card("Batteries", search, tools, pages.element), refresh: pages.refresh };
}
