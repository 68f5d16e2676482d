// Sets a fleet up once: what its batteries inherit, its warranty, its pack cost and its alerts.

import { may, needs } from "../access.js";
import { actionForm, announce, openDialog } from "../actions.js";
import { Problem, fleetPath, get, write } from "../api.js";
import { h } from "../dom.js";
import { oneFleet } from "../fleet/fleet-chooser.js";
import { edits, elements, numberInput, percentInput, textInput } from "../inputs.js";
import { fleetLink } from "../links.js";
import { aside, button, card, folded } from "../parts.js";
import { labelOf } from "../words.js";
import { dutyInput, methodInput, packInputs, rangeInputs, warrantyInput } from "./shared.js";

export async function settingsPage(query, signal) {
  const { fleet, head } = await oneFleet("Settings", "read_whole_fleets", query, signal);
  const unconfined = may("move_batteries");
  return [
    head,
    fleet && (await settingsForm(fleet, signal)),
    unconfined && h("div.row", {}, button("button.quiet", "Set up a new fleet", newFleet)),
  ];
}

async function settingsForm(fleet, signal) {
  const path = `${fleetPath(fleet)}/settings`;
  const [settings, { items: methods }] = await Promise.all([
    get(path, {}, signal),
    get("v1/methods", {}, signal),
  ]);
  const pack = packInputs(settings.defaults);
  const range = rangeInputs(settings.defaults);
  const duty = dutyInput(settings.defaults.duty);
  const method = methodInput(methods, settings.defaults.method);
  const warranty = warrantyInput(settings.warranty, "Cover ends at the first limit reached.");
  const cost = {
    pack_cost: numberInput(labelOf("pack_cost"), settings.pack_cost),
    currency: textInput(labelOf("currency"), settings.currency, { placeholder: "EUR" }),
  };
  const thresholds = thresholdInputs(settings.thresholds);

  async function save() {
    await write("PATCH", path, {
      defaults: edits({ ...pack, ...range, duty, method }),
      thresholds: edits(thresholds),
      ...edits({ warranty, ...cost }),
    });
    announce("Settings saved. The fleet's forecasts follow in the background.");
  }

  const fields = (inputs) => h("div.fields", {}, elements(inputs));
  const cards = h(
    "fieldset.columns",
    { disabled: !may("change_fleets"), "aria-label": "Fleet settings" },
    card(
      "Its batteries",
      null,
      aside("Every battery of the fleet takes these, unless it has a setting of its own."),
      elements(pack),
      duty.element,
      folded("For analysts", method.element),
    ),
    card("Range, route and lease", null, elements(range)),
    card(
      "Warranty and cost",
      null,
      warranty.element,
      fields(cost),
      aside("The plan is priced with it."),
    ),
    card("When to raise an event", null, fields(thresholds)),
  );
  if (!may("change_fleets")) return [needs("admin", "Changing these"), cards];
  return actionForm(cards, h("button.primary", {}, "Save settings"), save);
}

function thresholdInputs(now) {
  const counting = (name, unit, limits) =>
    numberInput(`${labelOf(name)}, ${unit}`, now[name], limits);
  const share = (name, limits) => percentInput(labelOf(name), now[name], limits);
  return {
    due_soon_days: counting("due_soon_days", "days", { max: 3_650 }),
    silent_days: counting("silent_days", "days", { max: 3_650 }),
    fading_fast_ratio: counting("fading_fast_ratio", "times", { min: 1.5, max: 100 }),
    sudden_drop_soh: share("sudden_drop_soh", { min: 0.1 }),
    warranty_risk_probability: share("warranty_risk_probability"),
  };
}

function newFleet() {
  const name = textInput("Fleet name", "", {
    required: true,
    hint: "For batteries of one type. They join it when uploaded, or in their own settings.",
  });
  openDialog({
    title: "Set up a new fleet",
    content: name.element,
    verb: "Continue",
    async act() {
      const fleet = name.read()?.trim();
      if (!fleet) throw new Problem({ detail: "Give the fleet a name." });
      await write("PATCH", `${fleetPath(fleet)}/settings`, {});
      location.assign(fleetLink(fleet, "settings"));
    },
  });
}
