// The bar above every page: its links, the reader's preferences, and the key.

import { may } from "./access.js";
import { forgetKey, storedKey } from "./key.js";
import { currentAddress, remember, withQuery } from "./links.js";
import * as preferences from "./preferences.js";

const { ANALYSTS_VIEW, inMiles, isAnalyst, setAnalyst, setUnits } = preferences;
const [units, analyst, forget] = ["units", "analyst", "forget-key"].map((id) =>
  document.getElementById(id),
);
const links = document.querySelectorAll("header nav a[data-page]");

export function installMasthead(show, onPreference) {
  const redraw = () => {
    preferences.putInAddress();
    onPreference();
  };
  units.addEventListener("change", () => {
    setUnits(units.value);
    redraw();
  });
  analyst.addEventListener("change", () => {
    setAnalyst(analyst.checked);
    if (!analyst.checked) remember(Object.fromEntries(ANALYSTS_VIEW.map((name) => [name, null])));
    redraw();
  });
  forget.addEventListener("click", () => {
    forgetKey();
    show();
  });
  // A link to the page that is already open starts it afresh, as it would on any site.
  document.querySelector("header").addEventListener("click", ({ target }) => {
    if (target.closest("a")?.href !== location.href) return;
    history.replaceState(null, "");
    show();
  });
}

/** Leaves only the pages that the key may open. */
export function offerPages() {
  for (const link of links) link.hidden = !may(link.dataset.needs);
}

/** The links stay within `fleet`. */
export function markPage(fleet = currentAddress().query.fleet) {
  for (const link of links) {
    link.href = withQuery(link.dataset.page, { fleet });
    link.ariaCurrent = link.dataset.page === currentAddress().path ? "page" : null;
  }
  units.value = inMiles() ? "mi" : "km";
  analyst.checked = isAnalyst();
  forget.hidden = !storedKey();
}
