// A battery's figures as the lists show them: years and distance first, cycles as a last resort.

import * as format from "./format.js";
import { batteryName, detailed } from "./parts.js";
import { isAnalyst } from "./preferences.js";

const { NONE, isKnown, middle, unitRange } = format;

export const RANGES = "Beneath each estimate is its 90% range.";

/** The figures of a `silent` battery are as of its last report. */
export function named(id, silent, ownTerms) {
  const notes = format.joined([silent && "gone silent", ownTerms && "own terms"]);
  return detailed(batteryName(id), notes);
}

export function service({ age_years: age, odometer_km: km }) {
  const known = [isKnown(age) && format.duration(age), isKnown(km) && format.odometer(km)];
  const [first = NONE, second] = known.filter(Boolean);
  return detailed(first, second);
}

/** The estimate and its range, in the plainest unit that is known. */
export function remaining({ years_left: years, rul_km: km, rul_cycles: cycles }) {
  if (years) return format.yearsAhead(years);
  const [left, unit] = km ? [km, (each) => format.distance(each)] : [cycles, format.cycles];
  return [middle(left, unit), unitRange(left, unit)];
}

export function lifeLeft(battery) {
  if (battery.status !== "ok") return battery.status === "end_of_life" ? "None" : NONE;
  const inCycles = isAnalyst() && !battery.counts_days;
  return detailed(...remaining(inCycles ? { rul_cycles: battery.rul_cycles } : battery));
}

export function endOfLife({ status, eol_date: date }) {
  if (status === "end_of_life") return "Reached";
  return date ? detailed(...format.datesAhead(date)) : NONE;
}

/** Until when a route holds, and the range of that date. `route` is the API's forecast of it. */
export function routeHolds({ needed_soh: needed, holds_today: today, holds_until: until }) {
  if (needed > 1) return ["Too far", "even for a new pack"];
  if (!today) return ["No longer", `needs ${format.percent(needed)} health`];
  return until ? format.datesAhead(until) : ["Today", "its readings have no dates"];
}

/** The value of a reading, a charge or a sample, in the unit that it came in. */
export function asSent(row) {
  const amount = (value, unit) =>
    isKnown(value) && `${value.toLocaleString("en", { maximumSignificantDigits: 6 })} ${unit}`;
  const level = (percent) => `${format.number(percent, 1)}%`;
  if (row.started_at) {
    const energy = amount(row.energy_kwh, "kWh") || amount(row.charge_ah, "Ah");
    return `${energy}, ${level(row.soc_start_percent)} to ${level(row.soc_end_percent)}`;
  }
  if (isKnown(row.range_km)) {
    return `${format.odometer(row.range_km)} at ${level(row.soc_percent ?? 100)} charged`;
  }
  if (isKnown(row.soc_percent)) return `${level(row.soc_percent)} charged`;
  const capacity = amount(row.capacity_ah, "Ah") || amount(row.capacity_kwh, "kWh");
  return capacity || format.percent(row.soh ?? row.soh_percent / 100);
}
