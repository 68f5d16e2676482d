// Figures in words. A null estimate or bound lies beyond the search limit.

import { distanceUnit } from "./preferences.js";

export const NONE = "–";
export const MILLISECONDS_A_YEAR = 365.25 * 86_400_000;
const YEARS_IN_SIGHT = 15;
const BEYOND = `Beyond ${YEARS_IN_SIGHT} years`;

export function number(value, decimals = 0) {
  return value.toLocaleString("en", { maximumFractionDigits: decimals });
}

export const whole = (value) => number(value);
export const percent = (fraction) => `${(100 * fraction).toFixed(1)}%`;
export const setPercent = (fraction) => `${number(100 * fraction, 2)}%`;

export const points = (fraction) => `${(100 * fraction).toFixed(1)} points`;
export const isKnown = (value) => value !== null && value !== undefined;

/** The parts that there are, as one line. */
export const joined = (parts, separator = " · ") => parts.filter(Boolean).join(separator);

export function counted(count, one, many = `${one}s`, decimals = 0) {
  const shown = number(count, decimals);
  return `${shown} ${shown === "1" ? one : many}`;
}

export const batteries = (count) => counted(count, "battery", "batteries");
export const cycles = (count) => counted(count, "cycle");

/** By default to three figures: a forecast knows no more. */
export function distance(km, figures = 3) {
  const { name, perKm } = distanceUnit();
  const shown = Math.round(km * perKm).toLocaleString("en", { maximumSignificantDigits: figures });
  return `${shown} ${name}`;
}

export const odometer = (km) => distance(km, 9);

/** `like` picks the unit, so that an estimate and its bounds share one. */
export function duration(years, like = years) {
  if (like === null || like >= 1.5) return counted(years, "year", "years", years < 10 ? 1 : 0);
  return 12 * years < 0.5 && years === like ? "under a month" : counted(12 * years, "month");
}

export const yearsBetween = (from, to) => (new Date(to) - new Date(from)) / MILLISECONDS_A_YEAR;

/** In whole units, as the files have it. The currency is free text, so it may be no ISO code. */
export function money(amount, currency) {
  const digits = { minimumFractionDigits: 0, maximumFractionDigits: 0 };
  return /^[A-Z]{3}$/.test(currency)
    ? amount.toLocaleString("en", { style: "currency", currency, ...digits })
    : `${amount.toLocaleString("en", digits)} ${currency ?? ""}`.trim();
}

export function chance(probability) {
  if (probability < 0.01) return "under 1%";
  return probability > 0.99 ? "over 99%" : `${whole(100 * probability)}%`;
}

function dated(parts) {
  const format = new Intl.DateTimeFormat("en", { ...parts, year: "numeric", timeZone: "UTC" });
  return (moment) => format.format(new Date(moment));
}

export const month = dated({ month: "short" });
export const day = dated({ month: "short", day: "numeric" });
export const moment = dated({
  month: "short",
  day: "numeric",
  hour: "numeric",
  minute: "2-digit",
  timeZoneName: "short",
});

export function middle({ estimate }, format) {
  return estimate === null ? "Not in sight" : format(estimate);
}

export function range({ lower, upper }, format, openEnd = "or more") {
  if (lower === null) return "too little fade so far";
  if (upper === null) return `${format(lower)} ${openEnd}`;
  return format(lower) === format(upper) ? format(lower) : `${format(lower)} to ${format(upper)}`;
}

/** "Apr to Nov 2027", not "Apr 2027 to Nov 2027"; and likewise for a unit. */
const saidOnce = (text) => text.replace(/( \w+)( to .*\1s?)$/, "$2");

export const unitRange = (estimate, format) => saidOnce(range(estimate, format));

/** An estimate and its range in words, with no figure that `inSight` turns down. */
function withinSight(figure, inSight, format, openEnd) {
  const [estimate, lower, upper] = [figure.estimate, figure.lower, figure.upper].map((value) =>
    value !== null && inSight(value) ? value : null,
  );
  const shown = (value) => format(value, estimate);
  return [
    estimate === null ? BEYOND : shown(estimate),
    lower !== null && saidOnce(range({ lower, upper }, shown, openEnd)),
  ];
}

export const isInSight = (date) => yearsBetween(Date.now(), date) <= YEARS_IN_SIGHT;

/** Each gives [estimate, range]. The range is false where all of it is out of sight. */
export const datesAhead = (dates) => withinSight(dates, isInSight, month, "or later");
export function yearsAhead(years) {
  const inSight = (each) => each !== null && each <= YEARS_IN_SIGHT;
  if (years.estimate !== 0) return withinSight(years, inSight, duration, "or more");
  // Its end has passed since it was last measured.
  const { upper } = years;
  return ["Most likely none", upper > 0 && inSight(upper) && `up to ${duration(upper)}`];
}

/** One date that a forecast gives. */
export const monthAhead = (date) => (date && isInSight(date) ? month(date) : BEYOND.toLowerCase());
export const dateRange = (dates) => datesAhead(dates)[1] || BEYOND.toLowerCase();
export const moneyRange = (cost, currency) => range(cost, (amount) => money(amount, currency));
export const likely = (text) => `90% range: ${text}`;
