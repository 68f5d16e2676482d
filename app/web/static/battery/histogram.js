// The distribution of the end of life.

import { axis, chart, colour } from "../charts.js";
import { chance, isInSight, month, monthAhead, whole } from "../format.js";
import { aside } from "../parts.js";

export function histogram(forecast, scale) {
  const { status, eol_histogram: bins, eol_cycle: end } = forecast;
  if (status === "end_of_life") return aside("The trend has already reached the threshold.");
  if (!bins) return aside("There are too few readings to say.");
  const { edges, probabilities, later } = bins;
  if (!probabilities.length) return aside("The readings show too little fade to say.");
  const { byDate, place } = scale;
  const spans = probabilities
    .map((_, index) => edges.slice(index, index + 2))
    .filter(([from]) => !byDate || isInSight(place(from)));
  if (!spans.length) return aside(`Its end lies ${monthAhead(null)}.`);
  const centres = spans.map(([from, to]) => (from + to) / 2);
  const likely = (cycle) => cycle >= (end.lower ?? Infinity) && cycle <= (end.upper ?? Infinity);
  const edge = (cycle) => (byDate ? month(place(cycle)) : `cycle ${whole(cycle)}`);
  const bars = {
    type: "bar",
    x: centres.map(place),
    y: probabilities.slice(0, spans.length),
    customdata: spans.map((span) => span.map(edge).join(" to ")),
    marker: { color: centres.map((cycle) => colour("accent", likely(cycle) ? 0.9 : 0.3)) },
    hovertemplate: "%{customdata}: %{y:.1%}<extra></extra>",
  };
  const unit = byDate ? "date" : "cycle";
  const layout = {
    xaxis: axis(`End-of-life ${unit}`, { showgrid: false, type: byDate ? "date" : "linear" }),
    yaxis: axis("Chance", { tickformat: ".1~%" }),
    bargap: 0.12,
  };
  const [, bounds] = scale.endOfLife(forecast);
  const beyond = probabilities.slice(spans.length).reduce((sum, each) => sum + each, later);
  return [
    chart(`The chance of each end-of-life ${unit}.`, [bars], layout),
    aside(
      end.lower !== null && bounds && `Darker bars are the 90% range, ${bounds}. `,
      beyond >= 0.01 && `The chance of lasting past ${edge(spans.at(-1)[1])} is ${chance(beyond)}.`,
    ),
  ];
}
