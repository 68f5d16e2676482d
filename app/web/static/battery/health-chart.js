// Readings, the trend and the forecast, before the fleet's band, with events marked.

import { axis, band, chart, colour, legend } from "../charts.js";
import { isInSight, isKnown, percent, setPercent, whole } from "../format.js";
import { aside } from "../parts.js";
import { eventName } from "../verdicts.js";
import { axes, placer } from "./axes.js";

const MAX_MARKERS = 2_500;
const BANDS = { date: "by_age", distance: "by_distance", cycles: "by_cycles" };
const SYMBOLS = {
  dot: "circle",
  diamond: "diamond",
  triangle: "triangle-up",
  cross: "x-thin",
  ring: "circle-open",
};
// Its name, the same after "Later", its shape and its colour.
const SOURCES = {
  bms: ["BMS readings", "BMS readings", "dot", "reading"],
  charges: ["Charges", "charges", "dot", "charge"],
  range: ["Displayed range", "ranges", "triangle", "range"],
  test: ["Tests", "tests", "diamond", "ink"],
};

const column = (points, name) => points.map((point) => point[name]);

/**
 * `pack` holds its `measurements`, `peers` and `events`, and `forecasts` are as `forecaster` gives
 * them. `onPick` is given a measurement that is clicked.
 */
export function healthChart(along, pack, forecasts, methods, onPick) {
  const { shown, others, latest, changed, until } = forecasts;
  const { text, title, hover, least } = axes()[along];
  const anchors = [...pack.measurements, ...(latest.past ?? []), ...latest.trajectory];
  const place = placer(along, anchors);
  const placed = (points) =>
    points.map((point) => ({ ...point, x: place(point) })).filter(({ x }) => x !== null);
  const measured = placed(pack.measurements.filter(({ soh }) => isKnown(soh)));
  const [sound, suspect] = [true, false].map((used) =>
    measured.filter(({ state }) => (state === "used") === used),
  );
  const { eol_soh: threshold } = shown;
  // The trend may lie apart from a biased source's readings, or stand alone.
  const trend = placed(shown.past ?? []);
  const levels = trend.map(({ x, estimate }) => ({ x, soh: estimate }));
  const basis = [...(sound.length ? sound : measured), ...levels];
  const range = healthRange(basis, suspect, threshold);
  // A pack that was taken out has no future.
  const continues = pack.fitted || shown !== latest;
  const inSight = ({ date }) => !date || isInSight(date);
  const future = (forecast) =>
    placed(forecast && continues ? forecast.trajectory.filter(inSight) : []);
  const [ahead, otherwise] = [future(shown), future(changed)];
  const now = trend.at(-1)?.x;
  const [whose, peers] = pack.peers.by_type.length
    ? ["9 in 10 of its type", pack.peers.by_type]
    : ["Its fleet's middle 80%", pack.peers[BANDS[along]]];
  // The fleet's oldest packs must not stretch the chart past this one's forecast.
  const fleet = placed(peers).filter(({ x }) => !(x > ahead.at(-1)?.x));
  // Where all are younger than this one was at its first reading, their band is off the chart.
  const [first] = bounds([...sound, ...ahead], "x");
  const fleetShows = fleet.some(({ x }) => x > first);
  const tint = ({ method }) => `method-${methods.indexOf(method) % 4}`;
  const inScale = (point) => ({ ...point, y: Math.min(Math.max(point.soh, range[0]), range[1]) });
  const cycleOf = placer("cycles", anchors);
  const isLater = (point) => cycleOf(point) > until;
  const layers = [
    area(whose, fleetShows ? fleet : [], "fleet"),
    area("90% band", ahead, tint(shown)),
    area("What if, 90% band", otherwise, "what-if"),
    ...measurementLayers(measured.map(inScale), isLater, hover),
    line("Trend", trend, "ink", hover),
    ...others.map((each) => line(each.method, future(each), tint(each), hover, "dashed")),
    line("What if", otherwise, "what-if", hover, "dashed"),
    line(others.length ? shown.method : "Forecast", ahead, tint(shown), hover),
    eventLayer(placed(pack.events), range[1], hover),
  ].filter(({ trace }) => trace.x.length);

  // A finger that drags should scroll the page, not zoom the chart.
  const zooms = matchMedia("(pointer: fine)").matches;
  const type = along === "date" ? "date" : "linear";
  const layout = {
    xaxis: axis(title, {
      type,
      range: axisRange(basis, suspect, [ahead, otherwise], range[0], least),
      fixedrange: !zooms,
      showgrid: false,
      showline: true,
    }),
    yaxis: axis("Health", { fixedrange: !zooms, tickformat: ".1~%", range }),
    dragmode: zooms && "zoom",
    hovermode: "closest",
    shapes: [
      rule({ xref: "paper", x0: 0, x1: 1, y0: threshold, y1: threshold }, "bad"),
      ...(isKnown(now) ? [rule({ yref: "paper", y0: 0, y1: 1, x0: now, x1: now }, "reading")] : []),
    ],
  };
  const keys = layers.map(({ trace, key }) => [trace.name, ...key]);
  const description = `Health by ${text.toLowerCase()}: ${whole(measured.length)} measurements${
    shown.soh ? `, and a trend that ends at ${percent(shown.soh.estimate)}` : ""
  }.`;
  const beyond = suspect.filter((point) => inScale(point).y !== point.soh).length;
  const pick = ({ curveNumber, pointNumber }) => {
    const measurement = layers[curveNumber].points?.[pointNumber];
    if (measurement) onPick(measurement);
  };
  return [
    legend([...keys, [`End of life, ${setPercent(threshold)}`, "dashed", "bad"]]),
    chart(description, column(layers, "trace"), layout, { size: "tall", onPick: pick }),
    sound.length > MAX_MARKERS && aside("An even sample is drawn. The forecast uses them all."),
    beyond > 0 && aside(`Beyond the scale, and drawn at its edge: ${whole(beyond)}.`),
  ];
}

