// Fetches the forecasts that a view of one life needs.

import { get } from "../api.js";

/**
 * Returns a function from a view to its forecasts: the one `shown`, the `others` to overlay,
 * the `latest`, which is the one shown unless the view stops at the cycle `until`, and the one that
 * a change of duty has `changed`, or else the `refusal` of that.
 */
export function forecaster(path, life, methods) {
  const known = new Map();

  async function forecast(query, signal) {
    const key = JSON.stringify(query);
    if (!known.has(key)) {
      const asked = { life, include: "past,histogram,state", ...query };
      known.set(key, await get(`${path}/forecast`, asked, signal));
    }
    return known.get(key);
  }

  /** Its band reaches the last reading, so that every later reading can be held against it. */
  async function lookBack(query, lastCycle, signal) {
    const then = await forecast(query, signal);
    if (!then.trajectory.length || then.trajectory.at(-1).cycle >= lastCycle) return then;
    return forecast({ ...query, horizon: Math.ceil(lastCycle - then.as_of_cycle) }, signal);
  }

  return async ({ method, compare, as_of_cycle: asOf, eol_soh }, days, duty, signal) => {
    const latest = await forecast({ method, eol_soh, on: days }, signal);
    const lastCycle = latest.as_of_cycle ?? 0;
    const past = asOf !== null && !(Number(asOf) >= lastCycle) ? { as_of_cycle: asOf } : null;
    const shown = past ? await lookBack({ method, eol_soh, ...past }, lastCycle, signal) : latest;
    const end = shown.trajectory.at(-1)?.cycle;
    const rest = compare && end ? methods.filter((name) => name !== method) : [];
    const horizon = Math.ceil(end - shown.as_of_cycle);
    const others = await Promise.all(
      rest.map((name) => forecast({ method: name, eol_soh, ...past, horizon }, signal)),
    );
    const found = { shown, latest, others, until: past ? Number(asOf) : Infinity };
    if (!duty || past || !canChangeDuty(latest)) return found;
    return forecast({ method, eol_soh, ...duty }, signal).then(
      (changed) => ({ ...found, changed }),
      (refusal) => ({ ...found, refusal }),
    );
  };
}

export const canChangeDuty = ({ kind, status, eol_date: dates }) =>
  kind === "vehicle" && status === "ok" && dates !== null;
