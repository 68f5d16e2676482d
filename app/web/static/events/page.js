// What has happened in a fleet, and who is told.

import { may } from "../access.js";
import { csvButton } from "../actions.js";
import { get } from "../api.js";
import { fill, h } from "../dom.js";
import { fleetChooser, ifSimulated, listFleets } from "../fleet/fleet-chooser.js";
import { remember } from "../links.js";
import { failure, pause } from "../loading.js";
import { card, heading, select } from "../parts.js";
import { EVENTS, choices } from "../verdicts.js";
import { eventList } from "./list.js";
import { webhooksCard } from "./webhooks.js";

const FIRST_PAGE = 15;
const POLL_MS = 5_000;

export async function eventsPage({ fleet, type }, signal) {
  const list = eventList(FIRST_PAGE, signal);
  const filter = select(choices("Every kind", EVENTS), type, {
    "aria-label": "Kind of event",
    onchange: () => {
      remember({ type: filter.value });
      list.restart(asked());
    },
  });
  const asked = () => ({ fleet, type: filter.value });
  const [fleets] = await Promise.all([listFleets(signal), list.restart(asked())]);
  const controls = h("div.row", {}, filter, csvButton("Log as CSV", "v1/events", asked, "events"));
  return [
    await ifSimulated(fleet, signal),
    h("div.page-head", {}, heading("Events"), fleetChooser(fleets, fleet)),
    h(
      "div.columns.with-margin",
      {},
      card("What happened", controls, follow(list, asked, signal), list.element),
      may("read_webhooks") && (await webhooksCard(fleets, fleet, signal)),
    ),
  ];
}

/** Keeps the list current while it is in view. Returns the region that says when it cannot. */
function follow(list, asked, signal) {
  const trouble = h("div.stack");

  async function check() {
    const { items } = await get("v1/events", { ...asked(), limit: 1 }, signal);
    fill(trouble);
    if (items[0]?.id !== list.first()?.id) await list.refresh();
  }

  (async () => {
    while (!signal.aborted) {
      await pause(POLL_MS, signal);
      if (!document.hidden) await check().catch((error) => fill(trouble, failure(error)));
    }
  })();
  return trouble;
}
