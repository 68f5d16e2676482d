// A forecast in figures and words.

import { remaining, routeHolds } from "../cells.js";
import { h } from "../dom.js";
import * as format from "../format.js";
import { aside, figure, message, notice } from "../parts.js";
import { warningName } from "../verdicts.js";

const { day, isInSight, likely, percent, range, unitRange } = format;
// Nearly every vehicle has it, so it is said beneath the chart and not above the page.
const QUIET = "unchecked_gauge";

const lines = (...texts) => texts.filter(Boolean).map((text) => h("div", {}, text));
const hasWarning = ({ warnings }, wanted) => warnings.some(({ code }) => code === wanted);

export const ranged = (label, [value, bounds], note) =>
  figure(label, value, lines(bounds && likely(bounds), note));

const health = (soh) => [percent(soh.estimate), range(soh, percent)];
const reach = (km) => [format.distance(km.estimate), unitRange(km, (at) => format.distance(at))];
const row = (...figures) => h("div.figures", {}, figures);

/** Of the pack that is fitted, from its last reading on. */
export function figures(forecast, inCycles, scale) {
  if (!forecast.soh) return null;
  const [today, chosen] = forecast.on;
  const last = forecast.past.at(-1).date;
  const read = !hasWarning(forecast, "no_readings");
  const { fade_per_year: fade, at_term_end: term, route } = forecast;
  const km = today.range_km ?? forecast.range_km;
  const when = hasWarning(forecast, "silent") ? "when last measured" : "at present";
  const uses = [
    km && ranged(today.range_km ? "Range today" : "Range", reach(km), "in mild weather"),
    route && routeFigure(route, read),
    term && onDay("When its lease ends", term),
    chosen && onDay("On the chosen day", chosen),
  ].filter(Boolean);
  return [
    row(
      read
        ? ranged("Health", health(forecast.soh), last && `as of ${day(last)}`)
        : ranged("Expected health", health(forecast.soh), "as is usual at its age"),
      read && today.soh && today.date > last && ranged("Health today", health(today.soh)),
      life(forecast, inCycles, scale),
      read && fade > 0 && figure("Yearly loss", format.points(fade), `of health, ${when}`),
    ),
    uses.length > 0 && row(uses),
  ];
}

/** What is left is counted from then, so not in years from today. */
export function earlierFigures(forecast, inCycles, scale) {
  if (!forecast.soh) return null;
  const label = `Health ${scale.byDate ? "on" : "at"} ${scale.name(forecast.as_of_cycle)}`;
  const then = { ...forecast, years_left: null };
  return row(ranged(label, health(forecast.soh)), life(then, inCycles, scale));
}

/** A pack that was taken out has no life left to forecast. */
export function replacedFigures({ soh, past }) {
  if (!soh) return null;
  const last = past.at(-1).date;
  return row(ranged("Health", health(soh), last && `as of ${day(last)}`));
}

function life(forecast, inCycles, scale) {
  const { status, years_left: years, rul_cycles, eol_date: dates } = forecast;
  if (status === "end_of_life") {
    return figure("Life left", "None", `at or below ${format.setPercent(forecast.eol_soh)}`, "bad");
  }
  const rul_km = distanceInSight(forecast);
  const plain = years || rul_km;
  return [
    (plain || !scale.byDate) &&
      ranged("Life left", remaining({ years_left: years, rul_km, rul_cycles })),
    dates
      ? ranged("End of life", format.datesAhead(dates))
      : (inCycles || !plain) && ranged("End of life", scale.endOfLife(forecast)),
    years && rul_km && ranged("Distance left", remaining({ rul_km }), "from its last reading"),
    plain && inCycles && ranged("Cycles left", remaining({ rul_cycles })),
  ];
}

/** No distance is given for a date that is too far off to give. */
function distanceInSight({ rul_km: km, eol_date: dates }) {
  if (!km || !dates) return km;
  const near = (bound) => (dates[bound] && isInSight(dates[bound]) ? km[bound] : null);
  return near("estimate") === null ? null : { ...km, upper: near("upper") };
}

function routeFigure(route, read) {
  const [value, detail] = routeHolds(route);
  if (!route.holds_today) return figure("Does its route", value, detail, read ? "bad" : "plain");
  const needs = `needs ${percent(route.needed_soh)} health`;
  if (!route.holds_until) return figure("Does its route", value, lines(detail, needs));
  return ranged("Does its route until", [value, detail], needs);
}

function onDay(label, { date, soh, range_km: km }) {
  if (!soh) return figure(label, "Not known", `${day(date)} is outside its forecast`);
  const range = km && `, with ${format.distance(km.estimate)} of range`;
  return ranged(label, health(soh), `health on ${day(date)}${range || ""}`);
}

/** Those of a pack that is no longer `fitted` call for nothing. */
export function warnings(all, fitted = true) {
  return all
    .filter(({ code }) => code !== QUIET && (fitted || code !== "silent"))
    .map((warning) => {
      const tone = fitted ? warningName(warning.code)[1] : "plain";
      const lead = h("strong", {}, tone === "warn" ? "Check this pack. " : "Note. ");
      return notice(tone, lead, message(warning.message));
    });
}

/** How its sources differ, if it has several. */
export function sourcesCompared({ sources }) {
  const sentences = sources.flatMap(({ summary }) => summary ?? []);
  const fused = "The trend is its true health, as all its sources together have it.";
  return sentences.length > 0 && h("p", {}, h("strong", {}, sentences.join(" ")), ` ${fused}`);
}

/** What the forecast rests on. An analyst is told the `method` too. */
export function basis(forecast, battery, method) {
  const { siblings, lowest_soh: lowest } = forecast.basis ?? {};
  const charged = forecast.soh_source === "charges" && forecast.sources.length < 2;
  const unchecked = forecast.warnings.find(({ code }) => code === QUIET);
  let learnt = "";
  if (siblings) {
    const packs = format.counted(siblings, "other pack");
    learnt = `The forecast draws on ${packs}, seen down to ${percent(lowest)}.`;
  } else if (forecast.basis && !battery.fleet) {
    learnt = "This battery is in no fleet: in one, it would learn from the others.";
  }
  return aside(
    method && [h("strong", {}, `${method.name}: `), `${method.summary} `],
    charged && "Health is worked out from its charges. ",
    unchecked && [message(unchecked.message), " "],
    learnt,
  );
}
