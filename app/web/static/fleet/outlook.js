// Expected replacements, period by period and in total.

import { axis, band, chart, colour, countAxis, legend } from "../charts.js";
import { batteries, counted, cycles, day, number, range, whole } from "../format.js";
import { aside, folded, select, table } from "../parts.js";
import { isAnalyst } from "../preferences.js";

export const SPANS = {
  "1y": { text: "Next year", query: { unit: "months", periods: 12, period_length: 1 } },
  "3y": { text: "Next 3 years", query: { unit: "months", periods: 12, period_length: 3 } },
  "5y": { text: "Next 5 years", query: { unit: "months", periods: 20, period_length: 3 } },
  cycles: { text: "By cycles", query: { unit: "cycles" } },
};

export function spanControl(span, unit, change) {
  const chosen = span in SPANS ? span : { months: "1y", cycles: "cycles" }[unit];
  const choices = Object.entries(SPANS)
    .filter(([name]) => name !== "cycles" || name === chosen || isAnalyst())
    .map(([name, { text }]) => [name, text]);
  const onchange = ({ target }) => change(target.value);
  return select(choices, chosen, { "aria-label": "Outlook span", onchange });
}

/** How far the periods go, in words. */
export function reach({ months, periods }) {
  if (!months) return cycles(periods.at(-1).end_cycles);
  return months > 12 ? counted(months / 12, "year") : counted(months, "month");
}

export function outlook(replacements) {
  const { unit, periods } = replacements;
  if (!periods.length)
    return aside("There is no battery in service to plan for. ", caveats(replacements));
  const dated = unit === "months";
  const edges = dated
    ? [periods[0].start_date, ...periods.map((period) => period.end_date)].map(Date.parse)
    : [periods[0].start_cycles, ...periods.map((period) => period.end_cycles)];
  const ends = periods.map((period) => (dated ? day(period.end_date) : cycles(period.end_cycles)));
  const total = (name) => [0, ...periods.map(({ cumulative }) => cumulative[name])];
  const worded = (count) => `${number(count.expected, 1)} (${range(count, whole)})`;
  const rows = periods.map(({ count, cumulative }, index) => [
    ends[index],
    worded(count),
    worded(cumulative),
  ]);
  const traces = [
    band("90% range", edges, total("lower"), total("upper"), "accent"),
    {
      type: "bar",
      x: periods.map((_, index) => (edges[index] + edges[index + 1]) / 2),
      y: periods.map(({ count }) => count.expected),
      width: 0.7 * (edges[1] - edges[0]),
      customdata: rows,
      marker: { color: colour("reading", 0.8) },
      hovertemplate: "Period to %{customdata[0]}: %{customdata[1]}<extra></extra>",
    },
    {
      name: "Running total",
      x: edges,
      y: total("expected"),
      customdata: [["now", "", "0"], ...rows],
      mode: "lines",
      line: { color: colour("accent"), width: 2.4 },
      hovertemplate: "By %{customdata[0]}: %{customdata[2]}<extra></extra>",
    },
  ];
  const layout = {
    xaxis: dated
      ? axis("Date", { type: "date", tickformat: "%b %Y", showgrid: false })
      : axis("Cycles from now", { showgrid: false }),
    yaxis: countAxis("Packs", Math.max(total("upper").at(-1), total("expected").at(-1))),
  };
  const notes = caveats(replacements);
  return [
    legend([
      ["Running total", "solid", "accent"],
      ["90% range", "area", "accent"],
      ["In each period", "bar", "reading"],
    ]),
    chart("Expected replacements. The table below has the figures.", traces, layout),
    notes && aside(notes),
    folded(
      "As a table",
      table("Expected replacements", ["Until", "In the period", "Running total"], rows),
    ),
  ];
}

export function caveats({ unit, due_now: due, left_out: leftOut, sampled }) {
  const lack = unit === "months" ? "too few readings or no dates" : "too few readings";
  const uncounted = [
    due && `${whole(due)} due now`,
    leftOut && `${batteries(leftOut)} with ${lack}`,
  ].filter(Boolean);
  const notes = [
    uncounted.length && `Not counted: ${uncounted.join(", and ")}.`,
    sampled && "Estimated from a sample.",
  ];
  return notes.filter(Boolean).join(" ") || null;
}
