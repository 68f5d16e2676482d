// The methods' figures side by side.

import { NONE, middle, percent, range, whole } from "../format.js";
import { table } from "../parts.js";
import { held } from "./hindsight.js";

/** `later` are the measurements that they had not seen. */
export function comparison(forecasts, later, scale) {
  const looksBack = later.length > 0;
  const headers = ["Method", "Health", scale.byDate ? "End of life" : "Cycles left", "90% range"];
  if (looksBack) headers.push(`Later ${later[0].noun}s in band`);
  const rows = forecasts.map((forecast) => {
    const { method, soh, rul_cycles: rul } = forecast;
    if (!soh) return [method, ...headers.slice(1).map(() => NONE)];
    const [end, bounds] = scale.byDate
      ? scale.endOfLife(forecast)
      : [middle(rul, whole), range(rul, whole)];
    const cells = [method, percent(soh.estimate), end, bounds || NONE];
    if (looksBack) cells.push(`${whole(held(forecast, later))} of ${whole(later.length)}`);
    return cells;
  });
  return table("Methods compared", headers, rows);
}
