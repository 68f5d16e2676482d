"""The manual's lists are whole, its links hold and its example runs."""

import json
import re
import subprocess

from app.main import app
from app.services.settings.battery import BatterySettings
from app.settings import Settings
from tests.servers import ROOT


def first_cells(page):
    """Of every row of the page's tables."""
    return re.findall(r"^\| (.+?) \|", (ROOT / "docs" / page).read_text(), re.MULTILINE)


def test_the_api_page_lists_every_route_and_no_other():
    def pattern(path):
        return re.sub(r"{\w+}", "{}", path)

    listed = {
        (method.lower(), pattern(path))
        for cell in first_cells("api.md")
        for method in re.findall(r"GET|PUT|PATCH|POST|DELETE", cell)
        for path in re.findall(r"/[^`]+", cell)
    }
    paths = app.openapi()["paths"]
    assert listed == {(method, pattern(path)) for path in paths for method in paths[path]}


def test_the_api_page_lists_every_setting_of_a_battery():
    listed = re.findall(r"`(\w+)`", " ".join(first_cells("api.md")))
    assert BatterySettings.model_fields.keys() - listed == set()


def test_the_deployment_page_lists_every_setting_and_no_other():
    listed = re.findall(r"`FADECAST_(\w+)`", " ".join(first_cells("deployment.md")))
    assert {name.lower() for name in listed} == set(Settings.model_fields)


def test_every_link_between_pages_leads_somewhere():
    def anchors(page):
        headings = re.findall(r"^#+ (.+)", page.read_text(), re.MULTILINE)
        return {"", *(re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings)}

    broken = []
    for page in (ROOT / "README.md", *(ROOT / "docs").glob("*.md")):
        for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
            target = page.parent / path if path else page
            if not target.exists() or (target.suffix == ".md" and anchor not in anchors(target)):
                broken.append((page.name, path, anchor))
    assert broken == []


def test_the_readmes_example_forecasts_a_van(sqlite_client):
    example = re.search(r"```sh\n(curl.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1]
    script = example.replace("localhost:8000", str(sqlite_client.base_url).rstrip("/"))
    run = subprocess.run(["sh", "-ec", script], capture_output=True, text=True, check=True)
    forecast = json.loads(run.stdout[run.stdout.rindex('{"battery_id"') :])
    sqlite_client.delete("/v1/batteries/van-17").raise_for_status()
    assert (forecast["status"], forecast["kind"]) == ("ok", "vehicle")
    assert "2027" < forecast["eol_date"]["lower"] < "2033" < forecast["eol_date"]["upper"]
