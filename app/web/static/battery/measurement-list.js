// The readings and charges as a list, newest first, and the dialog that a click on one opens.

import { may } from "../access.js";
import { actionButton, csvButton, openDialog } from "../actions.js";
import { batteryPath } from "../api.js";
import { asSent } from "../cells.js";
import { fill, h } from "../dom.js";
import { NONE, counted, day, isKnown, joined, number, odometer, percent } from "../format.js";
import { currentAddress, remember } from "../links.js";
import { aside, badge, button, card, detailed, facts, select, table } from "../parts.js";
import { deleteMeasurement, editReading, toggleExclusion } from "./reading-dialogs.js";

const FIRST_ROWS = 5;
const MORE_ROWS = 50;
const STATES = {
  used: ["Counted", "good"],
  outlier: ["Outlier", "warn"],
  unused: ["Not counted", "plain"],
  excluded: ["Excluded", "plain"],
};
const FILTERS = [
  ["", "All"],
  ["doubtful", "Only outliers and excluded"],
];

const verb = ({ state }) => (state === "excluded" ? "Restore" : "Exclude");

function taken({ row: { timestamp, started_at: started }, cycle }, inCycles) {
  const date = timestamp ?? started;
  const count = isKnown(cycle) && (inCycles || !date) && `cycle ${number(cycle, 2)}`;
  return joined([date && day(date), count], ", ");
}

const distance = ({ row }) => isKnown(row.odometer_km) && odometer(row.odometer_km);

function health({ soh, source, row }) {
  const value = isKnown(soh) ? percent(soh) : NONE;
  const sent = asSent(row);
  return detailed(value, joined([source === "test" && "Test", sent !== value && sent]));
}

const state = (each) => detailed(badge(...STATES[each.state]), each.notes.join(" "));

const named = (each, { inCycles }) => `${each.noun} of ${taken(each, inCycles)}`;

/** `pack` is { battery, life, inCycles }, here and below. */
function corrections(pack, measurement) {
  const name = named(measurement, pack);
  const opener = (text, open) => {
    const onclick = () => {
      document.querySelector("dialog")?.close();
      open(pack, measurement, name);
    };
    return Object.assign(button("button.quiet", text, onclick), {
      ariaLabel: `${text} the ${name}`,
    });
  };
  return [
    measurement.noun === "reading" && opener("Edit", editReading),
    opener("Delete", deleteMeasurement),
  ];
}

export function inspect(pack, measurement) {
  const allowed = may("change_batteries");
  openDialog({
    title: `The ${named(measurement, pack)}`,
    content: [
      facts([
        ["Health", health(measurement)],
        ["Odometer", distance(measurement)],
        ["Status", state(measurement)],
      ]),
      allowed && [
        aside("What is excluded stays stored, but no forecast uses it, even if it is sent again."),
        h("div.row", {}, corrections(pack, measurement)),
      ],
    ],
    verb: verb(measurement),
    act: allowed ? () => toggleExclusion(pack, measurement) : null,
  });
}

/** `route` is "observations" or "charges". The address keeps the rows open across a correction. */
export function measurementList(title, route, pack, measurements) {
  const { battery, life, inCycles } = pack;
  const allowed = may("change_batteries");
  const { query } = currentAddress();
  let count = Number(query[route]) || FIRST_ROWS;
  const region = h("div.stack");
  const filter = select(FILTERS, query[`${route}_only`], {
    "aria-label": `Which ${title.toLowerCase()}`,
    onchange: draw,
  });

  function row(each) {
    const toggle = actionButton(verb(each), () => toggleExclusion(pack, each));
    toggle[0].ariaLabel = `${verb(each)} the ${named(each, pack)}`;
    const cells = [detailed(taken(each, inCycles), distance(each)), health(each), state(each)];
    return allowed ? [...cells, h("div.row", {}, toggle, corrections(pack, each))] : cells;
  }

  function draw() {
    remember({ [route]: count > FIRST_ROWS ? count : null, [`${route}_only`]: filter.value });
    const wanted = measurements.filter((each) => !filter.value || each.state !== "used");
    const headers = ["Taken", "Health", "Status", ...(allowed ? ["Action"] : [])];
    fill(
      region,
      wanted.length
        ? table(title, headers, wanted.slice(-count).reverse().map(row))
        : aside("None."),
      wanted.length > count &&
        h(
          "div.row",
          {},
          button("button", "Show more", more),
          aside(`of ${counted(wanted.length, measurements[0].noun)}`),
        ),
    );
  }

  function more() {
    const firstNew = count;
    count += MORE_ROWS;
    draw();
    Object.assign(region.querySelectorAll("tbody tr")[firstNew], { tabIndex: -1 }).focus();
  }

  draw();
  const path = `${batteryPath(battery.id)}/${route}`;
  const csv = csvButton(`${title} as CSV`, path, () => ({ life }), `${battery.id}-${route}`);
  return card(title, h("div.row", {}, filter, csv), region);
}
