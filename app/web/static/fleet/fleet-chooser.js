// Chooses between fleets: links while they are few, and else a list.

import { access, may } from "../access.js";
import { get, getAll } from "../api.js";
import { h } from "../dom.js";
import { currentAddress, withQuery } from "../links.js";
import { markPage } from "../masthead.js";
import { aside, card, form, heading, select, simulatedNotice } from "../parts.js";

const MAX_LINKS = 5;

export const listFleets = (signal) => getAll("v1/fleets", {}, signal);

/** `all` offers every battery at once, as well. The rest of the view stays as it is. */
export function fleetChooser(fleets, chosen = "", all = true) {
  const choices = [...(all ? [["", "All"]] : []), ...fleets.map(({ fleet }) => [fleet, fleet])];
  if (choices.every(([fleet]) => fleet === chosen)) return null;
  const link = (fleet) => withQuery(currentAddress().path, { ...currentAddress().query, fleet });
  if (choices.length > MAX_LINKS) {
    const list = select(choices, chosen, { "aria-label": "Fleet" });
    return form("form.row", () => location.assign(link(list.value)), list, h("button", {}, "Show"));
  }
  const links = choices.map(([fleet, text]) => {
    // The view may have changed since the link was made.
    const renew = ({ currentTarget }) => (currentTarget.href = link(fleet));
    const current = { "aria-current": fleet === chosen && "true" };
    return h("a", { href: link(fleet), onclick: renew, onpointerdown: renew, ...current }, text);
  });
  return h("nav.segments", { "aria-label": "Fleets" }, links);
}

const notForThisKey = (title) => ({
  refused: true,
  head: [heading(title), aside("This page is about a fleet. Your key sees only some batteries.")],
});

async function headed(title, fleet, chooser, signal) {
  markPage(fleet);
  const titled = h("div.page-head", {}, heading(`${title}: ${fleet ?? "all batteries"}`), chooser);
  return { fleet, head: [await ifSimulated(fleet, signal), titled] };
}

/** For a page about the fleet that is asked for, or else about all; and the page's head. */
export async function anyFleet(title, query, signal) {
  if (!may("read_fleets")) return notForThisKey(title);
  const fleet = query.fleet || access.fleet || undefined;
  return headed(title, fleet, fleetChooser(await listFleets(signal), fleet, !access.fleet), signal);
}

/** For a page about one fleet: the one asked for, or else the largest. It `needs` that action. */
export async function oneFleet(title, needs, query, signal) {
  if (!may(needs)) return notForThisKey(title);
  const fleets = await listFleets(signal);
  const [largest] = fleets.toSorted((a, b) => b.batteries - a.batteries);
  const fleet = query.fleet || largest?.fleet || access.fleet;
  if (!fleet) return { head: [heading(title), noFleet()] };
  return headed(title, fleet, fleetChooser(fleets, fleet, false), signal);
}

/** For a page that lists no labels. The first battery stands for them all. */
export async function ifSimulated(fleet, signal) {
  return simulatedNotice((await get("v1/batteries", { fleet, limit: 1 }, signal)).items);
}

function noFleet() {
  return card(
    "No fleet yet",
    null,
    aside("Name a fleet when you upload readings, or in a battery's settings."),
  );
}
