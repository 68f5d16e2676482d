// A fleet's counts, and the batteries that fade faster than their fleet.

import { h } from "../dom.js";
import { NONE, number, percent, points, range, whole } from "../format.js";
import { aside, batteryName, detailed, figure, table } from "../parts.js";
import { reach } from "./outlook.js";

export function headlines(summary) {
  const { statuses, mean_soh: mean, replacements, fast_fading: fading } = summary;
  const due = statuses.end_of_life;
  const unknown = statuses.insufficient_data;
  const coming = replacements.periods.at(-1)?.cumulative;
  return h(
    "div.figures",
    {},
    figure("Replace now", whole(due), "at end of life", due ? "bad" : "plain"),
    coming &&
      figure(
        `${due ? "Also due" : "Due"} within ${reach(replacements)}`,
        whole(coming.expected),
        `90% range: ${range(coming, whole)}`,
      ),
    figure("Fading fast", whole(fading), "against their fleet", fading ? "warn" : "plain"),
    figure("Mean health", mean === null ? NONE : percent(mean), "of new capacity"),
    figure(
      "Batteries",
      whole(summary.batteries),
      unknown ? `${whole(unknown)} with no forecast yet` : "all with a forecast",
    ),
  );
}

export function fastFaders({ fast_faders: faders, fast_fading: fading }) {
  if (!faders.length) return aside("No battery stands out from its fleet.");
  const rows = faders.map(({ battery_id: id, soh, ratio, ...fade }) => [
    batteryName(id),
    percent(soh),
    detailed(
      fade.fade_per_year
        ? `${points(fade.fade_per_year)} a year`
        : `${points(100 * fade.fade_per_cycle)} in 100 cycles`,
      `${number(ratio, 1)} times its fleet's`,
    ),
  ]);
  return [
    table("Fast faders", ["Battery", "Health", "Loss in the later half of its life"], rows),
    fading > rows.length && aside(`These are the worst of ${whole(fading)}.`),
  ];
}
