// What an empty database or fleet shows: how to send a first reading.

import { access, may } from "../access.js";
import { h } from "../dom.js";
import { storedKey } from "../key.js";
import { aside, card, heading, message } from "../parts.js";

export function welcome(fleet, chooser) {
  const title = heading(fleet ? `${fleet}: no batteries yet` : "No batteries yet");
  const head = h("div.page-head", {}, title, chooser);
  if (!may("post_data")) return [head, aside("They appear here once their readings are sent.")];
  // The API reference and the README have batteries of their own, whose readings differ.
  const address = new URL("v1/batteries/my-first-battery/observations", location.href);
  const landsHere = (!fleet || access.fleet) && !access.battery_ids.length;
  const command = [
    `curl ${address} \\`,
    storedKey() && `  -H "Authorization: Bearer $FADECAST_API_KEY" \\`,
    `  -H 'Content-Type: application/json' \\`,
    `  -d '[{"cycle": 0, "soh": 1.0}, {"cycle": 100, "soh": 0.98},`,
    `       {"cycle": 200, "soh": 0.965}, {"cycle": 300, "soh": 0.95}]'`,
  ];
  return [
    head,
    h(
      "div.columns.sidebar",
      {},
      card(
        "Upload a file",
        null,
        h("p", {}, "A spreadsheet or CSV of capacity or state of health, for one battery or many."),
        !landsHere && fleet && h("p", {}, `Give ${fleet} as their fleet.`),
        h("div.row", {}, h("a.button.primary", { href: "#/upload" }, "Upload readings")),
        aside(
          message("To look around first, `fadecast demo --port 8001` serves a simulated fleet."),
        ),
      ),
      landsHere &&
        card(
          "Send a first reading",
          null,
          h("p", {}, "Four readings are enough for a forecast. Run this, then reload the page."),
          h("pre", { tabindex: 0 }, command.filter(Boolean).join("\n")),
        ),
    ),
  ];
}
