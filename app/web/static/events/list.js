// Events, the newest first.

import { h } from "../dom.js";
import { day, joined } from "../format.js";
import { pagedList } from "../paging.js";
import { badge, batteryName, message } from "../parts.js";
import { eventName } from "../verdicts.js";
import { changeLines } from "./changes.js";

/** Returns the list's element, and `restart(query)`, which fills it. */
export function eventList(firstPage, signal) {
  const draw = (events, query) => {
    const items = events.map((event) => item(event, !query.battery_id));
    return h("ul.events", { "aria-label": "Events" }, items);
  };
  return pagedList({ path: "v1/events", firstPage, draw, empty: "No events." }, signal);
}

function item(event, named) {
  const { type, battery_id: id, fleet, at, data } = event;
  const battery = data.action === "deleted" ? h("strong", {}, id) : batteryName(id);
  const subject = named && (id ? battery : h("strong", {}, `Fleet ${fleet}`));
  const when = joined([day(at), data.key_name && `by ${data.key_name}`]);
  const lines = changeLines(event);
  return h(
    "li",
    {},
    h("div.row", {}, subject, badge(...eventName(type)), h("small", {}, when)),
    (lines.length ? lines : [message(event.message)]).map((line) => h("p", {}, line)),
  );
}
