// The reader's place in a page, kept with its entry in the history, so that Back returns to it.

export const place = () => history.state ?? {};
export const notePlace = (changes) => history.replaceState({ ...place(), ...changes }, "");

export function watchPlace() {
  history.scrollRestoration = "manual";
  addEventListener("scrollend", () => {
    // While a page loads it is short, and the browser has scrolled it to the top.
    if (!document.querySelector("main > [aria-busy]")) notePlace({ scrollY });
  });
  addEventListener("click", ({ target }) => {
    const link = target.closest("a");
    if (link) notePlace({ scrollY, link: linksOf(document.querySelector("main")).indexOf(link) });
  });
}

const linksOf = (region) => [...region.querySelectorAll("a")];

/** To the link that the page was left by, or else to where a new page starts. */
export function returnToPlace(region) {
  const { scrollY: top = 0, link } = place();
  const start = region.querySelector("[data-first]") ?? region.querySelector("h1");
  (linksOf(region)[link] ?? start)?.focus({ preventScroll: true });
  scrollTo(0, top);
}