/** Each source has its own marks. Those that an earlier forecast had not seen keep their shape. */
function measurementLayers(measured, isLater, hover) {
  const alone = measured.every(({ source }) => source === "bms");
  const style = (point) => {
    if (point.state === "excluded") return ["Excluded", "ring", "ink"];
    if (point.state !== "used") return ["Outliers", "cross", "bad"];
    const [name, later, shape, tint] = SOURCES[point.source];
    if (isLater(point)) return [`Later ${alone ? "readings" : later}`, shape, "later"];
    return [alone ? "Readings" : name, shape, tint];
  };
  return [...Map.groupBy(measured, (point) => style(point)[0]).values()]
    .sort((one, other) => other.length - one.length) // the few lie on top of the many
    .map((points) => markers(points, style(points[0]), hover));
}

function markers(all, [name, shape, tint], hover) {
  const stride = Math.ceil(all.length / MAX_MARKERS);
  const points = all.filter((_, index) => index % stride === 0);
  const size = points.length > 600 ? 3.5 : points.length > 40 ? 5 : 7;
  const counted = !["cross", "ring"].includes(shape);
  const marker = counted
    ? { size: shape === "diamond" ? size + 2 : size, color: colour(tint, 0.7) }
    : { size: 7, color: colour(tint), line: { color: colour(tint), width: 1.8 } };
  const trace = {
    name,
    x: column(points, "x"),
    y: column(points, "y"),
    customdata: column(points, "soh"),
    mode: "markers",
    marker: { symbol: SYMBOLS[shape], ...marker },
    cliponaxis: counted,
    hovertemplate: `${hover}: %{customdata:.1%}`,
  };
  return { trace, key: [shape, tint], points };
}

function area(name, points, tint) {
  const [x, lower, upper] = ["x", "lower", "upper"].map((each) => column(points, each));
  return { trace: band(name, x, lower, upper, tint), key: ["area", tint] };
}

function line(name, points, tint, hover, shape = "solid") {
  const interval =
    points.length > 0 && "lower" in points[0] && " (%{customdata[0]:.1%} to %{customdata[1]:.1%})";
  const trace = {
    name,
    x: column(points, "x"),
    y: column(points, "estimate"),
    customdata: points.map(({ lower, upper }) => [lower, upper]),
    mode: "lines",
    line: { color: colour(tint), width: 2.2, dash: shape === "dashed" ? "6px,4px" : "solid" },
    // The trend runs through the readings, and would take the clicks that are meant for them.
    ...(interval ? { hovertemplate: `${hover}: %{y:.1%}${interval}` } : { hoverinfo: "skip" }),
  };
  return { trace, key: [shape, tint] };
}

/** Along the top. Events of one reading share a mark. */
function eventLayer(events, top, hover) {
  const marks = [...Map.groupBy(events, ({ x }) => x)];
  const trace = {
    name: "Events",
    x: marks.map(([x]) => x),
    y: marks.map(() => top),
    text: marks.map(([, together]) => together.map(({ type }) => eventName(type)[0]).join(", ")),
    mode: "markers",
    marker: { symbol: "triangle-down", size: 12, color: colour("warn") },
    cliponaxis: false,
    hovertemplate: `${hover}: %{text}<extra></extra>`,
  };
  return { trace, key: ["flag", "warn"] };
}

/**
 * To where the forecast falls below `floor`. Neither the band's long tail nor a reading with a wild
 * date or distance may squeeze the rest.
 */
function axisRange(sound, suspect, futures, floor, least) {
  const inScale = futures.flatMap((ahead) =>
    ahead.slice(0, ahead.findIndex(({ estimate }) => estimate < floor) + 1 || Infinity),
  );
  const [low, high] = bounds([...sound, ...inScale], "x");
  const near = suspect.filter(({ x }) => x > 2 * low - high && x < 2 * high - low);
  const [start, end] = bounds(near, "x", [low, high]);
  const margin = Math.max(0.015 * (end - start), (least - (end - start)) / 2);
  return start <= end ? [start - margin, end + margin] : undefined;
}

function bounds(points, name, from = [Infinity, -Infinity]) {
  return column(points, name).reduce(
    ([low, high], at) => [Math.min(low, at), Math.max(high, at)],
    from,
  );
}

function rule(place, tint) {
  return { type: "line", line: { color: colour(tint), width: 1.2, dash: "4px,4px" }, ...place };
}

/** The readings and the threshold. A wild outlier, or a band that plunges, must not flatten them. */
function healthRange(sound, outliers, threshold) {
  const [low, high] = bounds(sound, "soh", [threshold, threshold]);
  const span = Math.max(high - low, 0.05);
  const near = outliers.filter(({ soh }) => soh > low - span && soh < high + span);
  const [floor, ceiling] = bounds(near, "soh", [low - 0.2 * span, high]);
  return [Math.max(floor - 0.04 * span, -0.01), ceiling + 0.06 * span];
}
