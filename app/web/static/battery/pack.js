// What is known of one pack, apart from its forecast: readings, charges, events and its fleet.

import { batteryPath, get, getAll } from "../api.js";
import { isKnown } from "../format.js";
import { placer } from "./axes.js";

const PAGE_SIZE = 10_000;
const MARKED_EVENTS = 200;

/**
 * Readings and charges are both `measurements`, in one shape: `row` is the API's, the meters are
 * as forecasts believe them, and `state` is used, outlier, unused or excluded.
 */
export async function fetchPack(battery, life, signal) {
  const path = batteryPath(battery.id);
  const list = (route) => getAll(`${path}/${route}`, { life, limit: PAGE_SIZE }, signal);
  const [readings, charges, peers, { items: events }] = await Promise.all([
    list("observations").then((rows) => inOrder(rows.map(reading))),
    battery.charges > 0 ? list("charges").then((rows) => rows.map(charge)) : [],
    get(`${path}/peers`, { life }, signal),
    get("v1/events", { battery_id: battery.id, limit: MARKED_EVENTS }, signal),
  ]);
  const measurements = [...readings, ...charges];
  const dated = !measurements.length || measurements.some(({ date }) => date);
  return { readings, charges, measurements, dated, peers, events: marks(events, battery, life) };
}

/** The API lists by cycle, and one that was only derived may be out of place. */
function inOrder(readings) {
  const time = ({ date, row }) => Date.parse(date ?? row.timestamp);
  const place = readings.every(({ row }) => row.timestamp) ? time : ({ cycle }) => cycle;
  return readings.sort((one, other) => place(one) - place(other));
}

/**
 * What a forecast can look back from, and be held against: the readings, or where `forecast` goes
 * by charges, those. Each has a cycle, by which they are ordered.
 */
export function history({ readings, charges }, forecast) {
  const place = placer("cycles", [...(forecast.past ?? []), ...forecast.trajectory]);
  const placed = () =>
    charges
      .filter(({ state }) => state === "used")
      .map((each) => ({ ...each, cycle: place(each) }));
  return (forecast.soh_source === "charges" ? placed() : readings)
    .filter(({ state, cycle }) => state !== "excluded" && isKnown(cycle))
    .map((each) => ({ ...each, cycle: Math.min(each.cycle, forecast.as_of_cycle ?? Infinity) }))
    .sort((one, other) => one.cycle - other.cycle);
}

/** Where the alarms of one life fall. `events` are the newest first, so a swap ends a life. */
function marks(events, battery, wanted) {
  let { life } = battery;
  return events.flatMap(({ type, data }) => {
    if (type === "replaced" && data.life === life) life -= 1;
    if (life !== wanted || type === "replaced" || type === "changed") return [];
    return { type, date: data.timestamp, cycle: data.cycle };
  });
}

function reading(row) {
  const flags = row.flags ?? [];
  const believed = (name) => {
    const flag = flags.find(({ field }) => field === name);
    return flag ? flag.believed : row[name];
  };
  return {
    noun: "reading",
    source: isKnown(row.range_km) ? "range" : (row.source ?? "bms"),
    row,
    soh: row.soh,
    cycle: believed("cycle") ?? row.cycle,
    date: believed("timestamp"),
    odometer_km: believed("odometer_km"),
    state: row.excluded ? "excluded" : row.outlier ? "outlier" : "used",
    notes: flags.map(({ message }) => message),
  };
}

function charge(row) {
  return {
    noun: "charge",
    source: "charges",
    row,
    soh: row.soh,
    date: row.started_at,
    odometer_km: row.odometer_km,
    state: row.excluded ? "excluded" : row.used ? "used" : "unused",
    notes: isKnown(row.reason) && !row.excluded ? [row.reason] : [],
  };
}
