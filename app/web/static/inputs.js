// Labelled inputs that show a value of the API in the user's units, and read it back.
// Each is { element, control, read, edited }. An empty one reads as null.

import { h } from "./dom.js";
import { button, field, select } from "./parts.js";
import { distanceUnit } from "./preferences.js";

const drafts = new WeakMap();

function input(label, control, hint, parse) {
  const first = control.value;
  const made = {
    element: field(label, control, hint),
    control,
    read: () => (control.value.trim() === "" ? null : parse(control.value)),
    edited: () => control.value !== first,
  };
  drafts.set(control, { name: label, ...made, write: (text) => (control.value = text ?? "") });
  return made;
}

/** Notes what is typed and unfolded in `region`. Returns what puts it back once that is redrawn. */
export function keepTyping(region) {
  const all = () =>
    [...region.querySelectorAll("input, select")].flatMap((control) => drafts.get(control) ?? []);
  const folds = () => [...region.querySelectorAll("details")];
  const title = (fold) => fold.firstElementChild.textContent;
  const edited = all().filter((draft) => draft.edited());
  const typed = new Map(edited.map((draft) => [draft.name, draft.read()]));
  const opened = new Set(folds().flatMap((fold) => (fold.open ? title(fold) : [])));
  return () => {
    for (const draft of all().filter(({ name }) => typed.has(name))) {
      draft.write(typed.get(draft.name));
      draft.control.dispatchEvent(new Event("input", { bubbles: true }));
    }
    for (const fold of folds()) fold.open ||= opened.has(title(fold));
  };
}

export function textInput(label, value, { hint, ...attributes } = {}) {
  const control = h("input", { type: "text", autocomplete: "off", value, ...attributes });
  return input(label, control, hint, (text) => text);
}

/** It shows `scale` times the value. `name` stays the same when the label's unit changes. */
export function numberInput(label, value, options = {}) {
  const { hint, scale = 1, decimals = 6, name = label, ...attributes } = options;
  const shown = () => ((value ?? null) === null ? null : Number((value * scale).toFixed(decimals)));
  const usual = { type: "number", min: 0, step: "any", value: shown() };
  const control = h("input", { ...usual, ...attributes });
  // Untouched, it is not rounded by the way there and back.
  const parse = (text) =>
    Number(text) === shown() ? value : Number((text / scale).toPrecision(12));
  const made = input(label, control, hint, parse);
  const write = (typed) => {
    value = typed;
    control.value = shown() ?? "";
  };
  Object.assign(drafts.get(control), { name, write });
  return made;
}

export function percentInput(label, fraction, options) {
  return numberInput(`${label}, %`, fraction, { scale: 100, min: 1, max: 99, ...options });
}

/** Its `max` is in kilometres too. */
export function distanceInput(label, km, { max, ...options } = {}) {
  const { name, perKm } = distanceUnit();
  const scaled = { name: label, scale: perKm, decimals: 0, max: max && Math.floor(max * perKm) };
  return numberInput(`${label}, ${name}`, km, { ...scaled, ...options });
}

export function temperatureInput(label, celsius, options) {
  return numberInput(`${label}, °C`, celsius, { min: -60, max: 60, ...options });
}

export function dateInput(label, moment, options) {
  return textInput(label, moment && String(moment).slice(0, 10), { type: "date", ...options });
}

/** When something happened. Today means now, so that it comes after this morning's readings. */
export function happenedInput(label) {
  const now = new Date();
  const today = new Date(now - 60_000 * now.getTimezoneOffset()).toISOString().slice(0, 10);
  const day = dateInput(label, today, { required: true, max: today });
  return { ...day, read: () => (day.edited() ? `${day.read()}T12:00:00Z` : now.toISOString()) };
}

export function choiceInput(label, choices, chosen, hint) {
  return input(label, select(choices, chosen ?? ""), hint, (choice) => choice);
}

/** A capacity and its unit, read as `${prefix}_kwh` and `${prefix}_ah`, of which one is null. */
export function capacityInput(label, prefix, values, hint) {
  const ah = values[`${prefix}_ah`];
  const amount = numberInput(label, ah ?? values[`${prefix}_kwh`], { hint });
  const units = Object.entries({ kwh: "kWh", ah: "Ah" });
  const unit = choiceInput("Unit", units, ah ? "ah" : "kwh");
  const part = (name) => ({
    read: () => (unit.read() === name ? amount.read() : null),
    edited: () => amount.edited() || unit.edited(),
  });
  return {
    [`${prefix}_kwh`]: { ...part("kwh"), element: h("div.pair", {}, amount.element, unit.element) },
    [`${prefix}_ah`]: part("ah"),
  };
}

/** Any number of names, each with the value that `valueInput(label, value)` takes. */
export function pairsInput(legend, noun, pairs, valueInput) {
  const rows = [];
  const list = h("div.stack");

  function add(name, value) {
    const row = [textInput(`${noun} name`, name), valueInput(`${noun} value`, value)];
    const [{ control: nameBox }, { control: valueBox }] = row;
    valueBox.addEventListener("input", () => (nameBox.required = valueBox.value !== ""));
    rows.push(row);
    list.append(h("div.fields", {}, elements(row)));
    return nameBox;
  }

  for (const pair of Object.entries(pairs ?? {})) add(...pair);
  const adder = button("button.quiet", `Add a ${noun.toLowerCase()}`, () => add().focus());
  const hint = rows.length > 0 && h("small", {}, "Empty a value to remove it.");
  const filled = () =>
    rows.map((row) => row.map((each) => each.read())).filter((row) => !row.includes(null));
  return {
    element: h("fieldset.stack", {}, h("legend", {}, legend), list, h("div.row", {}, adder, hint)),
    read: () => (filled().length ? Object.fromEntries(filled()) : null),
    edited: () => rows.flat().some((each) => each.edited()),
  };
}

/** Several inputs that read as one object, or as null when all are empty. */
export function groupInput(legend, inputs, hint) {
  return {
    element: h(
      "fieldset.stack",
      {},
      h("legend", {}, legend),
      h("div.fields", {}, elements(inputs)),
      hint && h("small", {}, hint),
    ),
    read: () => (Object.keys(given(inputs)).length ? given(inputs) : null),
    edited: () => Object.values(inputs).some((each) => each.edited()),
  };
}

export const elements = (inputs) => Object.values(inputs).map(({ element }) => element);

/** The values that are filled in. */
export const given = (inputs) => readWhere(inputs, (each) => each.read() !== null);

/** The values that were touched. The rest must not be sent: an inherited one would become own. */
export const edits = (inputs) => readWhere(inputs, (each) => each.edited());

function readWhere(inputs, wanted) {
  const chosen = Object.entries(inputs).filter(([, each]) => wanted(each));
  return Object.fromEntries(chosen.map(([name, each]) => [name, each.read()]));
}
