// Lists, adds, tests and deletes the addresses that events are posted to.

import { access, may, needs } from "../access.js";
import { actionButton, announce, openDialog } from "../actions.js";
import { get, write } from "../api.js";
import { h } from "../dom.js";
import { counted, joined, moment } from "../format.js";
import { choiceInput, textInput } from "../inputs.js";
import { aside, badge, button, card, detailed, notice, table } from "../parts.js";
import { EVENTS, eventName } from "../verdicts.js";
import { labelOf } from "../words.js";

const LISTED_DELIVERIES = 20;
const OUTCOMES = {
  delivered: ["Delivered", "good"],
  pending: ["Waiting", "plain"],
  failed: ["Failed", "bad"],
};

export async function webhooksCard(fleets, fleet, signal) {
  const { items } = await get("v1/webhooks", {}, signal);
  const hooks = items.filter(({ fleets: own }) => !fleet || !own.length || own.includes(fleet));
  return card(
    "Webhooks",
    may("change_webhooks") && button("button", "Add a webhook", () => add(fleets, fleet)),
    aside("A webhook posts each event to another system, such as a workshop's ticket queue."),
    hooks.length > 0 && h("ul.events", { "aria-label": "Webhooks" }, hooks.map(item)),
    !may("change_webhooks") && needs("admin", "Adding or deleting one"),
  );
}

function item(hook) {
  const path = `v1/webhooks/${hook.id}`;
  const kinds = hook.types?.map((type) => eventName(type)[0]).join(", ") ?? "Every kind";
  const labels = Object.entries(hook.labels).map((pair) => pair.join(": "));
  const test = async () => {
    await write("POST", `${path}/test`);
    announce("A test event is on its way. Deliveries shows how it went.");
  };
  return h(
    "li",
    {},
    h("strong", {}, hook.url),
    h("small", {}, joined([kinds, hook.fleets.join(", ") || "all fleets", ...labels])),
    hook.disabled_at && notice("warn", "Stopped: it answered “gone”. A test restarts it."),
    h(
      "div.row",
      {},
      actionButton("Deliveries", () => showDeliveries(path)),
      may("change_webhooks") && [
        actionButton("Send a test", test),
        button("button.quiet", "New secret", () => renewSecret(path)),
        button("button.quiet", "Delete", () => remove(path, hook.url)),
      ],
    ),
  );
}

function add(fleets, fleet) {
  const url = textInput(labelOf("url"), "", {
    type: "url",
    required: true,
    placeholder: "https://",
  });
  const names = new Set([access.fleet ?? "", fleet ?? "", ...fleets.map((each) => each.fleet)]);
  const choices = [...names].map((name) => [name, name || "All fleets"]);
  const scope = choiceInput("Fleet", choices, fleet);
  const boxes = Object.keys(EVENTS).map((value) => h("input", { type: "checkbox", value }));
  const kinds = h(
    "fieldset.stack",
    {},
    h("legend", {}, "Only these kinds"),
    h(
      "div.fields",
      {},
      boxes.map((box) => h("label.check", {}, box, eventName(box.value)[0])),
    ),
    h("small", {}, "With none ticked, every kind is sent."),
  );
  openDialog({
    title: "Add a webhook",
    content: [url.element, scope.element, kinds],
    verb: "Add",
    async act() {
      const ticked = boxes.filter(({ checked }) => checked).map(({ value }) => value);
      const hook = { url: url.read(), fleet: scope.read(), types: ticked.length ? ticked : null };
      const { secret } = await write("POST", "v1/webhooks", hook);
      announce("Webhook added.");
      showSecret(secret);
    },
  });
}

function renewSecret(path) {
  openDialog({
    title: "Make a new secret?",
    content: h("p", {}, "For a day, deliveries are signed with the old one as well."),
    verb: "Make secret",
    act: async () => showSecret((await write("POST", `${path}/secret`)).secret),
  });
}

function showSecret(secret) {
  const hint = "The receiver checks signatures with it. Copy it now: it is not shown again.";
  const box = textInput("Signing secret", secret, { readonly: true, hint });
  openDialog({ title: "The webhook's secret", content: box.element });
  box.control.select();
}

async function showDeliveries(path) {
  const { items } = await get(`${path}/deliveries`, { limit: LISTED_DELIVERIES });
  const rows = items.map(({ status, attempts, error, next_attempt_at: next, ...delivery }) => [
    detailed(
      joined([eventName(delivery.type)[0], delivery.battery_id]),
      moment(delivery.created_at),
    ),
    [
      detailed(badge(...OUTCOMES[status]), joined([counted(attempts, "attempt"), error])),
      next && h("small", {}, `Next try ${moment(next)}`),
    ],
  ]);
  openDialog({
    title: "Recent deliveries",
    content: rows.length ? table("Deliveries", ["Event", "Outcome"], rows) : aside("None yet."),
  });
}

function remove(path, url) {
  openDialog({
    title: "Delete this webhook?",
    content: h("p", {}, `Nothing more is sent to ${url}, not even what is still waiting.`),
    verb: "Delete webhook",
    danger: true,
    act: () => write("DELETE", path).then(() => announce("Webhook deleted.")),
  });
}
