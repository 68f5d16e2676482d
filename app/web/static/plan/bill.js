// A plan's packs and money: in total, and period by period.

import { h } from "../dom.js";
import { fleetWarnings, settingsLink } from "../fleet/notices.js";
import { caveats } from "../fleet/outlook.js";
import { counted, joined, money, number, range, whole } from "../format.js";
import { aside, detailed, figure, notice, table } from "../parts.js";

/** Less than this of a pack would be shown as none. */
const LEAST_SHOWN = 0.05;
const isSome = (count) => count.expected >= LEAST_SHOWN;

/** Each gives a figure, and its range unless that is one value. */
const ranged = (amount, format, bounds = format) => [
  format(amount.expected),
  amount.lower < amount.upper && range(amount, bounds),
];
const packs = (count) => ranged(count, (each) => number(each, 1), whole);
const cost = (sum, currency) => ranged(sum, (each) => money(each, currency));

/** A warranty that cannot be judged may well pay: that is no zero. */
function covered(bill, currency) {
  if (!isSome(bill.covered) && isSome(bill.cover_unknown)) return ["Unknown", false];
  return bill.cost ? cost(bill.covered_cost, currency) : packs(bill.covered);
}

export function totals({ fleet, total, due_now: due, currency, warnings, what_if: change }) {
  const stated = (label, [value, bounds], note) =>
    figure(label, value, joined([note, bounds && `90% range: ${bounds}`], " "));
  const unknown = isSome(total.cover_unknown) && inPacks(total.cover_unknown);
  const unjudged = unknown && `Cover is unknown for ${unknown}.`;
  const priced = total.cost
    ? [
        stated("Cost", cost(total.cost, currency)),
        stated("Warranty would pay", covered(total, currency), unjudged),
        stated("You would pay", cost(total.net_cost, currency), unknown && "If those have none."),
      ]
    : stated("Under warranty", covered(total), unjudged);
  const unpriced = !total.cost && !warnings.some(({ code }) => code === "mixed_currencies");
  return [
    change && whatIf(change, currency),
    h(
      "div.figures",
      {},
      stated("Packs to replace", packs(total.count), due && `${whole(due)} of them now.`),
      priced,
    ),
    isSome(total.covered_if_kept) && waiting(total, currency),
    isSome(total.handed_back) &&
      notice("plain", `Left out: ${inPacks(total.handed_back)} that will be handed back first.`),
    unpriced &&
      notice(
        "info",
        "To price this plan, the fleet needs the cost of a pack. ",
        settingsLink(fleet, "Open the fleet's settings"),
      ),
    fleetWarnings(warnings, fleet),
  ];
}

const inPacks = ({ expected }) => counted(expected, "pack", "packs", 1);

function waiting({ covered_if_kept: count, covered_if_kept_cost: saving }, currency) {
  const saved = saving ? money(saving.expected, currency) : "more";
  return notice(
    "info",
    h("strong", {}, `Waiting for a claim could save ${saved}. `),
    `The warranty would also pay for ${inPacks(count)}, if kept on until below the guaranteed `,
    "health. The figures above do not count on it.",
  );
}

function whatIf({ count, net_cost: owed, present }, currency) {
  const compared = (added, before, format, less) =>
    `${format(Math.abs(added))} ${added < 0 ? less : "more"} than ${format(before.expected)}`;
  const [inNumber, inMoney] = [(each) => number(each, 1), (each) => money(each, currency)];
  return notice(
    "warn",
    h("strong", {}, "What if, not saved. "),
    "Against the present use, ",
    `the packs to replace are ${compared(count, present.count, inNumber, "fewer")}. `,
    owed !== null && `You would pay ${compared(owed, present.net_cost, inMoney, "less")}.`,
  );
}

export function byPeriod(plan) {
  const { now, periods, total, currency } = plan;
  const row = (label, bill) => {
    const { running_count: count = bill.count, running_cost: spent = bill.cost } = bill;
    const figures = total.cost
      ? [
          cost(bill.cost, currency),
          cost(spent, currency),
          covered(bill, currency),
          cost(bill.net_cost, currency),
        ]
      : [covered(bill)];
    return [label, ...[packs(bill.count), packs(count), ...figures].map((f) => detailed(...f))];
  };
  const rows = [
    row("Due now", now),
    ...periods.map((period) => row(period.label, period)),
    row("Total", total),
  ];
  const paying = total.cost
    ? ["Cost", "Running cost", "Warranty would pay", "You would pay"]
    : ["Under warranty"];
  return [
    h("div.totalled", {}, table("Plan", ["Period", "Packs", "Running total", ...paying], rows)),
    aside(
      "Beneath each figure is its 90% range, which allows for forecasts that err together. ",
      "Budget by the running figures: the ranges of the periods do not add up. ",
      caveats({ ...plan, due_now: 0 }),
    ),
  ];
}
