// What the service says of a file: before storing it, and after.

import { asSent } from "../cells.js";
import { h } from "../dom.js";
import { NONE, batteries, counted, day, distance, joined, number, whole } from "../format.js";
import { batteryLink, fleetLink } from "../links.js";
import { aside, badge, detailed, folded, form, message, notice, table } from "../parts.js";
import { additions, alterations, settingName, settingValue } from "./changes.js";

const LISTED_BATTERIES = 10;
const FIELDS = {
  battery_id: "Battery",
  cycle: "Cycle",
  capacity_ah: "Capacity",
  capacity_kwh: "Capacity",
  soh: "State of health",
  soh_percent: "State of health",
  timestamp: "Time",
  temperature_c: "Temperature",
  odometer_km: "Odometer",
  started_at: "Start",
  ended_at: "End",
  soc_start_percent: "Charge level at the start",
  soc_end_percent: "Charge level at the end",
  soc_percent: "Charge level",
  energy_kwh: "Energy",
  energy_added_kwh: "Energy so far",
  power_kw: "Power",
  range_km: "Range",
  in_service_at: "Date in service",
  rated_capacity_kwh: "Capacity when new",
  rated_capacity_ah: "Capacity when new",
};
const NOUNS = { readings: "reading", charges: "charge", samples: "sample", register: "vehicle" };

export function preview(receipt, onImport) {
  const { kind, accepted, duplicates, changes, ignored_columns: ignored } = receipt;
  const [noun, count] = [NOUNS[kind], receipt.battery_count];
  const [found, repeated] =
    kind === "register"
      ? [`A register of ${counted(count, noun)}. `, "unchanged"]
      : [
          `${counted(accepted - changes.replaced, `new ${noun}`)} of ${batteries(count)}. `,
          "already stored",
        ];
  const confirmations = alterations(changes, noun).map((text) =>
    h("label.row", {}, h("input", { type: "checkbox", required: true }), h("span", {}, text)),
  );
  const head = h(
    "div.card-head",
    {},
    h(
      "p",
      {},
      h("strong", {}, found),
      duplicates > 0 && `${whole(duplicates)} ${repeated}. `,
      "Nothing is stored yet.",
    ),
    h("button.primary", {}, accepted ? `Import ${counted(accepted, noun)}` : "Apply the options"),
  );
  const warning = h("strong", {}, "This changes what is stored. Tick each change to allow it.");
  return [
    form(
      "form.stack",
      onImport,
      confirmations.length > 0 && notice("warn", h("div.stack", {}, warning, confirmations)),
      head,
    ),
    additions(changes),
    receipt.warnings.map((warning) => notice("warn", message(warning.message))),
    table("Columns", ["Column in the file", "Read as", "Unit"], receipt.columns.map(columnRow)),
    ignored.length > 0 && aside(`Not read: ${ignored.join(", ")}.`),
    table(
      "Batteries in the file",
      kind === "register" ? ["Battery", "Settings"] : ["Battery", "Rows", "First", "Last"],
      receipt.batteries.slice(0, LISTED_BATTERIES).map(batteryRow),
    ),
    count > LISTED_BATTERIES && aside(`And ${whole(count - LISTED_BATTERIES)} more.`),
    receipt.skipped_count > 0 && skipped(receipt),
    aside(
      `Format: ${[receipt.format, receipt.encoding, receipt.separator].filter(Boolean).join(", ")}.`,
    ),
  ];
}

export function stored(
  { accepted, kind, battery_count: count, batteries: [first] },
  fleet,
) {
  const what = counted(accepted, NOUNS[kind]);
  const [href, text] =
    count === 1
      ? [batteryLink(first.battery_id), "See its forecast"]
      : [fleetLink(fleet), "See the fleet"];
  return [
    notice("good", kind === "register" ? `Set up ${what}.` : `Stored ${what} of ${batteries(count)}.`),
    h("div.row", {}, h("a.button.primary", { href }, text)),
  ];
}

function columnRow({ column, field, unit, assumed }) {
  return [column, FIELDS[field] ?? field, [unit ?? NONE, " ", assumed && badge("assumed", "warn")]];
}

function batteryRow({ battery_id: id, readings, first, last, settings }) {
  const stated = Object.entries(settings).map(
    ([name, value]) => `${settingName(name)} ${settingValue(name, value)}`,
  );
  if (!first) return [id, joined(stated)];
  return [detailed(id, joined(stated) || null), whole(readings), understood(first), understood(last)];
}

function understood(row) {
  const { cycle, timestamp = row.started_at } = row;
  const when = [Number.isFinite(cycle) && `cycle ${number(cycle, 2)}`, timestamp && day(timestamp)];
  return detailed(row.range_km ? distance(row.range_km) : asSent(row), joined(when, ", "));
}

function skipped({ skipped: listed, skipped_count: count }) {
  const rows = listed.map(({ sheet, row, reason }) => [
    sheet ? `${sheet}, ${row}` : row,
    message(reason),
  ]);
  return folded(`${counted(count, "row")} skipped`, table("Skipped rows", ["Row", "Why"], rows));
}
