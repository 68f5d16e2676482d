// Forms that try something without saving it. What is tried is kept in the address.

import { fill, h } from "./dom.js";
import { isKnown } from "./format.js";
import { dateInput, elements, given } from "./inputs.js";
import { currentAddress, remember } from "./links.js";
import { aside, button, folded, form } from "./parts.js";
import { DUTY, dutyInputs } from "./settings/shared.js";
import { labelOf } from "./words.js";

/** Those of `names` that the address holds, or null if it has none. */
export function triedOf(names) {
  const { query } = currentAddress();
  const parsed = (text) => (Number.isNaN(Number(text)) ? text : Number(text));
  const held = names.filter((name) => query[name]);
  return held.length ? Object.fromEntries(held.map((name) => [name, parsed(query[name])])) : null;
}

/**
 * `inputsOf(tried)` makes the inputs, and `onTry(tried)` follows each change; `tried` may be null.
 * `missing(tried)` may return an input's name, and the words that ask for it.
 */
export function trialForm({ summary, names, inputsOf, missing, verb, back, hint }, onTry) {
  const fields = h("div.fields.flowing");
  const backButton = button("button.quiet", back, () => {
    change(null);
    build();
    submit.focus();
  });
  const submit = h("button", {}, verb);
  let inputs;

  function build() {
    inputs = inputsOf(triedOf(names));
    backButton.hidden = !triedOf(names);
    fill(fields, elements(inputs));
  }

  function change(tried) {
    remember(Object.fromEntries(names.map((name) => [name, tried?.[name]])));
    backButton.hidden = !tried;
    onTry(triedOf(names));
  }

  function send() {
    const [name, request] = missing(given(inputs)) || [];
    if (!name) return change(given(inputs));
    inputs[name].control.setCustomValidity(request);
    inputs[name].control.reportValidity();
  }

  fields.addEventListener("input", () => {
    for (const { control } of Object.values(inputs)) control.setCustomValidity("");
  });
  build();
  const buttons = h("div.row", {}, submit, backButton);
  const element = folded(summary, form("form.stack", send, hint && aside(hint), fields, buttons));
  element.open = !backButton.hidden;
  return element;
}

const CHANGE_OF_DUTY = [...DUTY, "future_from"];

/** The change of duty in the address, as the API takes it; null if there is none. */
export function futureDuty() {
  const duty = triedOf(DUTY);
  if (!duty) return null;
  const pairs = Object.entries(duty).map(([name, value]) => `${name}=${value}`);
  return { future_duty: pairs, ...triedOf(["future_from"]) };
}

/** `onTry` reads the change with `futureDuty`. */
export function whatIfForm(summary, onTry) {
  const inputsOf = (tried) => ({
    ...dutyInputs(tried),
    future_from: dateInput(labelOf("future_from"), tried?.future_from),
  });
  const missing = (tried) =>
    !DUTY.some((name) => isKnown(tried[name])) && [DUTY[0], "Fill in at least one change."];
  const hint = "Fill in only what would change. The past stays as it was, and nothing is saved.";
  const [verb, back] = ["Compare", "Back to the present use"];
  return trialForm({ summary, names: CHANGE_OF_DUTY, inputsOf, missing, verb, back, hint }, onTry);
}
