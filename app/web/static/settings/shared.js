// The settings that a fleet and a battery both have. The limits are the API's, in the form's units.

import { h } from "../dom.js";
import * as inputs from "../inputs.js";
import { isAnalyst } from "../preferences.js";
import { CHEMISTRIES, COOLINGS, labelOf } from "../words.js";

const { choiceInput, distanceInput, groupInput, numberInput, percentInput, temperatureInput } =
  inputs;
const RANGE_KM = { min: 1, max: 10_000 };

export const DUTY = ["km_per_day", "temperature_c", "charge_limit", "fast_charge_share"];

/** A group that needs its first input once any is filled in. */
function groupWithLead(legend, members, hint) {
  const group = groupInput(legend, members, hint);
  group.element.addEventListener("input", () => {
    Object.values(members)[0].control.required = group.read() !== null;
  });
  return group;
}

export function warrantyInput(terms, hint) {
  const members = {
    soh: percentInput(labelOf("warranty.soh"), terms?.soh),
    years: numberInput(labelOf("warranty.years"), terms?.years, { max: 100 }),
    km: distanceInput(labelOf("warranty.km"), terms?.km, { min: 1 }),
    ...((isAnalyst() || terms?.cycles) && {
      cycles: numberInput(labelOf("warranty.cycles"), terms?.cycles),
    }),
  };
  return groupWithLead(labelOf("warranty"), members, hint);
}

/** `source(...names)` adds to a hint where the present value comes from. */
export function packInputs(settings, source = () => "") {
  const rated = source("rated_capacity_kwh", "rated_capacity_ah");
  const choice = (name, choices) =>
    choiceInput(
      labelOf(name),
      [["", "Not known"], ...Object.entries(choices)],
      settings[name],
      source(name),
    );
  return {
    ...inputs.capacityInput(
      labelOf("rated_capacity_kwh"),
      "rated_capacity",
      settings,
      `The usable capacity that counts as 100% health. ${rated}`,
    ),
    eol_soh: percentInput(labelOf("eol_soh"), settings.eol_soh, {
      placeholder: 80,
      hint: `A pack's life ends at this share of its capacity when new. ${source("eol_soh")}`,
    }),
    chemistry: choice("chemistry", CHEMISTRIES),
    cooling: choice("cooling", COOLINGS),
  };
}

export function routeInputs(route) {
  return {
    km: distanceInput(labelOf("route.km"), route?.km, RANGE_KM),
    temperature_c: temperatureInput(labelOf("route.temperature_c"), route?.temperature_c, {
      placeholder: "mild",
    }),
    reserve_percent: numberInput(`${labelOf("route.reserve_percent")}, %`, route?.reserve_percent, {
      max: 99,
      placeholder: 0,
    }),
  };
}

/** Its range, the route that it must do, and until when it is kept. */
export function rangeInputs(settings, source = () => "") {
  return {
    rated_range_km: distanceInput(labelOf("rated_range_km"), settings.rated_range_km, {
      ...RANGE_KM,
      hint: `From full to empty, in mild weather. ${source("rated_range_km")}`,
    }),
    range_at_0c: percentInput(labelOf("range_at_0c"), settings.range_at_0c, {
      min: 10,
      max: 100,
      hint: `If empty, published figures serve. ${source("range_at_0c")}`,
    }),
    route: groupWithLead(
      labelOf("route"),
      routeInputs(settings.route),
      `What it must do on one charge. ${source("route")}`,
    ),
    term_end: inputs.dateInput(labelOf("term_end"), settings.term_end, {
      hint: `Or the planned sale. A pack that outlasts it is not planned. ${source("term_end")}`,
    }),
  };
}

export function dutyInputs(duty) {
  return {
    km_per_day: distanceInput(labelOf("km_per_day"), duty?.km_per_day, { max: 2_000 }),
    temperature_c: temperatureInput(labelOf("temperature_c"), duty?.temperature_c, {
      min: -40,
      max: 70,
    }),
    charge_limit: percentInput(labelOf("charge_limit"), duty?.charge_limit, { min: 10, max: 100 }),
    fast_charge_share: percentInput(labelOf("fast_charge_share"), duty?.fast_charge_share, {
      min: 0,
      max: 100,
    }),
  };
}

/** The whole `duty` setting. Other names are offered to analysts, and where it has some. */
export function dutyInput(duty, source = () => "") {
  const hint = `Readings and charges tell most of this. What is set here wins. ${source("duty")}`;
  const rest = Object.entries(duty ?? {}).filter(([name]) => !DUTY.includes(name));
  const anyNumber = (label, value) => numberInput(label, value, { min: null });
  const parts = [groupInput(labelOf("duty"), dutyInputs(duty), hint)];
  if (rest.length || isAnalyst()) {
    parts.push(inputs.pairsInput("Other duty", "Duty", Object.fromEntries(rest), anyNumber));
  }
  const values = () => parts.map((part) => part.read()).filter(Boolean);
  return {
    element: h("div.stack", {}, inputs.elements(parts)),
    read: () => (values().length ? Object.assign({}, ...values()) : null),
    edited: () => parts.some((part) => part.edited()),
  };
}

export function methodInput(methods, chosen) {
  const choices = [["", "Default"], ...methods.map(({ name }) => [name, name])];
  return choiceInput(labelOf("method"), choices, chosen, "Change it only if backtests say so.");
}
