// What an import does beyond adding rows.

import { h } from "../dom.js";
import { batteries, counted, day, isKnown, whole } from "../format.js";

const LISTED = 5;
const SETTINGS = {
  rated_capacity_kwh: "capacity when new, in kWh,",
  rated_capacity_ah: "capacity when new, in Ah,",
  in_service_at: "date in service",
  eol_soh: "end-of-life health",
};

/** What is created. It harms nothing that is stored, so it needs no confirmation. */
export function additions(changes) {
  const { new_fleets: fleets, new_batteries: ids } = changes;
  const listed = (count, noun, plural, names) =>
    count > 0 && h("p", {}, `${counted(count, `new ${noun}`, `new ${plural}`)}: ${some(names, count)}.`);
  return [
    listed(changes.new_fleet_count, "fleet", "fleets", fleets),
    listed(changes.new_battery_count, "battery", "batteries", ids),
  ];
}

/** A sentence for each kind of move, overwrite or changed setting. */
export function alterations({ replaced, settings, settings_count: count, moved_count }, noun) {
  const groups = Map.groupBy(settings, ({ name, from, to }) => JSON.stringify([name, from, to]));
  const told = [...groups.values()].slice(0, 2 * LISTED);
  const rest = count - told.flat().length;
  const moves = moved_count > 0 ? ` In all, the move is of ${batteries(moved_count)}.` : "";
  return [
    ...(replaced ? [`Overwrite ${counted(replaced, `stored ${noun}`)}.`] : []),
    ...told.map(alteration),
    ...(rest ? [`Change ${counted(rest, "more setting")}.${moves}`] : []),
  ];
}

function alteration(group) {
  const [{ name, from, to }] = group;
  const ids = group.map(({ battery_id: id }) => id);
  const whose = some(ids, ids.length);
  if (name === "fleet") return `Move ${whose} from ${from ?? "no fleet"} to ${to ?? "no fleet"}.`;
  const [before, after] = [from, to].map((value) => settingValue(name, value));
  return `Change the ${settingName(name)} of ${whose} from ${before} to ${after}.`;
}

export const settingName = (name) => SETTINGS[name] ?? name.replaceAll(/[_.]/g, " ");

export function settingValue(name, value) {
  if (!isKnown(value)) return "none";
  if (name === "in_service_at") return day(value);
  if (typeof value !== "object") return String(value);
  const parts = Object.entries(value).map((pair) => pair.join(": "));
  return parts.length ? `(${parts.join(", ")})` : "none";
}

function some(names, count) {
  const rest = count > LISTED ? ` and ${whole(count - LISTED)} more` : "";
  return names.slice(0, LISTED).join(", ") + rest;
}
