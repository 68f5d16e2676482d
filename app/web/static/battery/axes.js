// What the health chart can run along, and where a point lies on it.

import { MILLISECONDS_A_YEAR, isKnown } from "../format.js";
import { distanceUnit } from "../preferences.js";

/** `read` gives a point's own place, if it states one. `least` is the shortest span to draw. */
export function axes() {
  const { name, perKm } = distanceUnit();
  return {
    date: {
      text: "Date",
      title: "Date",
      hover: "%{x|%b %-d, %Y}",
      least: MILLISECONDS_A_YEAR / 52,
      read: ({ date }) => (date ? Date.parse(date) : null),
    },
    distance: {
      text: "Distance",
      title: `Odometer, ${name}`,
      hover: `%{x:,.0f} ${name}`,
      least: 100,
      read: ({ odometer_km: km }) => (isKnown(km) ? km * perKm : null),
    },
    cycles: {
      text: "Cycles",
      title: "Cycle",
      hover: "Cycle %{x:,.1~f}",
      least: 4,
      read: ({ cycle }) => cycle ?? null,
    },
  };
}

/** The names of the axes that the forecast, or before there is one the data, can be drawn along. */
export function knownAxes({ trajectory }, measurements) {
  const points = trajectory.length ? trajectory : measurements;
  const known = Object.entries(axes()).filter(([, { read }]) =>
    points.some((point) => read(point) !== null),
  );
  return known.length ? known.map(([name]) => name) : ["cycles"];
}

/**
 * Returns a function from a point to its place along axis `name`, or null. One that states no such
 * place, as a charge states no cycle, is put between those `anchors` that state both.
 */
export function placer(name, anchors) {
  const { [name]: wanted, ...others } = axes();
  const conversions = Object.values(others).map(({ read }) => {
    const pairs = anchors.map((point) => [read(point), wanted.read(point)]);
    const table = pairs.filter((pair) => !pair.includes(null)).sort(([a], [b]) => a - b);
    return (point) => interpolate(table, read(point));
  });
  return (point) => conversions.reduce((place, from) => place ?? from(point), wanted.read(point));
}

function interpolate(table, at) {
  if (at === null || !table.length || at < table[0][0] || at > table.at(-1)[0]) return null;
  let [low, high] = [0, table.length - 1];
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (table[middle][0] <= at) low = middle;
    else high = middle;
  }
  const [[x0, y0], [x1, y1]] = [table[low], table[high]];
  return x1 === x0 ? y0 : y0 + ((at - x0) / (x1 - x0)) * (y1 - y0);
}
