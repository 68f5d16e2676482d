"""Reading the dashboard as its user does."""

import csv

from playwright.sync_api import expect

from tests.servers import ROOT, unavailable

AXE = ROOT / "tests/node_modules/axe-core/axe.min.js"
HOSTILE = "<img src=x onerror=alert(1)> \"a\" & 'b' #?%20+`c` ü"
# The fewest presses of Tab from the focus to an element; negative for Shift+Tab.
_STOPS_AWAY = """(target) => {
  const focus = document.activeElement;
  if (target === focus) return 0;
  const all = [...document.querySelectorAll("*")];
  const [from, to] = [all.indexOf(focus), all.indexOf(target)];
  const stops = ":is(a, button, select, summary, input:not([type=radio])):not(:disabled)";
  const between = all
    .slice(Math.min(from, to) + 1, Math.max(from, to))
    .filter((each) => each.matches(stops) && each.checkVisibility());
  return Math.sign(to - from) * (focus === document.body ? 1 : between.length + 1);
}"""


def figure(page, label):
    return page.get_by_role("group", name=label, exact=True)


def rows(page, label):
    return page.get_by_role("table", name=label, exact=True).locator("tbody tr")


def press(page, name):
    page.get_by_role("button", name=name).click()


def drawn(page, description):
    """The traces of a chart by name, once Plotly has drawn it."""
    chart = page.get_by_role("img", name=description)
    expect(chart.locator("svg .trace").first).to_be_attached()
    return {trace.get("name"): trace for trace in chart.evaluate("chart => chart.data")}


def value(page, label):
    return figure(page, label).locator(".figure-value")


def card(page, title):
    return page.get_by_role("region", name=title, exact=True)


def tab_to(page, target):
    target.wait_for()
    settled(page)
    for _ in range(30):
        if not (stops := target.evaluate(_STOPS_AWAY)):
            return
        for _ in range(abs(stops)):
            page.keyboard.press("Tab" if stops > 0 else "Shift+Tab")
    raise AssertionError(f"the Tab key never reached {target}")


def key_in(page, label, text):
    tab_to(page, page.get_by_label(label).last)
    page.keyboard.press("Control+a")
    page.keyboard.press("Delete")
    page.keyboard.insert_text(str(text))


def key_press(page, name, role="button"):
    tab_to(page, page.get_by_role(role, name=name, exact=True).last)
    page.keyboard.press("Enter")


def use_key(page, key):
    page.evaluate("key => sessionStorage.setItem('fadecast-key', key)", key)


def settled(page):
    expect(page.locator("[aria-busy]")).to_have_count(0)


def told(page, news):
    """Waits for the word that a change is made, and for the page that shows it."""
    expect(page.locator("#news")).to_contain_text(news)
    settled(page)


def saved_rows(page, button):
    with page.expect_download() as saved:
        key_press(page, button)
    return list(csv.DictReader(saved.value.path().read_text("utf-8-sig").splitlines()))


def assert_accessible(page):
    if not AXE.exists():
        unavailable("there is no axe-core: run `make tests/node_modules`")
    settled(page)
    if not page.evaluate("'axe' in window"):
        page.evaluate(AXE.read_text("utf-8"))
    found = page.evaluate("axe.run({resultTypes: ['violations']}).then((run) => run.violations)")
    assert [(rule["id"], [node["html"] for node in rule["nodes"]]) for rule in found] == []


def assert_fits_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 740})
    for chart in page.locator(".chart").all():
        width = chart.evaluate("chart => chart.clientWidth")
        expect(chart.locator("svg").first).to_have_attribute("width", str(width))
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def assert_no_markup_got_in(page):
    assert page.locator(":is(main, dialog, footer) img").count() == 0


def cells(page, label):
    """A table as {first line of a row: {heading: the lines of its cell}}."""
    rows(page, label).first.wait_for()
    settled(page)
    table = rows(page, label).evaluate_all(
        "rows => rows.map(row => [...row.cells].map(c => [c.dataset.heading, c.innerText]))"
    )
    lined = [{heading: text.strip().splitlines() for heading, text in row} for row in table]
    return {next(iter(row.values()))[0]: row for row in lined}


def saved_file(page, button):
    """Its name and its rows."""
    with page.expect_download() as saved:
        press(page, button)
    text = saved.value.path().read_text("utf-8-sig")
    return saved.value.suggested_filename, list(csv.DictReader(text.splitlines()))


def fail(page, pattern):
    """Answers those requests as a proxy does when the service is down."""
    page.route(pattern, lambda route: route.fulfill(status=503, body="down"))
