"""Makes the docs' pictures of the dashboard from the demo. It needs `chromium` on the path.

python -m benchmarks.screenshots
"""

import shutil
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.sync_api import Browser, sync_playwright

from tests.servers import FADECAST, ROOT, Server

IMAGES = ROOT / "docs" / "images"
WIDTH = 1280
# Each file's view, and the card that it ends with.
PICTURES = {
    "dashboard": ("?fleet=simulated-vans", "Batteries"),
    "dashboard-battery": ("batteries/van-23", "Health and forecast"),
    "dashboard-plan": ("plan?fleet=simulated-vans", "By quarter"),
    "dashboard-warranty": ("warranty?fleet=simulated-vans", "Claims worth making"),
}
_MAX_HEIGHT, _MARGIN = 1500, 10
_DRAWN = """() => !document.querySelector('[aria-busy]')
    && [...document.querySelectorAll('.chart')].every((chart) => chart.querySelector('.trace'))"""


def take(browser: Browser, url: str, last_card: str, path: Path) -> None:
    with browser.new_page(viewport={"width": WIDTH, "height": 800}) as page:
        page.goto(url)
        card = page.get_by_role("region", name=last_card, exact=True)
        card.wait_for()
        page.wait_for_function(_DRAWN)
        bottom = card.evaluate("card => card.getBoundingClientRect().bottom + scrollY")
        height = min(bottom + _MARGIN, _MAX_HEIGHT)
        clip = {"x": 0, "y": 0, "width": WIDTH, "height": height}
        page.screenshot(path=path, full_page=True, clip=clip)


def main() -> None:
    with (
        TemporaryDirectory() as folder,
        closing(Server("", Path(folder), command=(*FADECAST, "demo"))) as demo,
        sync_playwright() as playwright,
    ):
        demo.start()
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"))
        for name, (view, last_card) in PICTURES.items():
            take(browser, f"{demo.url}/#/{view}", last_card, IMAGES / f"{name}.png")
            print(f"docs/images/{name}.png")


if __name__ == "__main__":
    main()
