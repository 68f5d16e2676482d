"""The manual's lists are whole, its links hold and its example runs."""

import json
import os
import re
import shlex
import subprocess

from app.main import app
from app.services.settings.battery import BatterySettings
from app.settings import Settings
from tests.api.histories import succeeded
from tests.servers import FADECAST, ROOT


def first_cells(page):
    """Of every row of the page's tables."""
    return re.findall(r"^\| ?(.+?) ?\|", (ROOT / "docs" / page).read_text(), re.MULTILINE)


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
    sqlite_client.delete("/v1/batteries/my-van").raise_for_status()
    assert (forecast["status"], forecast["kind"]) == ("ok", "vehicle")
    assert "2027" < forecast["eol_date"]["lower"] < "2033" < forecast["eol_date"]["upper"]


def test_the_readmes_first_answer_needs_no_server(tmp_path):
    example = re.search(r"```sh\n(printf.*?)```", (ROOT / "README.md").read_text(), re.DOTALL)[1]
    script = example.replace(".venv/bin/fadecast", shlex.join(FADECAST))
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    run = subprocess.run(
        ["sh", "-ec", script], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert run.returncode == 0, run.stderr
    assert re.search(r"\b9[01]\.\d%", run.stdout)
    assert [path.name for path in tmp_path.iterdir()] == ["van.csv"]


def test_the_manuals_examples_run_in_turn_on_one_database(start_server, tmp_path):
    """The README's first, then those of /docs, then each page's."""
    server = start_server(f"sqlite:///{tmp_path}/examples.db", deliver=False)

    def run(page):
        for example in re.findall(r"```sh\n(.*?)```", page.read_text(), re.DOTALL):
            if re.match(r"(curl|echo) ", example) and "$" not in example:
                script = example.replace("localhost:8000", server.url)
                curl = 'curl() { command curl --noproxy "*" --fail-with-body "$@"; }\n'
                done = subprocess.run(
                    ["bash", "-ec", curl + script], cwd=tmp_path, capture_output=True, text=True
                )
                assert done.returncode == 0, (page.name, example, done.stdout[-500:])

    run(ROOT / "README.md")
    for path, operations in app.openapi()["paths"].items():
        for method in {"put", "post"} & operations.keys():
            content = operations[method].get("requestBody", {}).get("content", {})
            if "application/json" in content and not re.search(
                "webhook|replacements|{cycle}", path
            ):
                first, *_ = content["application/json"]["examples"].values()
                url = path.format(battery_id="van-17", fleet="vans")
                succeeded(server.client.request(method, url, json=first["value"]))
    # The page on events calls a receiver, which its own tests set up.
    for page in sorted(set(ROOT.glob("docs/*.md")) - {ROOT / "docs/events.md"}):
        run(page)
