// A change in the log, in the forms' words: only what changed, each from what to what.

import { day, isKnown } from "../format.js";
import { labelOf, valueOf } from "../words.js";

const isGroup = (value) => isKnown(value) && typeof value === "object";

/** The values that differ, however deep, each with its dotted name. */
function differences(path, from, to) {
  if (!isGroup(from) && !isGroup(to)) {
    return (from ?? null) === (to ?? null) ? [] : [[path.join("."), from, to]];
  }
  const names = Object.keys({ ...from, ...to });
  return names.flatMap((name) => differences([...path, name], from?.[name], to?.[name]));
}

function inWords([name, from, to]) {
  const shown = (value) => (isKnown(value) ? valueOf(name, value) : "not set");
  const label = labelOf(name) ?? name.replace("defaults.", "").replaceAll(/[._]/g, " ");
  return `${label}: from ${shown(from)} to ${shown(to)}`;
}

/** Lines that stand for the event's message, or none where that says it all. */
export function changeLines({ type, data }) {
  if (type !== "changed") return [];
  if (data.changes) {
    const changed = Object.entries(data.changes).flatMap(([name, { from, to }]) =>
      differences([name], from, to),
    );
    return [data.life > 1 && `For pack ${data.life}`, ...changed.map(inWords)].filter(Boolean);
  }
  if (data.action !== "overwritten" || data.count > 1) return [];
  const which = data.timestamp ? ` of ${day(data.timestamp)}` : "";
  const changed = differences([], data.from, data.to);
  return [`The ${data.what}${which} was overwritten.`, ...changed.map(inWords)];
}
