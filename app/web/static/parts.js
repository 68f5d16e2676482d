// The pieces that pages are made of.

import { h } from "./dom.js";
import { batteryLink } from "./links.js";
import { labelOf } from "./words.js";

const MAX_PHONE_COLUMNS = 3;

export function heading(title) {
  document.title = `${title} · Fadecast`;
  return h("h1", { tabindex: -1 }, title);
}

export function card(title, aside, ...content) {
  const head = h("div.card-head", {}, h("h2", {}, title), aside);
  return h("section.card", { "aria-label": title }, head, content);
}

export function figure(label, value, detail, tone = "plain") {
  return h(
    `div.figure.${tone}`,
    { role: "group", "aria-label": label },
    h("div.figure-label", {}, label),
    h("div.figure-value", {}, value),
    h("div.figure-detail", {}, detail),
  );
}

export function badge(text, tone = "plain") {
  return h(`span.badge.${tone}`, {}, text);
}

export function notice(tone, ...content) {
  return h(`div.notice.${tone}`, { role: tone === "bad" && "alert" }, content);
}

export function aside(...content) {
  return h("p.aside", {}, content);
}

export function field(label, control, hint) {
  const labelled = h("label", {}, h("span", {}, label), control);
  return h("div.field", {}, labelled, hint && h("small", {}, hint));
}

/** `choices` are pairs of value and text. */
export function select(choices, chosen, attributes) {
  const options = choices.map(([value, text]) =>
    h("option", { value, selected: value === chosen }, text),
  );
  return h("select", attributes, options);
}

export const batteryName = (id) => h("a", { href: batteryLink(id) }, id);

export function button(selector, text, onclick) {
  return h(selector, { type: "button", onclick }, text);
}

/** A form that the page handles itself. */
export function form(selector, onSubmit, ...content) {
  const onsubmit = (event) => {
    event.preventDefault();
    onSubmit();
  };
  return h(selector, { onsubmit }, content);
}

/** On a phone a wide table folds each row into a card, where every cell repeats its heading. */
export function table(label, headers, rows) {
  const head = headers.map((text) => h("th", { scope: "col" }, text));
  const cell = (content, column) => h("td", { "data-heading": headers[column] }, content);
  const body = rows.map((cells) => h("tr", {}, cells.map(cell)));
  return h(
    headers.length > MAX_PHONE_COLUMNS ? "table.wide" : "table",
    { "aria-label": label },
    h("thead", {}, h("tr", {}, head)),
    h("tbody", {}, body),
  );
}

/** A value, with its range or other detail beneath. */
export const detailed = (value, detail) => [value, Boolean(detail) && h("small", {}, detail)];

/** One of a few `choices`, which are [value, text, title]. */
export function segments(name, choices, chosen, choose) {
  const radios = choices.map(([value, text, title]) => {
    const onchange = () => choose(value);
    const radio = h("input", { type: "radio", name, checked: value === chosen, onchange });
    return h("label", { title }, radio, h("span", {}, text));
  });
  return h("div.segments", { role: "radiogroup", "aria-label": name }, radios);
}

export function folded(summary, ...content) {
  return h("details", {}, h("summary", {}, summary), content);
}

/** The API's messages set names between backticks. One that a form has takes its label. */
export function message(text) {
  const named = (name) => (labelOf(name) ? `“${labelOf(name)}”` : h("code", {}, name));
  return text.split("`").map((part, index) => (index % 2 ? named(part) : part));
}

export function simulatedNotice(batteries) {
  return (
    batteries.some(({ labels }) => labels.data === "simulated") &&
    notice(
      "info",
      h("strong", {}, "Simulated data. "),
      "Batteries labelled “data: simulated” come from a model, not from real vehicles.",
    )
  );
}

/** Pairs of a term and its value. One with no value is left out. */
export function facts(pairs) {
  const stated = pairs.filter(([, value]) => value);
  return h(
    "dl.facts",
    {},
    stated.map(([term, value]) => [h("dt", {}, term), h("dd", {}, value)]),
  );
}
