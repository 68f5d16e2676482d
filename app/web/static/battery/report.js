// The health report. The seller chooses what a buyer sees besides the VIN.

import { actionButton, openDialog } from "../actions.js";
import { batteryPath, download } from "../api.js";
import { h } from "../dom.js";
import { storedKey } from "../key.js";
import { withQuery } from "../links.js";
import { aside, button } from "../parts.js";
import { inMiles } from "../preferences.js";

const TITLE = "Health report";

export function reportControl({ id, labels, fleet }) {
  const [path, units] = [`${batteryPath(id)}/report`, inMiles() ? "mi" : null];
  const optional = Object.keys(labels).filter((name) => name.toLowerCase() !== "vin");

  /** A link cannot carry a key, so with one the report is saved as a file. */
  async function make(shown) {
    if (storedKey()) await download(path, { units, ...shown }, `${id}-report.html`);
    else open(withQuery(path, { units, ...shown }), "_blank");
  }

  function choose() {
    const tick = (text) => h("label.check", {}, h("input", { type: "checkbox" }), text);
    const isTicked = (label) => label.control.checked;
    const ticks = optional.map((name) => tick(`${name}: ${labels[name]}`));
    const fleetTick = fleet && tick(`Its fleet's name: ${fleet}`);
    openDialog({
      title: TITLE,
      content: [
        aside("One printable page for a buyer. It names the battery, and its VIN if it has one."),
        h("fieldset.stack", {}, h("legend", {}, "Also show the buyer"), ticks, fleetTick),
      ],
      verb: "Make report",
      act: () =>
        make({
          show: optional.filter((_, index) => isTicked(ticks[index])),
          show_fleet: (fleetTick && isTicked(fleetTick)) || null,
        }),
    });
  }

  if (optional.length || fleet) return button("button.quiet", TITLE, choose);
  if (storedKey()) return actionButton(TITLE, () => make());
  return h("a.button.quiet", { href: withQuery(path, { units }), target: "_blank" }, TITLE);
}
