// The public API. Paths are relative, so the dashboard works under a proxy's prefix.

import { storedKey } from "./key.js";
import { withQuery } from "./links.js";

/** A refusal, with the fields of its problem document. */
export class Problem extends Error {
  name = "Problem";

  constructor({ detail, status, option, candidates, questions, ...extensions }) {
    super(detail);
    questions ??= option && [{ option, candidates, detail }];
    Object.assign(this, { status, questions, extensions });
  }
}

export const batteryPath = (id) => `v1/batteries/${segment(id)}`;
export const fleetPath = (name) => `v1/fleets/${segment(name)}`;

/** Such a name would lead to another route, and so could not be refused in its own words. */
function segment(name) {
  if (/\/|^\.\.?$/.test(name)) {
    throw new Problem({ detail: "A name cannot hold a slash, or be only dots. Try a hyphen." });
  }
  return encodeURIComponent(name);
}

export async function get(path, query, signal) {
  return (await send(withQuery(path, query), { signal })).json();
}

export async function getAll(path, query, signal) {
  let items = [];
  let cursor;
  do {
    const page = await get(path, { ...query, cursor }, signal);
    items = items.concat(page.items);
    cursor = page.next_cursor;
  } while (cursor);
  return items;
}

export async function post(path, query, body, signal) {
  return (await send(withQuery(path, query), { method: "POST", body, signal })).json();
}

/** Changes something. It takes no signal: leaving the page would not undo the change. */
export async function write(method, path, body, query) {
  const reply = await send(withQuery(path, query), {
    method,
    body: JSON.stringify(body),
    headers: body && { "Content-Type": "application/json" },
  });
  return reply.status === 204 ? null : reply.json();
}

/**
 * Saves the reply under the name that the service gives it, or else as `filename`.
 * It is fetched here because a link could not carry the key.
 */
export async function download(path, query, filename) {
  const reply = await send(withQuery(path, query));
  const named = reply.headers.get("Content-Disposition")?.match(/filename\*=UTF-8''(.+)/)?.[1];
  const href = URL.createObjectURL(await reply.blob());
  const name = named ? decodeURIComponent(named) : filename;
  Object.assign(document.createElement("a"), { href, download: name }).click();
  URL.revokeObjectURL(href);
}

async function send(url, options = {}) {
  const headers = { ...options.headers, ...authorization() };
  const reply = await fetch(url, { ...options, headers }).catch((error) => {
    if (error.name === "AbortError") throw error;
    throw new Problem({ detail: "The service did not answer. Check the connection and reload." });
  });
  if (reply.ok) return reply;
  // A proxy's error is no problem document.
  const stated = await reply.json().catch(() => ({}));
  const problem = new Problem({ detail: `The service answered ${reply.status}.`, ...stated });
  if (reply.status === 401) dispatchEvent(new CustomEvent("keyrefused", { detail: problem }));
  throw problem;
}

function authorization() {
  const key = storedKey();
  // A header holds bytes, and the service compares UTF-8.
  const bytes = key && String.fromCharCode(...new TextEncoder().encode(key));
  return key ? { Authorization: `Bearer ${bytes}` } : {};
}
