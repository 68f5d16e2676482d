// Warnings about some of a fleet's batteries. They name them, and lead to what would settle it.

import { may } from "../access.js";
import { h } from "../dom.js";
import { whole } from "../format.js";
import { batteryLink, fleetLink } from "../links.js";
import { message, notice } from "../parts.js";

const NAMED = 8;
const FLEET_SETTINGS = ["pack_cost", "duty"];

export const fleetWarnings = (warnings, fleet) => warnings.map((each) => noticeOf(each, fleet));

function noticeOf({ message: text, battery_ids: ids, batteries: count, setting }, fleet) {
  const shared = FLEET_SETTINGS.includes(setting);
  const edit = setting && !shared && may("change_batteries") ? "settings" : null;
  const links = ids
    .slice(0, NAMED)
    .map((id, index) => [index > 0 && ", ", h("a", { href: batteryLink(id, { edit }) }, id)]);
  return notice(
    "plain",
    message(text.split(" This concerns ")[0]),
    edit ? " Set it for " : " This concerns ",
    links,
    count > links.length && ` and ${whole(count - links.length)} more`,
    ". ",
    shared && settingsLink(fleet, "Open the fleet's settings"),
  );
}

export function settingsLink(fleet, text) {
  return may("change_fleets") && h("a", { href: fleetLink(fleet, "settings") }, text);
}
