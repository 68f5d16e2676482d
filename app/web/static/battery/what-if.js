// What a change of duty is worth, and the form that asks about another day.

import { h } from "../dom.js";
import { datesAhead, duration, isInSight, money, month, points } from "../format.js";
import { dateInput } from "../inputs.js";
import { failure } from "../loading.js";
import { figure } from "../parts.js";
import { trialForm, triedOf } from "../trial.js";
import { ranged, warnings } from "./figures.js";

/** The label says which way it goes. */
function difference(what, gain, write, detail) {
  const size = gain === 0 ? "None" : write(Math.abs(gain));
  return figure(`${what} ${gain < 0 ? "lost" : "gained"}`, size, detail);
}

export function whatIf({ latest, changed, refusal }) {
  if (refusal) return failure(refusal);
  if (!changed) return null;
  const { years, soh, soh_on: day, worth, currency } = changed.what_if;
  const far = [latest, changed].some(({ eol_date: { estimate: end } }) => !end || !isInSight(end));
  const cash = (amount) => money(amount, currency);
  const known = new Set(latest.warnings.map(({ code }) => code));
  const [present] = datesAhead(latest.eol_date);
  return [
    h(
      "div.figures",
      {},
      ranged("It would end", datesAhead(changed.eol_date), `As used now: ${present}`),
      years !== null && difference("Life", years, duration, far && "a rough figure, so far ahead"),
      difference("Health", soh, points, day && `by ${month(day)}`),
      worth !== null && difference("Money", worth, cash, "that life's share of a pack's cost"),
    ),
    warnings(changed.warnings.filter(({ code }) => !known.has(code))),
  ];
}

/** Today, and then the day in the address. */
export const daysAsked = () => ["today", ...Object.values(triedOf(["on"]) ?? {})];

export function dayForm(onTry) {
  const inputsOf = (tried) => ({ on: dateInput("Day", tried?.on, { required: true }) });
  const words = { summary: "Health and range on another day", verb: "Show", back: "Clear the day" };
  return trialForm({ ...words, names: ["on"], inputsOf, missing: () => null }, onTry);
}
