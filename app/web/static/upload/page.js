// Upload: choose a file, check how it was read, and only then store it.

import { access, may, needs } from "../access.js";
import { Problem, get, getAll, post } from "../api.js";
import { fill, h } from "../dom.js";
import { loader } from "../loading.js";
import { aside, button, card, field, form, heading, message, notice } from "../parts.js";
import { optionFields } from "./options.js";
import { questionForm } from "./questions.js";
import { preview, stored } from "./receipt.js";

export async function uploadPage(_query, pageSignal) {
  if (!may("ingest")) return [heading("Upload readings"), needs("ingest", "Uploading")];
  // The address's fleet is not filled in: the file's batteries would all move there.
  const [openapi, fleets] = await Promise.all([
    get("openapi.json", {}, pageSignal),
    may("read") && !access.battery_ids?.length ? getAll("v1/fleets", {}, pageSignal) : [],
  ]);
  const options = optionFields(openapi, fleets.map(({ fleet }) => fleet).filter(Boolean));
  const chooser = h("input", { type: "file", required: true });
  const result = h("div.stack", { tabindex: -1, "aria-live": "polite" });
  const load = loader(result, pageSignal);
  let lastName;

  async function showPreview() {
    await load(dryRun);
    // On a phone, and under the open options, it would be out of sight.
    result.firstElementChild.scrollIntoView({ block: "nearest" });
  }

  /** A copy, so that what is imported is what was previewed. */
  async function chosenFile() {
    const [file] = chooser.files;
    try {
      return new File([await file.arrayBuffer()], file.name);
    } catch {
      // A browser may read a file only as it was when chosen.
      chooser.value = "";
      throw new Problem({ detail: `${file.name} has changed since you chose it. Choose it again.` });
    }
  }

  function send(file, query, signal) {
    const body = new FormData();
    body.append("file", file);
    return post("v1/imports", query, body, signal);
  }

  /** For a button that its own result will replace: the focus must not be lost with it. */
  function step(build) {
    result.focus({ preventScroll: true });
    load(build);
  }

  async function dryRun(signal) {
    fill(result, aside("Reading the file…"));
    const query = options.values();
    const file = await chosenFile();
    try {
      const receipt = await send(file, { ...query, dry_run: true }, signal);
      options.offerColumns([
        ...receipt.columns.map(({ column }) => column),
        ...receipt.ignored_columns,
      ]);
      return preview(receipt, () => step(() => store(file, query)));
    } catch (problem) {
      if (problem.status === 409) return conflict(problem);
      if (problem.questions) return questionForm(problem.questions, answerAll);
      throw problem;
    }
  }

  async function store(file, query) {
    fill(result, aside("Storing…"));
    // No signal, and no changes meanwhile: the service would go on storing all the same.
    controls.inert = true;
    try {
      const receipt = await send(file, query);
      options.forgetFile();
      chooser.value = "";
      return stored(receipt, query.fleet.trim());
    } finally {
      controls.inert = false;
    }
  }

  function answerAll(answers) {
    for (const pair of answers) options.answer(...pair);
    step(dryRun);
  }

  function conflict({ message: cause }) {
    const answer = (choice, text) =>
      button("button", text, () => answerAll([["on_conflict", choice]]));
    const keep = answer("ignore", "Keep the stored readings");
    const replace = answer("replace", "Use the file's readings");
    // The buttons take the place of the advice to a program.
    const told = cause.replace(/ Send [^.]*on_conflict=.*/s, "");
    return [notice("warn", message(told)), h("div.row", {}, keep, replace)];
  }

  function take() {
    const name = chooser.files[0]?.name;
    if (name === lastName) options.forgetAnswers();
    else options.forgetFile();
    lastName = name;
    if (chooser.files.length) showPreview();
    else load(() => aside("Choose a file."));
  }

  const dropZone = h(
    "div.drop-zone",
    {
      ondragover: (event) => event.preventDefault(),
      ondrop: (event) => {
        event.preventDefault();
        chooser.files = event.dataTransfer.files;
        take();
      },
    },
    field(
      "File",
      chooser,
      "Or drop it here. A spreadsheet, CSV or log of readings or charges, or a register of vehicles.",
    ),
  );
  const controls = form(
    "form.stack",
    showPreview,
    dropZone,
    options.element,
    h("button", {}, "Preview"),
  );
  chooser.addEventListener("change", take);
  // What is imported must be what was previewed.
  options.element.addEventListener("input", () => {
    if (chooser.files.length) load(() => aside("The options have changed. Press Preview."));
  });
  fill(result, aside("Choose a file to see how it is read. Nothing is stored until you say so."));
  return [
    heading("Upload readings"),
    h(
      "div.columns.sidebar",
      {},
      card("Choose a file", null, controls),
      card("How it was read", null, result),
    ),
  ];
}
