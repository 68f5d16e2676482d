// Which packs to replace by the end of a year, and what that will cost.

import { csvButton } from "../actions.js";
import { fleetPath, get } from "../api.js";
import { readBacklog } from "../backlog.js";
import { h } from "../dom.js";
import { anyFleet } from "../fleet/fleet-chooser.js";
import { remember } from "../links.js";
import { loader } from "../loading.js";
import { card, select } from "../parts.js";
import { futureDuty, whatIfForm } from "../trial.js";
import { byPeriod, totals } from "./bill.js";
import { dueList } from "./due-list.js";

const YEARS_AHEAD = 6;

export async function planPage(query, pageSignal) {
  const { fleet, head, refused } = await anyFleet("Plan", query, pageSignal);
  if (refused) return head;
  const backlog = await readBacklog(pageSignal);
  const path = `${fleet ? fleetPath(fleet) : "v1"}/plan`;
  const years = Array.from({ length: YEARS_AHEAD }, (_, n) => `${new Date().getUTCFullYear() + n}`);
  const year = select(
    years.map((each) => [each, each]),
    years.includes(query.until) ? query.until : years[1],
    { onchange: changeYear },
  );
  const yearEnd = () => `${year.value}-12-31`;
  const asked = () => ({ until: yearEnd(), ...futureDuty() });
  // One region, so that no figure outlives a request that failed.
  const figures = h("div.page");
  const load = loader(figures, pageSignal);
  let dated = true;

  async function draw(signal) {
    const plan = await get(path, asked(), signal);
    dated = plan.unit === "months";
    const csv = csvButton("Plan as CSV", path, asked, "plan");
    return [totals(plan), card(dated ? "By quarter" : "By cycles", csv, byPeriod(plan))];
  }

  function changeYear() {
    remember({ until: year.value, due_by: null });
    load(draw);
    list.show(yearEnd());
  }

  await load(draw);
  const list = dueList(`${path}/batteries`, dated, pageSignal);
  await list.show(dated ? (query.due_by ?? yearEnd()) : "");
  const whatIf = whatIfForm("What if they are used differently?", () => {
    load(draw);
    list.refresh();
  });
  return [
    head,
    backlog.follow(() => [load(draw), list.refresh()]),
    dated && h("div.card", {}, h("label.row", {}, "Replacements to the end of", year), whatIf),
    figures,
    list.element,
  ];
}
