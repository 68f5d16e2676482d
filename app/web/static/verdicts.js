// Short names for the API's statuses, warning codes and events.

import { badge } from "./parts.js";

export const STATUSES = {
  end_of_life: ["End of life", "bad"],
  ok: ["In service", "good"],
  insufficient_data: ["Too few readings", "plain"],
};

// A warning about the pack calls for a look at it. The others only qualify its forecast.
export const WARNINGS = {
  sudden_drop: ["Sudden drop", "warn"],
  accelerating_fade: ["Fade speeding up", "warn"],
  level_step: ["Step up in health", "warn"],
  unlike_siblings: ["Unlike its fleet", "warn"],
  implausible_soh: ["Check the units", "warn"],
  stuck_reading: ["Reading stuck", "warn"],
  silent: ["Gone silent", "warn"],
  sources_disagree: ["Sources disagree", "warn"],
  suspect_service_date: ["Check its service date", "warn"],
  no_readings: ["No readings yet", "plain"],
  before_service: ["Readings before service", "plain"],
  unchecked_gauge: ["Gauge unchecked", "plain"],
  no_rated_range: ["Range when new unknown", "plain"],
  undated_readings: ["Readings undated", "plain"],
  charges_disagree: ["Charges disagree", "plain"],
  charges_erratic: ["Charges erratic", "plain"],
  energy_carried_over: ["Energy counted twice", "plain"],
  energy_from_soc: ["Energy not measured", "plain"],
  charges_set_aside: ["Charges left out", "plain"],
  age_inferred: ["Age estimated", "plain"],
  counter_reset: ["Counter restarted", "plain"],
  cycle_leap: ["Counter jumped", "plain"],
  meter_fault: ["Meter fault", "plain"],
  clock_fault: ["Clock fault", "plain"],
  sensor_fault: ["Sensor fault", "plain"],
  unplaced_readings: ["Readings left out", "plain"],
  many_outliers: ["Many outliers", "plain"],
  latest_reading_suspect: ["Latest reading suspect", "plain"],
  few_readings: ["Few readings", "plain"],
  beyond_siblings: ["Beyond its fleet's history", "plain"],
  no_fade_yet: ["No fade yet", "plain"],
  no_rated_capacity: ["Capacity when new unknown", "plain"],
};

export const EVENTS = {
  end_of_life: ["End of life", "bad"],
  due_soon: ["Due soon", "warn"],
  route_due_soon: ["Route at risk", "warn"],
  sudden_drop: ["Sudden drop", "warn"],
  fading_fast: ["Fading fast", "warn"],
  warranty_risk: ["Claim likely", "warn"],
  silent: ["Gone silent", "warn"],
  replaced: ["Pack swapped", "good"],
  changed: ["Changed", "plain"],
};

/** Nobody knows that a silent battery is still in service. `warnings` are codes. */
export function statusBadge(status, warnings) {
  const silent = status === "ok" && warnings.includes("silent");
  return badge(...(silent ? WARNINGS.silent : STATUSES[status]));
}

const named = (names) => (code) => names[code] ?? [code.replaceAll("_", " "), "plain"];
export const warningName = named(WARNINGS);
export const eventName = named(EVENTS);

/** For a list to choose from, after a first choice that stands for all of them. */
export function choices(all, names) {
  return [["", all], ...Object.entries(names).map(([code, [text]]) => [code, text])];
}
