// Addresses. A page's state is in the fragment, so that a view can be bookmarked or sent on.

/** A list repeats its name. */
export function withQuery(path, query = {}) {
  const given = Object.entries(query)
    .flatMap(([name, values]) => [values].flat().map((value) => [name, value]))
    .filter(([, value]) => (value ?? "") !== "");
  return given.length ? `${path}?${new URLSearchParams(given)}` : path;
}

export const fleetLink = (fleet, page = "") => withQuery(`#/${page}`, { fleet });
export const batteryLink = (id, query) => withQuery(`#/batteries/${encodeURIComponent(id)}`, query);

export function currentAddress() {
  const [path, query = ""] = location.hash.split(/\?(.*)/s);
  return { path: path || "#/", query: Object.fromEntries(new URLSearchParams(query)) };
}

/** Records a change of view without reloading the page or adding to the history. */
export function remember(changes) {
  const { path, query } = currentAddress();
  history.replaceState(history.state, "", withQuery(path, { ...query, ...changes }));
}
