// A published method's filter: each part of its state, on a scale of its own.

import { axis, chart, colour } from "../charts.js";
import { NONE, counted } from "../format.js";
import { aside, table } from "../parts.js";

const ROW_PIXELS = 58;

const digits = (value) => (value === null ? NONE : String(Number(value.toPrecision(4))));

export function filterState({ state, soh, method }) {
  if (!soh) return aside("There are too few readings to say.");
  if (!state) return aside(`${method} has no particles here. The published methods do.`);
  const parts = Object.entries(state.parameters);
  const rows = parts.map(([name, { estimate, lower, upper }]) => [
    name,
    digits(estimate),
    `${digits(lower)} to ${digits(upper)}`,
  ]);
  const worth = counted(state.effective_size, "particle");
  return [
    aside(`After ${counted(state.updates, "step")}, its weights are worth ${worth}.`),
    plot(parts),
    table("Filter state", ["Part", "Median", "90% range"], rows),
  ];
}

function plot(parts) {
  const layout = { grid: { rows: parts.length, columns: 1, pattern: "independent", ygap: 0.6 } };
  const traces = parts.map(([given, { estimate, lower, upper }], index) => {
    // A feature's name is the user's text.
    const name = given.replace(/[^\p{L}\p{N}_]/gu, " ");
    const suffix = index ? index + 1 : "";
    const digitsOnly = { exponentformat: "e", nticks: 5, automargin: index === parts.length - 1 };
    layout[`xaxis${suffix}`] = axis("", digitsOnly);
    layout[`yaxis${suffix}`] = axis("", { type: "category", showgrid: false });
    return {
      name,
      x: [lower, estimate, upper],
      y: [name, name, name],
      xaxis: `x${suffix}`,
      yaxis: `y${suffix}`,
      mode: "lines+markers",
      line: { color: colour("accent", 0.4), width: 5 },
      marker: { color: colour("accent"), size: [0, 10, 0], opacity: 1 },
      hovertemplate: "%{x:.4g}<extra></extra>",
    };
  });
  const element = chart("The filter's state: each part's median and 90% range.", traces, layout);
  element.style.height = `${ROW_PIXELS * parts.length + 20}px`;
  return element;
}
