// A battery's settings. Each of its packs has a capacity of its own.

import { access, may } from "../access.js";
import { Question, announce, openDialog } from "../actions.js";
import { batteryPath, write } from "../api.js";
import { h } from "../dom.js";
import { day, isKnown, joined, number } from "../format.js";
import * as inputs from "../inputs.js";
import { aside, folded } from "../parts.js";
import * as shared from "../settings/shared.js";
import { labelOf } from "../words.js";

const { choiceInput, edits, elements, given, textInput } = inputs;
const SOURCES = [
  ["auto", "All that it sends"],
  ["reported", "Readings alone"],
  ["charges", "Charges alone"],
];

/** `packs` are the API's, if it has had several. */
export function editSettings(battery, packs, methods) {
  function source(...names) {
    if (!battery.fleet) return "";
    const own = names.some((name) => battery.own_settings.includes(name));
    return own ? "This is its own: empty it to follow the fleet." : "It follows the fleet.";
  }
  const { rated_capacity_kwh, rated_capacity_ah, ...pack } = shared.packInputs(battery, source);
  const ratings = packs ? packs.map(packRating) : [{ rated_capacity_kwh, rated_capacity_ah }];
  const usual = {
    ...pack,
    in_service_at: inputs.dateInput(labelOf("in_service_at"), battery.in_service_at, {
      hint: "Its age and its warranty count from this day.",
    }),
    ...(may("move_batteries") && { fleet: textInput(labelOf("fleet"), battery.fleet) }),
    ...(battery.charges > 0 && {
      soh_source: choiceInput(labelOf("soh_source"), SOURCES, battery.soh_source),
    }),
    ...shared.rangeInputs(battery, source),
    warranty: shared.warrantyInput(battery.warranty, source("warranty")),
    duty: shared.dutyInput(battery.duty, source),
    labels: labelsInput(battery.labels),
  };
  const rare = { method: shared.methodInput(methods, battery.method) };
  const capacities = ratings.map(elements);

  async function act() {
    const changes = edits({ ...usual, ...rare });
    const changed = Object.keys(changes).length > 0;
    if (changed) await write("PATCH", batteryPath(battery.id), changes);
    await rate(battery, edited(ratings), changed);
  }

  openDialog({
    title: `Settings of ${battery.id}`,
    content: [
      packs
        ? h("fieldset.stack", {}, h("legend", {}, "Which pack's capacity is meant?"), capacities)
        : capacities,
      elements(usual),
      folded("For analysts", h("div.stack", {}, elements(rare))),
    ],
    verb: "Save",
    act,
  });
}

function packRating(pack, index, all) {
  const hint = joined(
    [
      pack.life === all.length ? "Fitted now" : "Taken out",
      pack.fitted_at && `in use from ${day(pack.fitted_at)}`,
    ],
    ", ",
  );
  const empty = index ? "If empty, as the pack before it." : "If empty, as its fleet.";
  const label = `${labelOf("rated_capacity_kwh")}, pack ${pack.life}`;
  return inputs.capacityInput(label, "rated_capacity", pack, `${hint}. ${empty}`);
}

/** [life, rating]. The present pack needs one before others do; an empty one follows the last. */
function edited(ratings) {
  const all = ratings.flatMap((each, index) =>
    Object.keys(edits(each)).length ? [[index + 1, given(each)]] : [],
  );
  const isEmpty = ([, rating]) => !Object.keys(rating).length;
  return [...all.filter((each) => !isEmpty(each)).reverse(), ...all.filter(isEmpty)];
}

/** Stores the ratings in turn. If one is refused, the user is told of what was `saved` before. */
async function rate(battery, [next, ...rest], saved, confirm = null) {
  if (!next) return announce("Settings saved.");
  const [life, rating] = next;
  try {
    await write("PATCH", `${batteryPath(battery.id)}/packs/${life}`, rating, { confirm });
  } catch (problem) {
    if (saved) announce("The other settings are saved, but not yet that capacity.");
    const measured = problem.extensions?.measured;
    if (!isKnown(measured)) throw problem;
    const amount = (value) => `${number(value, 1)} ${rating.rated_capacity_ah ? "Ah" : "kWh"}`;
    const typed = amount(Object.values(rating)[0]);
    throw new Question(
      `Did it really hold ${typed} when new? It measures about ${amount(measured)}.`,
      [`Yes, save ${typed}`, () => rate(battery, [next, ...rest], false, true)],
    );
  }
  return rate(battery, rest, true);
}

/** A key that is confined to a label cannot take it off. */
function labelsInput(labels) {
  const fixed = access.labels;
  const free = Object.entries(labels).filter(([name]) => !Object.hasOwn(fixed, name));
  const legend = "Labels, such as VIN or depot";
  const pairs = inputs.pairsInput(legend, "Label", Object.fromEntries(free), textInput);
  const kept = Object.entries(fixed).map(([name, value]) => `“${name}: ${value}”`);
  if (!kept.length) return pairs;
  pairs.element.append(aside(`This key cannot change ${kept.join(" or ")}.`));
  return { ...pairs, read: () => ({ ...pairs.read(), ...fixed }) };
}
