// The packs behind a plan, the first to end first.

import { csvButton } from "../actions.js";
import { RANGES, endOfLife, lifeLeft, named, service } from "../cells.js";
import { h } from "../dom.js";
import { NONE, chance, joined, month, monthAhead, percent } from "../format.js";
import { remember } from "../links.js";
import { pagedList } from "../paging.js";
import { aside, card, detailed, table } from "../parts.js";
import { futureDuty } from "../trial.js";

const FIRST_PAGE = 25;
const TYPING_PAUSE_MS = 250;

/** `show(day)` lists those that are due by then, or all of them. */
export function dueList(path, dated, signal) {
  const empty = "No pack is expected to be due by then.";
  const pages = pagedList({ path, firstPage: FIRST_PAGE, draw, empty }, signal);
  const day = h("input", {
    type: "date",
    min: "2000-01-01",
    max: "9999-12-31",
    // A year that is half typed is out of range.
    onchange() {
      if (!day.checkValidity()) return;
      remember({ due_by: day.value });
      pages.restart(asked(), TYPING_PAUSE_MS);
    },
  });
  const asked = () => ({ due_by: day.value });
  const controls = h(
    "div.row",
    {},
    dated && h("label.row", {}, "Due by", day),
    csvButton("List as CSV", path, asked, "due"),
  );
  return {
    element: card("Which packs", controls, pages.element),
    refresh: pages.refresh,
    show(by) {
      day.value = by;
      return pages.restart(asked());
    },
  };
}

function draw(packs, { due_by: by }) {
  const rows = packs.map((pack) => [
    named(pack.battery_id, pack.warnings.includes("silent")),
    pack.soh ? percent(pack.soh.estimate) : NONE,
    service(pack),
    [endOfLife(pack), pack.handed_back && h("small", {}, `handed back ${month(pack.term_end)}`)],
    by ? dueness(pack) : lifeLeft(pack),
    cover(pack),
  ]);
  const when = ["End of life", by ? "Chance by then" : "Life left"];
  return [
    table("Packs due", ["Battery", "Health", "In service", ...when, "Warranty pays"], rows),
    aside(
      RANGES,
      by && " These are more likely than not to be due. The plan also counts the others' chances.",
      futureDuty() && " This list is for the present use.",
    ),
  ];
}

const dueness = (pack) =>
  pack.status === "end_of_life" ? "Due now" : chance(pack.probability_due);

/** The chance that it can be claimed on the day that it is replaced. */
function cover(pack) {
  const { probability_covered: covered, probability_covered_if_kept: ifKept } = pack;
  const { in_cover: inCover, cover_ends_on: end } = pack;
  const notes = (...said) => joined([...said, pack.own_terms && "own terms"]);
  const ended = end && `cover ended ${month(end)}`;
  if (inCover === false && !covered) return detailed("No", notes(ended));
  if (covered === null) return detailed("Unknown", notes(inCover === null && "see Warranty"));
  return detailed(
    chance(covered),
    notes(
      ifKept >= 0.01 && `a further ${chance(ifKept)} if kept on`,
      inCover ? end && `cover ends ${monthAhead(end)}` : "cover has most likely ended",
    ),
  );
}
