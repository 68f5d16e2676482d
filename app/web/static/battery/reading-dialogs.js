// Adding a reading, and correcting a reading or a charge.

import { Question, announce, openDialog } from "../actions.js";
import { batteryPath, write } from "../api.js";
import { asSent } from "../cells.js";
import { h } from "../dom.js";
import { isKnown } from "../format.js";
import * as inputs from "../inputs.js";
import { distanceUnit } from "../preferences.js";

const { choiceInput, edits, elements, given, numberInput } = inputs;
const SOURCES = [
  ["bms", "The vehicle itself (its BMS)"],
  ["test", "A workshop's test"],
];
// What a reading may hold that the form does not show. An edit keeps it.
const UNSHOWN = ["temperature_c", "throughput_ah", "throughput_kwh", "features"];

/** For each field that a value may be sent as: its text, the box's units in one, and its most. */
function measures() {
  const { name, perKm } = distanceUnit();
  return {
    soh_percent: ["Health, %", 1, 200],
    capacity_kwh: ["Capacity, kWh", 1],
    capacity_ah: ["Capacity, Ah", 1],
    range_km: [`Range shown, ${name}`, perKm],
    soh: ["Health, %", 100, 200], // last, since every listed reading has it
  };
}

const measureOf = (row) => Object.keys(measures()).find((name) => isKnown(row[name]));

/** The fields of a new reading, or of a stored `row`. `read()` gives the whole reading. */
function readingForm({ inCycles, dated }, row) {
  const all = measures();
  const first = row ? measureOf(row) : "soh_percent";
  const choices = Object.entries(all)
    .filter(([name]) => name !== (first === "soh" ? "soh_percent" : "soh"))
    .map(([name, [text]]) => [name, text]);
  const measure = choiceInput("Measured as", choices, first);
  const value = numberInput("Measured value", row && row[first] * all[first][1], {
    required: true,
    decimals: 4,
  });
  const source = choiceInput("Measured by", SOURCES, row?.source ?? "bms");
  const charge = numberInput("Charged to, %", row?.soc_percent, {
    min: 1,
    max: 100,
    placeholder: 100,
  });
  const cycle = numberInput("Cycle", row?.cycle, { required: !dated });
  const timestamp = row
    ? inputs.dateInput("Date", row.timestamp, { required: Boolean(row.timestamp) })
    : inputs.happenedInput("Date");
  const odometer = inputs.distanceInput("Odometer", row?.odometer_km);
  const isRange = () => measure.read() === "range_km";

  function fit() {
    charge.element.hidden = charge.control.disabled = !isRange();
    source.element.hidden = isRange();
    value.control.max = all[measure.read()][2] ?? "";
  }

  function time() {
    if (!row) return timestamp.read();
    return timestamp.edited() ? `${timestamp.read()}T12:00:00Z` : row.timestamp;
  }

  function read() {
    const name = measure.read();
    return {
      ...Object.fromEntries(UNSHOWN.map((field) => [field, row?.[field]])),
      [name]: Number((value.read() / all[name][1]).toPrecision(12)),
      ...given({ odometer_km: odometer, ...(isRange() ? { soc_percent: charge } : { source }) }),
      ...edits({ cycle }),
      timestamp: time(),
    };
  }

  measure.control.addEventListener("change", fit);
  fit();
  const shown = [value, measure, source, charge, timestamp, odometer];
  if (inCycles || !dated) shown.push(cycle);
  return { content: h("div.fields", {}, elements(shown)), read };
}

/** Unless the pack's readings are `dated`, only a cycle can place one among them. */
export function addReading(pack) {
  const { content, read } = readingForm(pack);
  const path = `${batteryPath(pack.battery.id)}/observations`;

  async function store(query) {
    const receipt = await write("POST", path, read(), query);
    announce(query ? "Reading replaced." : added(receipt));
  }

  function refused(problem) {
    const stored = problem.extensions?.stored;
    problem.message = problem.message.replace(/^Row 0: /, "");
    if (!stored) throw problem;
    throw new Question(`${alreadyThere(stored)} Replace it, or change the date.`, [
      "Replace it",
      () => store({ on_conflict: "replace" }),
    ]);
  }

  const act = () => store().catch(refused);
  openDialog({ title: "Add a reading", content, verb: "Add reading", act });
}

const added = ({ accepted }) => (accepted ? "Reading added." : "That reading was already stored.");

const alreadyThere = (stored) =>
  `${stored.excluded ? "An excluded" : "A"} reading of ${asSent(stored)} is already there.`;

/** The path and query that name this one alone: other sources may share its cycle and time. */
function addressOf({ battery, life }, { row }) {
  const path = batteryPath(battery.id);
  if (row.started_at) return [`${path}/charges/${encodeURIComponent(row.started_at)}`];
  const { cycle, timestamp, source = "bms" } = row;
  return [`${path}/observations/${cycle}`, { life, timestamp, source, measure: measureOf(row) }];
}

export function editReading(pack, reading, name) {
  const { content, read } = readingForm(pack, reading.row);
  const [path, query] = addressOf(pack, reading);

  async function act() {
    await write("PUT", path, read(), query).catch((problem) => {
      const stored = problem.extensions?.stored;
      if (stored) problem.message = `${alreadyThere(stored)} Delete one, or change the date.`;
      throw problem;
    });
    announce("Reading saved.");
  }

  const note = reading.row.excluded && h("p", {}, "It is excluded. Once saved, it counts again.");
  openDialog({ title: `Edit the ${name}`, content: [note, content], verb: "Save", act });
}

export function deleteMeasurement(pack, measurement, name) {
  const [path, query] = addressOf(pack, measurement);
  const again = "If it is sent again it counts again: to prevent that, exclude it instead.";
  openDialog({
    title: `Delete the ${name}?`,
    content: h("p", {}, `It is ${asSent(measurement.row)}. ${again}`),
    verb: `Delete ${measurement.noun}`,
    danger: true,
    async act() {
      await write("DELETE", path, undefined, query);
      announce(`The ${measurement.noun} is deleted.`);
    },
  });
}

/** Sets a reading or a charge aside, or takes it back. */
export async function toggleExclusion(pack, measurement) {
  const [path, query] = addressOf(pack, measurement);
  const { excluded } = measurement.row;
  await write("PATCH", path, { excluded: !excluded }, query);
  announce(`The ${measurement.noun} is ${excluded ? "restored" : "excluded"}.`);
}
