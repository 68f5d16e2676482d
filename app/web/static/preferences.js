// How things are shown: the unit of distance, and the analyst's view.
// The browser keeps the reader's choice. A link that names another holds for its tab alone.

import { currentAddress, remember } from "./links.js";

const KM_A_MILE = 1.609344;
const USUAL = { units: "km", analyst: "false" };

/** What only an analyst's controls put in an address. */
export const ANALYSTS_VIEW = ["method", "compare", "as_of_cycle", "eol_soh"];

const keyOf = (name) => `fadecast-${name}`;
const read = (name) =>
  sessionStorage.getItem(keyOf(name)) ?? localStorage.getItem(keyOf(name)) ?? USUAL[name];

function choose(name, value) {
  sessionStorage.removeItem(keyOf(name));
  localStorage.setItem(keyOf(name), value);
}

export const inMiles = () => read("units") === "mi";
export const isAnalyst = () => read("analyst") === "true";

export const setUnits = (units) => choose("units", units);
export const setAnalyst = (wanted) => choose("analyst", wanted);

export function adoptFromAddress() {
  const { query } = currentAddress();
  for (const name of Object.keys(USUAL)) {
    if (query[name] && query[name] !== read(name)) sessionStorage.setItem(keyOf(name), query[name]);
  }
}

export function putInAddress() {
  const unusual = ([name, usual]) => [name, read(name) === usual ? null : read(name)];
  remember(Object.fromEntries(Object.entries(USUAL).map(unusual)));
}

/** The API speaks kilometres. `perKm` turns them into the unit that is shown. */
export function distanceUnit() {
  return inMiles() ? { name: "miles", perKm: 1 / KM_A_MILE } : { name: "km", perKm: 1 };
}
