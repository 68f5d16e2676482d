// Shows the page that the address names, or asks for a key first.

import { learnAccess, may } from "./access.js";
import { Problem } from "./api.js";
import { batteryPage } from "./battery/page.js";
import { fill, h } from "./dom.js";
import { eventsPage } from "./events/page.js";
import { fleetPage } from "./fleet/page.js";
import { keepTyping } from "./inputs.js";
import { keyPage } from "./key-page.js";
import { forgetKey, storedKey } from "./key.js";
import { currentAddress } from "./links.js";
import { loader } from "./loading.js";
import { installMasthead, markPage, offerPages } from "./masthead.js";
import { notice } from "./parts.js";
import { notePlace, place, returnToPlace, watchPlace } from "./place.js";
import { planPage } from "./plan/page.js";
import { adoptFromAddress, putInAddress } from "./preferences.js";
import { settingsPage } from "./settings/page.js";
import { uploadPage } from "./upload/page.js";
import { warrantyPage } from "./warranty/page.js";

const PAGES = {
  "#/": fleetPage,
  "#/plan": planPage,
  "#/warranty": warrantyPage,
  "#/events": eventsPage,
  "#/settings": settingsPage,
  "#/upload": uploadPage,
};
const NEWS_MS = 8_000;

const main = document.querySelector("main");
const newsRegion = document.querySelector("#news");
let visit = new AbortController();
let needsKey = "needsKey" in document.body.dataset;

/** Fills `region` with the page. Resolves to false if another took its place meanwhile. */
async function draw(region, refusal) {
  visit.abort();
  visit = new AbortController();
  const { signal } = visit;
  const load = loader(region, signal);
  markPage();
  await load(() => (needsKey && !storedKey() ? keyPage(refusal, show) : page(signal)));
  return !signal.aborted;
}

async function show(refusal) {
  document.querySelector("dialog")?.close();
  // On the way back, a choice that was made since outranks the address.
  if (!place().visited) adoptFromAddress();
  notePlace({ visited: true });
  putInAddress();
  const region = h("div.page");
  fill(main, region);
  if (await draw(region, refusal)) returnToPlace(region);
}

/** Draws the same page again. The reader keeps their place, and the focus its control. */
async function redraw() {
  const region = main.firstElementChild;
  const controls = () => [...region.querySelectorAll("a, button, input, select, summary")];
  const drawing = draw(region);
  // By the next task a dialog has closed, and has given the focus back to its opener.
  await new Promise((resolve) => setTimeout(resolve));
  const focused = controls().indexOf(document.activeElement);
  if (!(await drawing) || document.activeElement !== document.body) return;
  (controls()[focused] ?? region.querySelector("h1"))?.focus({ preventScroll: true });
}

/** For a change of preference, which must lose nothing that is typed or chosen. */
async function restyle() {
  // No script can put a chosen file back.
  if (main.querySelector("input[type=file]")) return;
  const putBack = keepTyping(main);
  const drawing = redraw();
  const { signal } = visit;
  await drawing;
  if (!signal.aborted) putBack();
}

async function page(signal) {
  const { path, query } = currentAddress();
  const id = batteryIn(path);
  if (!id && !(path in PAGES)) {
    throw new Problem({ detail: "There is no such page. Choose Fleet above." });
  }
  await learnAccess(signal);
  offerPages();
  if (!may("read")) return uploadPage(query, signal);
  return id ? batteryPage(id, query, signal) : PAGES[path](query, signal);
}

function batteryIn(path) {
  try {
    return decodeURIComponent(path.match(/^#\/batteries\/(.+)/)?.[1] ?? "");
  } catch {
    return null;
  }
}

addEventListener("hashchange", () => show());
addEventListener("changed", ({ detail: { news, link } }) => {
  const said = notice("good", news);
  fill(newsRegion, said);
  setTimeout(() => said.remove(), NEWS_MS);
  if (link) location.assign(link);
  else redraw();
});
addEventListener("keyrefused", ({ detail: problem }) => {
  const refusal = storedKey() && problem.message;
  needsKey = true;
  forgetKey();
  show(refusal);
});
installMasthead(show, restyle);
watchPlace();
show();
