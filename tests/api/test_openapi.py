import json
import os
import re
import subprocess
import sys
from contextlib import closing

import pytest

from tests.api.histories import refused, succeeded
from tests.servers import BACKENDS, ROOT, Server, scratch_database, unavailable

KEY = "a-key-for-the-examples"
VAN = "/v1/batteries/van-17"


@pytest.fixture(scope="module", params=BACKENDS)
def own_server(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("openapi")
    with (
        scratch_database(request.param, folder) as url,
        # Examples and generated requests register webhooks, which must never be called.
        closing(Server(url, folder, api_key=KEY, deliver=False)) as server,
    ):
        yield server.start()


@pytest.fixture
def document(sqlite_client):
    return succeeded(sqlite_client.get("/openapi.json"))


def operations(document):
    for path, methods in document["paths"].items():
        for method, operation in methods.items():
            yield method, path, operation


def bodies(operation):
    """The media type and value of each example."""
    for media_type, content in operation.get("requestBody", {}).get("content", {}).items():
        for example in content.get("examples", {}).values():
            yield media_type, example["value"]


def test_every_operation_is_described(document):
    names = []
    for _, path, operation in operations(document):
        names.append(operation["operationId"])
        assert re.fullmatch(r"[a-z]+(_[a-z]+){0,3}", names[-1])
        assert operation["summary"] != names[-1].replace("_", " ").title()
        assert operation["description"]
        assert all(each.get("description") for each in operation.get("parameters", ())), path
        assert "requestBody" not in operation or list(bodies(operation)), path
        assert ("security" in operation) == (path not in ("/healthz", "/readyz"))
        for status, reply in operation["responses"].items():
            assert status < "400" or list(reply["content"]) == ["application/problem+json"]
    assert len(set(names)) == len(names)


def test_every_field_is_described(document):
    assert not [
        f"{name}.{field}"
        for name, schema in document["components"]["schemas"].items()
        for field, definition in schema.get("properties", {}).items()
        if not definition.get("description")
    ]


def test_every_operation_refuses_an_unknown_parameter(sqlite_client, document):
    for method, path, _ in operations(document):
        reply = sqlite_client.request(method, re.sub(r"{\w+}", "2", path), params={"unheard_of": 1})
        if path.startswith("/v1"):
            refused(reply, 422, "`unheard_of` is unknown")
        else:
            assert reply.is_success, "a monitor may add parameters of its own"


def test_a_generated_typescript_client_may_leave_settings_out(document, tmp_path):
    programs = ROOT / "tests" / "node_modules" / ".bin"
    if not programs.is_dir():
        unavailable("there is no TypeScript: run `make test-tools`")
    (tmp_path / "openapi.json").write_text(json.dumps(document))
    (tmp_path / "client.ts").write_text("""
        import type { components } from "./api";
        type Schemas = components["schemas"];
        const patch: Schemas["BatteryChanges"] = { eol_soh: 0.7 };
        const put: Schemas["BatterySettings"] = { eol_soh: 0.7 };
        const pack: Schemas["NewPack"] = {};
        const reading: Schemas["Observation"] = { cycle: 1, soh: 0.9 };
        // @ts-expect-error: the types are real
        const wrong: Schemas["BatteryChanges"] = { eol_soh: "low" };
    """)
    for program, *arguments in (
        ("openapi-typescript", "openapi.json", "--output", "api.d.ts"),
        ("tsc", "--strict", "--noEmit", "--lib", "es5", "--skipLibCheck", "client.ts"),
    ):
        run = subprocess.run([programs / program, *arguments], cwd=tmp_path, capture_output=True)
        assert run.returncode == 0, run.stdout + run.stderr


GENERATED_CLIENT = """
import datetime, sys
from generated import Client
from generated.api.batteries import put_battery
from generated.api.forecasts import get_forecast
from generated.api.observations import post_observations
from generated.models import BatterySettings, Observation

client, van = Client(sys.argv[1], httpx_args={"trust_env": False}), sys.argv[2]
new = datetime.datetime(2020, 1, 1, tzinfo=datetime.UTC)
put_battery.sync(van, client=client, body=BatterySettings(in_service_at=new, eol_soh=0.7))
rows = [Observation(timestamp=new.replace(2020 + n), soh=1 - n / 50) for n in range(1, 6)]
assert post_observations.sync(van, client=client, body=rows).accepted == 5
forecast = get_forecast.sync(van, client=client, on=[datetime.date(2025, 1, 1)])
print(forecast.eol_soh, forecast.on[0].soh.estimate)
"""


@pytest.mark.slow
def test_a_generated_python_client_makes_a_forecast(sqlite_client, document, tmp_path, name):
    if not (python := ROOT / "tests" / ".venv" / "bin" / "python").exists():
        unavailable("there is no client generator: run `make test-tools`")
    (tmp_path / "openapi.json").write_text(json.dumps(document))
    (tmp_path / "config.yml").write_text("post_hooks: []")
    generate = "generate --path openapi.json --config config.yml --meta none"
    for command in (
        (python, "-m", "openapi_python_client", *generate.split(), "--output-path", "generated"),
        (python, "-c", GENERATED_CLIENT, str(sqlite_client.base_url), name),
    ):
        run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
        assert run.returncode == 0, run.stdout + run.stderr
    assert list(map(float, run.stdout.split())) == pytest.approx([0.7, 0.9], abs=0.01)
    modules = {path.stem for path in tmp_path.glob("generated/api/*/*.py")}
    assert {operation["operationId"] for *_, operation in operations(document)} <= modules


def test_the_docs_page_needs_no_other_host(sqlite_client):
    page = sqlite_client.get("/docs").text
    assert "//" not in page
    assets = re.findall(r'(?:src|href)="([^"]+)"', page)
    assert assets
    assert all(sqlite_client.get(asset).is_success for asset in assets)


@pytest.mark.slow("sqlite")
def test_every_example_runs_as_shown(own_server, document):
    client, paths = own_server.client, document["paths"]
    _, settings = next(bodies(paths["/v1/batteries/{battery_id}"]["put"]))
    _, history = next(bodies(paths["/v1/batteries/{battery_id}/observations"]["post"]))
    for method, path, operation in operations(document):
        shown = {"path": {}, "query": {}}
        for parameter in operation.get("parameters", ()):
            if examples := parameter.get("examples"):
                shown[parameter["in"]][parameter["name"]] = next(iter(examples.values()))["value"]
        for media_type, body in list(bodies(operation)) or [("application/json", None)]:
            client.delete(VAN)
            succeeded(client.put(VAN, json=settings))
            succeeded(client.post(f"{VAN}/observations", json=history))
            if "started_at" in shown["path"]:
                _, charge = next(bodies(paths["/v1/batteries/{battery_id}/charges"]["post"]))
                succeeded(client.post(f"{VAN}/charges", json=charge))
            if "life" in shown["path"]:
                succeeded(client.post(f"{VAN}/replacements"))
            if "{webhook_id}" in path:
                _, hook = next(bodies(paths["/v1/webhooks"]["post"]))
                shown["path"] = {
                    "webhook_id": succeeded(client.post("/v1/webhooks", json=hook))["id"]
                }
            reply = client.request(
                method,
                path.format(**shown["path"]),
                params=shown["query"],
                headers={"Content-Type": media_type},
                **{"content" if isinstance(body, str) else "json": body},
            )
            assert reply.is_success, (method, path, reply.text)
            assert '"rejected":[{' not in reply.text
    succeeded(client.post(f"{VAN}/observations", json=history))
    assert succeeded(client.get(f"{VAN}/forecast"))["status"] == "ok"


@pytest.mark.slow("sqlite")
def test_generated_requests_find_no_failure_and_no_reply_off_its_schema(own_server, tmp_path):
    checks = "not_a_server_error,status_code_conformance,content_type_conformance"
    # Most requests name a battery that has readings; else all they would meet is a 404.
    (tmp_path / "schemathesis.toml").write_text(
        '[[operations]]\ninclude-method = "GET"\n'
        'parameters = { "path.battery_id" = "generated", "path.fleet" = "generated" }\n'
    )
    url = "/v1/batteries/generated"
    rows = [
        {"cycle": n, "soh": 1 - n / 300, "timestamp": 1.7e9 + 9e4 * n, "odometer_km": 250 * n}
        for n in range(20)
    ]
    succeeded(own_server.client.put(url, json={"fleet": "generated"}))
    succeeded(own_server.client.post(f"{url}/observations", json=rows))
    run = subprocess.run(
        [
            *(sys.executable, "-c", "from schemathesis.cli import schemathesis; schemathesis()"),
            *("run", f"{own_server.url}/openapi.json", "--header", f"Authorization: Bearer {KEY}"),
            *("--checks", f"{checks},response_schema_conformance"),
            *("--phases", "examples,fuzzing", "--seed", "1", "--generation-database", "none"),
            *("--max-examples", os.environ.get("FADECAST_TEST_EXAMPLES", "25")),
            *("--suppress-health-check", "all", "--request-timeout", "120"),
        ],
        cwd=tmp_path,
        capture_output=True,
        text=True,
    )
    assert run.returncode == 0, run.stdout + run.stderr
    assert succeeded(own_server.client.get("/v1/status"))["failures"] == {}
