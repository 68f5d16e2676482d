// Recording a pack swap and undoing it, and deleting a battery.

import { Question, announce, openDialog } from "../actions.js";
import { batteryPath, write } from "../api.js";
import { h } from "../dom.js";
import { counted } from "../format.js";
import * as inputs from "../inputs.js";
import { fleetLink } from "../links.js";
import { aside } from "../parts.js";

const { elements, given } = inputs;

export function recordSwap(battery) {
  const pack = {
    timestamp: inputs.happenedInput("Fitted on"),
    ...inputs.capacityInput(
      "The new pack's capacity",
      "rated_capacity",
      {},
      "Only if it differs from the old pack's when new.",
    ),
  };
  openDialog({
    title: "Record a pack swap",
    content: [
      aside("Readings from then on belong to the new pack. The old pack's history is kept."),
      elements(pack),
    ],
    verb: "Record swap",
    async act() {
      await write("POST", `${batteryPath(battery.id)}/replacements`, given(pack));
      announce("Pack swap recorded.");
    },
  });
}

export function undoSwap({ id, life }) {
  async function undo(keep) {
    const path = `${batteryPath(id)}/replacements/${life}`;
    await write("DELETE", path, undefined, { on_conflict: keep });
    announce("Pack swap undone.");
  }

  function refused(problem) {
    const shared = problem.extensions?.shared_readings;
    if (!shared) throw problem;
    throw new Question(
      `Both packs have a reading on ${counted(shared, "cycle")}, with no dates to tell them ` +
        "apart. One pack's are kept there, and the other's are deleted.",
      ["Keep the old pack's", () => undo("ignore")],
      ["Keep the new pack's", () => undo("replace")],
    );
  }

  openDialog({
    title: "Undo the last pack swap?",
    content: h("p", {}, `The readings of pack ${life} go back to pack ${life - 1}.`),
    verb: "Undo swap",
    danger: true,
    act: () => undo().catch(refused),
  });
}

export function deleteBattery({ id, readings, charges }) {
  const held = [counted(readings, "reading"), charges && counted(charges, "charge")];
  const lost = `Its ${held.filter(Boolean).join(" and ")} go with it. This cannot be undone.`;
  openDialog({
    title: `Delete ${id}?`,
    content: h("p", {}, lost),
    verb: "Delete battery",
    danger: true,
    async act() {
      await write("DELETE", batteryPath(id));
      // Not its fleet's page, which may have gone with it.
      announce(`${id} is deleted.`, fleetLink());
    },
  });
}
