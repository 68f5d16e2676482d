// What the present key may do, so that a page offers nothing that would be refused.

import { get } from "./api.js";
import { storedKey } from "./key.js";
import { aside, message } from "./parts.js";

const NOTHING = { scopes: [], may: [], fleets: [], battery_ids: [], labels: {} };
const INGEST_ONLY = { ...NOTHING, scopes: ["ingest"], may: ["post_data"] };

export let access = NOTHING;

export async function learnAccess(signal) {
  access = await get("v1/access", {}, signal).catch((problem) => {
    // A key that may not even read this has only one scope left.
    if (problem.status === 403 && storedKey()) return INGEST_ONLY;
    throw problem;
  });
}

/** One of the API's actions, such as `change_fleets`, or a scope. */
export const may = (action) => access.may.includes(action) || access.scopes.includes(action);

/** Stands where the controls would be. */
export function needs(scope, task) {
  return aside(message(`${task} needs a key with the scope \`${scope}\`.`));
}
