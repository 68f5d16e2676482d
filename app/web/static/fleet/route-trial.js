// Tries a route on every battery of the list, today and on a later date.

import { choiceInput, dateInput } from "../inputs.js";
import { routeInputs } from "../settings/shared.js";
import { trialForm, triedOf } from "../trial.js";

const NAMES = ["route_km", "route_temperature_c", "route_reserve_percent", "on", "route_holds"];
const WHICH = [
  ["", "All"],
  ["true", "Those that can"],
  ["false", "Those that cannot"],
];

/** As the list's query takes it, or null. */
export const triedRoute = () => triedOf(NAMES);

function inputsOf(tried) {
  const { km, temperature_c: temperature, reserve_percent: reserve } = routeInputs({
    km: tried?.route_km,
    temperature_c: tried?.route_temperature_c,
    reserve_percent: tried?.route_reserve_percent,
  });
  return {
    route_km: km,
    route_temperature_c: temperature,
    route_reserve_percent: reserve,
    on: dateInput("Also on", tried?.on, { min: "2000-01-01", max: "2200-01-01" }),
    route_holds: choiceInput("Show", WHICH, tried?.route_holds),
  };
}

function missing(tried) {
  const ofRoute = "route_temperature_c" in tried || "route_reserve_percent" in tried;
  const lacking = !tried.route_km && (ofRoute || !Object.keys(tried).length);
  return lacking && ["route_km", "Say how far the route is."];
}

export function routeTrial(onTry) {
  const words = {
    summary: "Try a route, or a later date",
    hint: "Nothing is saved. With no distance, each keeps its own route.",
    verb: "Try",
    back: "Back to the saved routes",
  };
  return trialForm({ ...words, names: NAMES, inputsOf, missing }, onTry);
}
