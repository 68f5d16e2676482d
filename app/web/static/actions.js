// Forms, dialogs and buttons that do something, and show a refusal where it was caused.

import { download } from "./api.js";
import { fill, h } from "./dom.js";
import { failure } from "./loading.js";
import { button, form, notice } from "./parts.js";

/** Draws the page again from the API, and says what was done. `link` leads to another page. */
export function announce(news, link) {
  dispatchEvent(new CustomEvent("changed", { detail: { news, link } }));
}

/** Thrown by an action that needs a choice to go on. Its `answers` are [text, action]. */
export class Question extends Error {
  constructor(text, ...answers) {
    super(text);
    this.answers = answers;
  }
}

/** Runs `act` once at a time, so that a double click stores nothing twice. */
function guarded(act, problems, done) {
  let busy = false;

  async function run(step) {
    if (busy) return;
    busy = true;
    fill(problems);
    try {
      await step();
      done?.();
    } catch (error) {
      fill(problems, error instanceof Question ? asked(error) : failure(error));
      problems.scrollIntoView({ block: "nearest" });
    }
    busy = false;
  }

  function asked({ message: text, answers }) {
    const buttons = answers.map(([label, step]) => button("button", label, () => run(step)));
    const content = [h("p", {}, text), h("div.row", {}, buttons)];
    return notice("warn", h("div.stack.tight", { role: "alert" }, content));
  }

  return () => run(act);
}

export function actionButton(text, act) {
  const problems = h("div.stack");
  return [button("button.quiet", text, guarded(act, problems)), problems];
}

/** `query()` gives the view that is on show when the button is pressed. */
export function csvButton(text, path, query, name) {
  return actionButton(text, () => download(path, { ...query(), format: "csv" }, `${name}.csv`));
}

export function actionForm(content, buttons, act, done) {
  const problems = h("div.stack");
  const submit = guarded(act, problems, done);
  const element = form("form.stack", submit, content, problems, h("div.row", {}, buttons));
  // An answer would send what was typed before.
  element.addEventListener("input", () => problems.querySelector("button") && fill(problems));
  return element;
}

/** A modal form. Without `act` it only shows its content. */
export function openDialog({ title, content, verb, danger, act }) {
  const close = () => dialog.close();
  const buttons = [
    act && h(danger ? "button.primary.danger" : "button.primary", {}, verb),
    button("button", act ? "Cancel" : "Close", close),
  ];
  // Enter, pressed twice, must not destroy anything.
  buttons[1].autofocus = Boolean(danger);
  const dialog = h(
    "dialog",
    { "aria-label": title, onclose: () => dialog.remove() },
    h("h2", {}, title),
    actionForm(content, buttons, act, close),
  );
  document.body.append(dialog);
  dialog.showModal();
}
