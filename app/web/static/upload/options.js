// The import's options, built from the API's own description of them.

import { fill, h } from "../dom.js";
import { field, folded, message, select } from "../parts.js";

const USUAL = {
  fleet: ["Fleet", "Batteries of one type and duty learn from each other. If empty, none moves."],
  battery_id: ["Battery name", "Where the file names none. By default, the file's name."],
  in_service_at: ["Date in service", "Unless the file has a column of them."],
  rated_capacity_kwh: ["Capacity when new, kWh"],
  rated_capacity_ah: ["Capacity when new, Ah"],
};
const ROLES = {
  value_column: "Capacity, health or a charge's energy",
  battery_column: "Vehicle or cell",
  timestamp_column: "Time",
  soc_start_column: "Charge level at the start",
  soc_end_column: "Charge level at the end",
  soc_column: "Charge level",
  ended_column: "End of a charge",
  in_service_column: "Entry into service",
  rating_column: "Rating",
  fleet_column: "Group, in a register",
};
const SET_BY_THE_PAGE = ["dry_run", "filename"];

const spelt = (name) => name[0].toUpperCase() + name.slice(1).replaceAll("_", " ");
export const optionLabel = (name) => USUAL[name]?.[0] ?? spelt(name);

export function optionFields(openapi, fleets) {
  const parameters = openapi.paths["/v1/imports"].post.parameters.filter(
    ({ name }) => !SET_BY_THE_PAGE.includes(name),
  );
  const controls = new Map(parameters.map(({ name, schema }) => [name, control(name, schema)]));
  const usual = (name) => field(USUAL[name][0], controls.get(name), USUAL[name][1]);
  const columns = h("datalist", { id: "upload-columns" });
  const roles = parameters
    .filter(({ name }) => name.endsWith("_column"))
    .map(({ name }) => field(ROLES[name] ?? spelt(name.replace("_column", "")), controls.get(name)));
  const rare = parameters
    .filter(({ name }) => !(name in USUAL || name.endsWith("_column")))
    .map(({ name, description }) => field(spelt(name), controls.get(name), message(description)));
  const element = h(
    "div.stack",
    {},
    ["fleet", "battery_id", "in_service_at"].map(usual),
    h("div.fields", {}, usual("rated_capacity_kwh"), usual("rated_capacity_ah")),
    folded("Which column holds what", h("div.stack", {}, roles)),
    folded("More options", h("div.stack", {}, rare)),
    h("datalist", { id: "upload-fleets" }, choices(fleets)),
    columns,
  );
  // Those whose values have gone with a file, and those that answered a question about it.
  const [sent, answered] = [new Set(), new Set()];
  for (const [name, each] of controls) each.addEventListener("input", () => sent.delete(name));

  function clear(names) {
    for (const name of [...names]) {
      controls.get(name).value = "";
      sent.delete(name);
      answered.delete(name);
    }
  }

  return {
    element,
    values() {
      for (const name of controls.keys()) sent.add(name);
      const typed = ([name, { value }]) => [name, name === "battery_id" ? value.trim() : value];
      return Object.fromEntries([...controls].map(typed));
    },
    answer(name, value) {
      controls.get(name).value = value;
      answered.add(name);
    },
    offerColumns: (names) => fill(columns, choices([...new Set(names), "none"])),
    forgetAnswers: () => clear(answered),
    /** What was said of one file would misread the next, or merge two vehicles. */
    forgetFile: () => clear([...sent, ...answered]),
  };
}

const choices = (values) => values.map((value) => h("option", { value }));

function control(name, schema) {
  const { type, format, enum: listed } = schema.anyOf?.[0] ?? schema;
  const values = type === "boolean" ? ["true", "false"] : listed;
  if (values) return select([["", "default"], ...values.map((each) => [each, each])], "");
  if (type === "number") return h("input", { type, step: "any", min: 0 });
  if (format === "date-time") return h("input", { type: "date" });
  const list = name === "fleet" ? "upload-fleets" : name.endsWith("_column") && "upload-columns";
  return h("input", { type: "text", autocomplete: "off", list });
}
