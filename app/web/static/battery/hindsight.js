// An earlier forecast against what happened.

import { h } from "../dom.js";
import { counted, whole } from "../format.js";
import { notice } from "../parts.js";

export function hindsight(then, latest, later, scale) {
  if (!then.soh) return notice("info", "By then there were too few readings for a forecast.");
  const all = counted(later.length, `later ${later[0]?.noun ?? "reading"}`);
  return notice(
    "info",
    h("strong", {}, `Looking back from ${scale.name(then.as_of_cycle)}. `),
    `The 90% band held ${whole(held(then, later))} of ${all}. `,
    then.status === "ok" && `${foretold(then, scale)} ${outcome(latest, scale)} `,
    then.basis?.siblings > 0 && "The fleet's other packs count as they stand today.",
  );
}

/** How many of the `later` measurements its band held, outliers included. */
export function held({ trajectory }, later) {
  let next = 0;
  return later.filter(({ cycle, soh }) => {
    while (next < trajectory.length - 1 && trajectory[next].cycle < cycle) next += 1;
    const [from, to] = [trajectory[Math.max(next - 1, 0)], trajectory[next]];
    const share = from === to ? 0 : (cycle - from.cycle) / (to.cycle - from.cycle);
    const bound = (name) => from[name] + share * (to[name] - from[name]);
    return soh >= bound("lower") && soh <= bound("upper");
  }).length;
}

function foretold(then, scale) {
  if (then.eol_cycle.estimate === null) return "No end of life was in sight.";
  const [end, range] = scale.endOfLife(then);
  return `End of life was forecast: ${end}${range ? ` (${range})` : ""}.`;
}

function outcome({ status, past, eol_soh: threshold, as_of_cycle: now }, scale) {
  if (status !== "end_of_life") return `By ${scale.name(now)} it has not come.`;
  const above = past.findLastIndex(({ estimate }) => estimate > threshold);
  const [from, to] = [past[above], past[above + 1]];
  let crossing = to?.cycle ?? now;
  if (from && to) {
    crossing -=
      ((to.cycle - from.cycle) * (threshold - to.estimate)) / (from.estimate - to.estimate);
  }
  const when = scale.name(Math.round(crossing));
  return `The trend crossed the threshold ${scale.byDate ? "on" : "at"} ${when}.`;
}
