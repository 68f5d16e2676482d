// The methods' figures side by side.

import { NONE, middle, percent, range, whole } from "../format.js";
import { table } from "../parts.js";
import { coverage } from "./hindsight.js";

export function comparison(forecasts, steps, scale, looksBack) {
  const headers = ["Method", "Health", scale.byDate ? "End of life" : "Cycles left", "90% range"];
  if (looksBack) headers.push(`Later ${steps[0].noun}s in band`);
  const rows = forecasts.map((forecast) => {
    const { method, soh, rul_cycles: rul } = forecast;
    if (!soh) return [method, ...headers.slice(1).map(() => NONE)];
    const [end, bounds] = scale.byDate
      ? scale.endOfLife(forecast)
      : [middle(rul, whole), range(rul, whole)];
    const cells = [method, percent(soh.estimate), end, bounds || NONE];
    const { held, later } = coverage(forecast, steps);
    return looksBack ? [...cells, `${whole(held)} of ${whole(later)}`] : cells;
  });
  return table("Methods compared", headers, rows);
}
