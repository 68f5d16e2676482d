// The API's names in the forms' words. Forms, refusals, warnings and the log all take them here.

import { day, money, number, odometer, setPercent } from "./format.js";

export const CHEMISTRIES = { lfp: "LFP", nmc: "NMC", nca: "NCA", lmo: "LMO" };
export const COOLINGS = { liquid: "Liquid", air: "A fan", none: "None" };

const withUnit = (unit) => (value) => `${number(value, 6)}${unit}`;
const oneOf = (choices) => (value) => choices[value] ?? value;

/** Each name's label, and how its value is shown. */
const NAMES = {
  rated_capacity_kwh: ["Capacity when new", withUnit(" kWh")],
  rated_capacity_ah: ["Capacity when new", withUnit(" Ah")],
  eol_soh: ["Replace at health", setPercent],
  in_service_at: ["In service since", day],
  fleet: ["Fleet"],
  method: ["Forecasting method"],
  soh_source: ["Judge its health from"],
  cycle_source: ["Source of cycles"],
  km_per_cycle: ["Distance on a full cycle", odometer],
  ac_efficiency: ["Efficiency of AC charging", setPercent],
  dc_efficiency: ["Efficiency of DC charging", setPercent],
  chemistry: ["Chemistry", oneOf(CHEMISTRIES)],
  cooling: ["Cooling", oneOf(COOLINGS)],
  rated_range_km: ["Range when new", odometer],
  range_at_0c: ["Range left at 0 °C", setPercent],
  term_end: ["Lease ends", day],
  route: ["Route"],
  "route.km": ["Route distance", odometer],
  "route.temperature_c": ["Route temperature", withUnit(" °C")],
  "route.reserve_percent": ["Reserve at its end", withUnit("%")],
  duty: ["How it is used"],
  km_per_day: ["Distance a day", odometer],
  temperature_c: ["Temperature", withUnit(" °C")],
  charge_limit: ["Charge limit", setPercent],
  fast_charge_share: ["Fast charging", setPercent],
  future_from: ["From", day],
  warranty: ["Warranty terms"],
  "warranty.soh": ["Guaranteed health", setPercent],
  "warranty.years": ["For how many years"],
  "warranty.km": ["Up to what distance", odometer],
  "warranty.cycles": ["Up to cycle"],
  years: ["Years in service"],
  pack_cost: ["Cost of one pack", (amount) => money(amount)],
  currency: ["Currency"],
  due_soon_days: ["Replacement due within", withUnit(" days")],
  silent_days: ["Nothing heard for", withUnit(" days")],
  silent_gaps: ["Usual gaps missed"],
  fading_fast_ratio: ["Fading faster than its fleet", withUnit(" times")],
  sudden_drop_soh: ["Sudden drop in health", setPercent],
  warranty_risk_probability: ["Chance of a claim", setPercent],
  url: ["Address"],
  soh: ["Health", setPercent],
  soh_percent: ["Health", withUnit("%")],
  capacity_kwh: ["Capacity", withUnit(" kWh")],
  capacity_ah: ["Capacity", withUnit(" Ah")],
  range_km: ["Range shown", odometer],
  odometer_km: ["Odometer", odometer],
  timestamp: ["Date", day],
};

/** A dotted name such as `defaults.route.km` goes by the longest ending that is known. */
function entry(name) {
  if (name.startsWith("labels.")) return [`Label ${name.slice("labels.".length)}`];
  const parts = name.split(".");
  const endings = parts.map((_, start) => parts.slice(start).join("."));
  return NAMES[endings.find((ending) => Object.hasOwn(NAMES, ending))] ?? [];
}

/** Undefined for a name that no form has. */
export const labelOf = (name) => entry(name)[0];
export const valueOf = (name, value) => (entry(name)[1] ?? String)(value);
