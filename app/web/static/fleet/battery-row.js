// The columns of the fleet's table. One that no battery on show has a figure for is left out.

import { endOfLife, lifeLeft, routeHolds, service } from "../cells.js";
import { h } from "../dom.js";
import { NONE, day, distance, joined, percent, unitRange } from "../format.js";
import { badge, batteryName, detailed } from "../parts.js";
import { statusBadge, warningName } from "../verdicts.js";

// The status says the first, and the second holds for most of a usual fleet.
const UNLISTED = ["silent", "unchecked_gauge"];

/** Pairs of a heading and what fills its cell. `query` is the list's. */
export function columnsFor(batteries, query) {
  const any = (name) => batteries.some((battery) => battery[name]);
  const later = query.on && day(query.on);
  const usual = !query.route_km && !later;
  const routed = any("route_forecast");
  return [
    ["Battery", (battery) => name(battery, !query.fleet)],
    ["Health", health],
    usual && ["In service", service],
    usual && ["Life left", lifeLeft],
    usual && ["End of life", endOfLife],
    !usual && routed && ["Can do it today", ({ route_forecast: route }) => can(route?.holds_today)],
    later && routed && [`Can on ${later}`, ({ route_holds: holds }) => can(holds)],
    later && [`Health on ${later}`, ({ on }) => ranged(on?.soh, percent)],
    later && any("range_km") && ["Range then", ({ on }) => ranged(on?.range_km, distance)],
    (routed || !usual) && ["Route holds until", route],
    usual && any("term_end") && ["At lease end", atTermEnd],
    ["Status", (battery) => h("div.row.tight", {}, badges(battery))],
  ].filter(Boolean);
}

/** The labels that a search found stand alone, and are never cut short. */
function name({ id, fleet, labels, matched_labels: matched }, namesFleet) {
  const label = (each) => `${each}: ${labels[each]}`;
  const rest = Object.keys(labels).filter((each) => !matched.includes(each));
  const about = joined([namesFleet && fleet, ...rest.map(label)]);
  return [
    batteryName(id),
    matched.map((each) => h("small", {}, h("mark", {}, label(each)))),
    h("small.clipped", { title: about }, about),
  ];
}

/** The bar is the share left of the way from new to the threshold. */
function health({ soh, eol_soh: threshold, range_km: km }) {
  if (!soh) return NONE;
  const left = (soh.estimate - threshold) / (1 - threshold);
  const bar = h("meter", {
    value: Math.max(left, 0.04),
    low: 0.1,
    high: 0.3,
    optimum: 1,
    "aria-hidden": "true",
  });
  return [percent(soh.estimate), bar, km && h("small", {}, `${distance(km.estimate)} range`)];
}

function can(holds) {
  return holds === true ? badge("Yes", "good") : holds === false ? badge("No", "bad") : NONE;
}

function route({ route_forecast: forecast, rated_range_km: rated }) {
  if (forecast) return detailed(...routeHolds(forecast));
  return detailed(NONE, !rated && "no range when new");
}

function ranged(figure, format) {
  return figure ? detailed(format(figure.estimate), unitRange(figure, format)) : NONE;
}

function atTermEnd({ term_end: end, at_term_end: then }) {
  if (!end) return NONE;
  const { soh, range_km: km } = then ?? {};
  const figures = joined([soh && percent(soh.estimate), km && distance(km.estimate)]);
  return detailed(figures || NONE, day(end));
}

function badges({ status, warnings, stale, error, computed_at: computed, fast_fading: fast }) {
  const listed = (code) => status !== "insufficient_data" && !UNLISTED.includes(code);
  const said = warnings.filter(listed);
  return [
    (computed || !stale) && statusBadge(status, warnings),
    fast && badge("Fading fast", "warn"),
    said.map((code) => badge(...warningName(code))),
    error ? badge("Forecast failed", "bad") : stale && badge("Updating"),
  ];
}
