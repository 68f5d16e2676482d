// A warranty in words, and a form to try other terms without saving them.

import * as format from "../format.js";
import { dateInput, distanceInput, numberInput, percentInput } from "../inputs.js";
import { isAnalyst } from "../preferences.js";
import { trialForm, triedOf } from "../trial.js";
import { labelOf } from "../words.js";

const LIMITS = { cycle: "cycles", date: "date", years: "age", odometer_km: "distance" };
const TERMS = ["soh", ...Object.keys(LIMITS)];

/** Of saved terms, which name their limits `km` and `cycles`, or of terms that are tried. */
export function termsInWords({ soh, years, date, ...limits }) {
  const [km, cycles] = [limits.km ?? limits.odometer_km, limits.cycles ?? limits.cycle];
  const ends = [
    years && `for ${format.number(years, 2)} ${years === 1 ? "year" : "years"}`,
    date && `until ${format.day(date)}`,
    format.isKnown(km) && `up to ${format.odometer(km)}`,
    format.isKnown(cycles) && `up to ${format.cycles(cycles)}`,
  ].filter(Boolean);
  const first = ends.length > 1 ? ", whichever comes first" : "";
  return `${format.setPercent(soh)} health is guaranteed ${ends.join(" or ")}${first}.`;
}

/** When cover ends or ended, and by which limit. Only a date on the calendar is known exactly. */
export function coverEnd({ ends_on: end, ends_by: limit, in_cover: covered, ...left }) {
  const exact = limit === "years" || limit === "date";
  let when = covered && left.cycles_left !== null && `in ${format.cycles(left.cycles_left)}`;
  if (covered && left.km_left) when = `in ${format.distance(left.km_left)}`;
  if (end) when = exact ? format.day(end) : format.monthAhead(end).replace(/^[A-Z]/, "about $&");
  const undated = left.warnings.some(({ code }) => code === "no_service_date");
  if (end && limit === "years" && undated) when += " at the latest";
  return [when || null, limit && `by ${LIMITS[limit]}`];
}

/** Whether it is under warranty today, as a badge's text and tone. */
export function coverToday({ in_cover: covered, probability_in_cover: chance }) {
  if (covered === null) return ["Unknown", "plain"];
  if (chance > 0.01 && chance < 0.99) {
    return covered ? ["Most likely covered", "good"] : ["Most likely ended", "plain"];
  }
  return covered ? ["Covered", "good"] : ["Ended", "plain"];
}

/** The terms in the address, or null. */
export const triedTerms = () => triedOf(TERMS);

/** `onTry` is given the terms, or null to go back to those `saved`. */
export function otherTerms(saved, dated, onTry) {
  function inputsOf(tried) {
    const shown = tried ?? { ...saved, odometer_km: saved?.km, cycle: saved?.cycles };
    return {
      soh: percentInput(labelOf("warranty.soh"), shown.soh ?? 0.7, { required: true }),
      years: numberInput(labelOf("years"), shown.years, { max: 100 }),
      odometer_km: distanceInput(labelOf("odometer_km"), shown.odometer_km),
      date: dateInput("Until date", shown.date),
      ...((isAnalyst() || !dated || shown.cycle) && {
        cycle: numberInput("Until cycle", shown.cycle),
      }),
    };
  }
  const request = "Say when the warranty ends: fill in at least one limit.";
  const missing = (tried) => Object.keys(tried).length < 2 && ["years", request];
  const [summary, back] = saved
    ? ["Try other terms", "Back to the saved terms"]
    : ["Try some terms", "Stop trying"];
  return trialForm({ summary, names: TERMS, inputsOf, missing, verb: "Estimate", back }, onTry);
}
