// One battery: its figures, chart, warranty, events and readings.

import { may } from "../access.js";
import { batteryPath, get } from "../api.js";
import { h } from "../dom.js";
import { eventList } from "../events/list.js";
import { remember } from "../links.js";
import { failure } from "../loading.js";
import { markPage } from "../masthead.js";
import { card, simulatedNotice } from "../parts.js";
import { ANALYSTS_VIEW, isAnalyst } from "../preferences.js";
import { warrantyCard } from "../warranty/card.js";
import { forecastView } from "./forecast-view.js";
import { actions, caughtUp, head } from "./head.js";
import { measurementList } from "./measurement-list.js";
import { fetchPack } from "./pack.js";
import { editSettings } from "./settings-dialog.js";

const LISTED_EVENTS = 3;

export async function batteryPage(id, query, signal) {
  const path = batteryPath(id);
  const battery = await get(path, {}, signal);
  const life = Number(query.life) || battery.life;
  const fitted = life === battery.life;
  const events = eventList(LISTED_EVENTS, signal);
  const [known, { items: methods }, packs] = await Promise.all([
    fetchPack(battery, life, signal),
    get("v1/methods", {}, signal),
    battery.life > 1 ? get(`${path}/packs`, {}, signal).then(({ items }) => items) : null,
    events.restart({ battery_id: id }),
  ]);
  markPage(battery.fleet);
  // A link from an analyst must not show another forecast with no sign of it.
  const analyst = isAnalyst() || ANALYSTS_VIEW.some((name) => name in query);
  const pack = { ...known, battery, life, fitted };
  const [warranty, forecast] = await Promise.all([
    fitted && warrantyCard(battery, pack.dated, signal),
    forecastView(pack, methods, query, analyst, fitted && comparedWithOthers(pack, signal), signal),
  ]);
  pack.inCycles = analyst && !forecast.countsDays;
  const fresh = caughtUp(battery, signal);
  // Its alarms are raised as it catches up.
  if (battery.stale) fresh.then(events.refresh, () => {});
  const edit = () => editSettings(battery, packs, methods);
  if (query.edit) remember({ edit: null });
  if (query.edit === "settings" && may("change_batteries") && !signal.aborted) edit();
  const list = (title, route, rows) => rows.length > 0 && measurementList(title, route, pack, rows);
  return [
    simulatedNotice([battery]),
    head(pack, packs, forecast.status, fresh),
    fitted && actions(pack, edit),
    forecast.sections,
    h("div.columns.top", {}, warranty, card("Events", null, events.element)),
    list("Readings", "observations", pack.readings),
    list("Charges", "charges", pack.charges),
  ];
}

/** Its rank and what goes with it, or its type's usual health. A failure stays in its place. */
async function comparedWithOthers({ battery, peers: { standing, by_type: type } }, signal) {
  if (!standing && !type.length) return null;
  const inWords = ({ difference, summary }) => (difference || !standing) && h("p", {}, summary);
  return [
    standing && h("p", {}, standing.summary),
    await get(`${batteryPath(battery.id)}/attribution`, {}, signal).then(inWords, failure),
  ];
}
