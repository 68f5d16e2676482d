// The fleet: what to replace, when, and why.

import { fleetPath, get } from "../api.js";
import { readBacklog } from "../backlog.js";
import { fill, h } from "../dom.js";
import { eventList } from "../events/list.js";
import { remember } from "../links.js";
import { loader } from "../loading.js";
import { card, heading, simulatedNotice } from "../parts.js";
import { batteryTable } from "./battery-table.js";
import { distribution } from "./distribution.js";
import { fleetChooser, listFleets } from "./fleet-chooser.js";
import { fastFaders, headlines } from "./headlines.js";
import { SPANS, outlook, spanControl } from "./outlook.js";
import { welcome } from "./welcome.js";

const LISTED_EVENTS = 4;

export async function fleetPage(query, pageSignal) {
  const { fleet } = query;
  let { span } = query;
  const summarise = (signal) =>
    get(fleet ? fleetPath(fleet) : "v1/summary", SPANS[span]?.query, signal);
  const backlog = await readBacklog(pageSignal);
  const [first, fleets] = await Promise.all([summarise(pageSignal), listFleets(pageSignal)]);
  if (!first.batteries) return welcome(fleet, fleetChooser(fleets, fleet));

  const [simulated, top, spread, ahead, faders] = Array.from({ length: 5 }, () => h("div.stack"));
  const load = loader(ahead, pageSignal);

  function draw(summary) {
    fill(top, headlines(summary));
    fill(spread, distribution(summary));
    fill(faders, fastFaders(summary));
    return outlook(summary.replacements);
  }

  const redraw = () =>
    load((signal) =>
      summarise(signal).then(draw, (error) => {
        // The last span's counts must not pass for this one's.
        if (!signal.aborted) fill(top);
        throw error;
      }),
    );

  function changeSpan(chosen) {
    span = chosen;
    remember({ span });
    redraw();
  }

  fill(ahead, draw(first));
  const events = eventList(LISTED_EVENTS, pageSignal);
  const [table] = await Promise.all([
    batteryTable(query, pageSignal, (shown) => fill(simulated, simulatedNotice(shown))),
    events.restart({ fleet }),
  ]);
  const lag = backlog.follow(() => [redraw(), table.refresh(), events.refresh()]);
  const sole =
    fleets.length === 1 && fleets[0].batteries === first.batteries ? fleets[0].fleet : null;
  return [
    simulated,
    h(
      "div.page-head",
      {},
      heading(fleet || sole || "All batteries"),
      !sole && fleetChooser(fleets, fleet),
    ),
    lag,
    top,
    h(
      "div.columns",
      {},
      card("Replacement outlook", spanControl(span, first.replacements.unit, changeSpan), ahead),
      card("State of health", null, spread),
    ),
    table.element,
    h(
      "div.columns.top",
      {},
      card("Fading unusually fast", null, faders),
      card("Latest events", null, events.element),
    ),
  ];
}
