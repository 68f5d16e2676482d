// The top of a battery's page: what it is, and what can be done to it.

import { may, needs } from "../access.js";
import { batteryPath, get } from "../api.js";
import { fill, h } from "../dom.js";
import { day, duration, isKnown, joined, odometer } from "../format.js";
import { fleetLink } from "../links.js";
import { failure, pause } from "../loading.js";
import { aside, badge, button, heading, message, notice } from "../parts.js";
import { packControl } from "./controls.js";
import { deleteBattery, recordSwap, undoSwap } from "./pack-dialogs.js";
import { addReading } from "./reading-dialogs.js";
import { reportControl } from "./report.js";

const FIRST_POLL_MS = 300;
const SLOWEST_POLL_MS = 30_000;

/** The battery, once its stored figures reflect its last change. */
export async function caughtUp(battery, signal) {
  for (let wait = FIRST_POLL_MS; battery.stale && !battery.error; wait *= 1.5) {
    await pause(Math.min(wait, SLOWEST_POLL_MS), signal);
    battery = await get(batteryPath(battery.id), {}, signal);
  }
  return battery;
}

/** `state` is the element that shows its status, and `fresh` is from `caughtUp`. */
export function head({ battery, life }, packs, state, fresh) {
  const labels = Object.entries(battery.labels).map(([name, value]) => badge(`${name}: ${value}`));
  const fitted = life === battery.life;
  // Figures that lag are left out until they have caught up.
  const known = aside(rating(fitted ? battery : packs[life - 1]));
  fresh.then(
    (now) => fitted && fill(known, joined([rating(now), ...(now.stale ? [] : service(now))])),
    (error) => known.after(failure(error)),
  );
  const fleet = battery.fleet && `Fleet ${battery.fleet}`;
  const about = h(
    "div.row",
    {},
    fleet && (may("read_fleets") ? h("a", { href: fleetLink(battery.fleet) }, fleet) : fleet),
    known,
    labels,
  );
  return [
    h(
      "div.page-head",
      {},
      h("div.stack.tight", {}, h("div.row", {}, heading(battery.id), state), about),
      battery.life > 1 && packControl(battery, life),
    ),
    battery.inheritance_error && notice("warn", message(battery.inheritance_error)),
  ];
}

function rating({ rated_capacity_kwh: kwh, rated_capacity_ah: ah }) {
  return (kwh || ah) && `${kwh ?? ah} ${kwh ? "kWh" : "Ah"} when new`;
}

function service({ age_years: age, odometer_km: km, last_reading_at: last }) {
  return [
    isKnown(age) && `${duration(age)} in service`,
    isKnown(km) && odometer(km),
    last && `last measured ${day(last)}`,
  ];
}

export function actions(pack, editSettings) {
  const { battery } = pack;
  const action = (text, open) => button("button.quiet", text, open);
  return h(
    "div.row",
    { role: "group", "aria-label": "Actions" },
    reportControl(battery),
    may("post_data") && [
      action("Add a reading", () => addReading(pack)),
      action("Record a pack swap", () => recordSwap(battery)),
    ],
    may("change_batteries")
      ? [
          battery.life > 1 && action("Undo the last swap", () => undoSwap(battery)),
          action("Edit settings", editSettings),
          action("Delete", () => deleteBattery(battery)),
        ]
      : needs("admin", "Correcting this battery"),
  );
}
