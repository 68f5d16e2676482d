"""Backtests and health drivers, over HTTP and from the command."""

import json
import sys

import numpy as np
import pytest

from app.cli import main
from tests.servers import run_command, settle


def fading(count, life, seed=0):
    rng = np.random.default_rng(seed)
    return [
        {"cycle": cycle, "soh": 1 - 0.2 * cycle / life + 0.001 * rng.standard_normal()}
        for cycle in range(1, count + 1)
    ]


def add(client, battery, rows, **settings):
    client.put(f"/v1/batteries/{battery}", json=settings).raise_for_status()
    client.post(f"/v1/batteries/{battery}/observations", json=rows).raise_for_status()


def get(client, path, **query):
    return client.get(f"/v1/{path}", params=query).raise_for_status().json()


def codes(reply):
    return {warning["code"] for warning in reply["warnings"]}


def test_backtest_repeats_the_forecasts_that_the_route_gives(client, name):
    add(client, name, fading(90, 80), method="ai-pf", options={"particles": 50}, seed=4)
    reply = get(client, f"batteries/{name}/backtest", method="ai-pf,auto", origins=4)
    assert reply["eol_cycle"] == pytest.approx(80, abs=1)
    assert not reply["warnings"]
    errors = {scores["method"]: scores["rul"]["error"] for scores in reply["methods"]}
    assert list(errors) == ["ai-pf", "auto"]
    assert reply["best_method"] == min(errors, key=errors.get)
    trial = reply["methods"][0]["trials"][2]
    then = get(client, f"batteries/{name}/forecast", as_of_cycle=trial["as_of_cycle"])
    assert trial["rul_cycles"] == then["rul_cycles"]


def test_backtest_takes_chosen_origins_options_and_a_seed(sqlite_client, name):
    add(sqlite_client, name, fading(90, 80))
    run = {"method": "ai-pf", "preset": "published", "options": '{"particles": 60}', "seed": 9}
    run["screening"] = "false"
    reply = get(sqlite_client, f"batteries/{name}/backtest", at="60.5,3,40,500", **run)
    (scores,) = reply["methods"]
    assert [trial["as_of_cycle"] for trial in scores["trials"]] == [40, 60]
    assert (scores["options"]["eta"], scores["options"]["particles"]) == (0.997, 60)
    assert scores["seed"] == 9
    assert "origins_skipped" in codes(reply)
    then = get(sqlite_client, f"batteries/{name}/forecast", as_of_cycle=60, **run)
    assert scores["trials"][1]["rul_cycles"] == then["rul_cycles"]


def test_a_battery_is_never_its_own_sibling(sqlite_client, name):
    client, query = sqlite_client, {"method": "auto", "origins": 2}
    add(client, f"{name}-alone", fading(60, 80))
    add(client, name, fading(60, 80), fleet=name)
    settle(client)
    alone, member = (
        get(client, f"batteries/{x}/backtest", **query) for x in (f"{name}-alone", name)
    )
    assert member["siblings"] == 0
    assert member["methods"] == alone["methods"]
    assert "stand_in_threshold" in codes(member)

    add(client, f"{name}-old", fading(90, 80, seed=1), fleet=name)
    settle(client)
    taught = get(client, f"batteries/{name}/backtest", **query)
    assert taught["siblings"] == 1
    assert taught["methods"] != alone["methods"]


def test_too_little_data_and_bad_requests(sqlite_client, name):
    add(sqlite_client, name, fading(5, 80), fleet=name)
    for path in (
        f"batteries/{name}/backtest",
        f"batteries/{name}/drivers",
        f"fleets/{name}/drivers",
    ):
        reply = get(sqlite_client, path)
        assert reply["status"] == "insufficient_data"
        assert "readings" in reply["warnings"][0]["message"]
        assert sqlite_client.get(f"/v1/{path}".replace(name, "nobody")).status_code == 404
    for field, value in (("origins", 31), ("method", "magic"), ("alpha", 20), ("origin", 3)):
        refusal = sqlite_client.get(f"/v1/batteries/{name}/backtest", params={field: value})
        assert refusal.status_code == 422
        assert field in refusal.json()["detail"]


def test_drivers_of_the_nasa_cells(client, name, shared_dir):
    content = (shared_dir / "data/nasa_features.csv").read_text().replace("B00", f"{name}-")
    options = {"fleet": name, "rated_capacity_ah": 2, "features": "all"}
    client.post("/v1/imports", params=options, content=content).raise_for_status()

    reply = get(client, f"fleets/{name}/drivers")
    top = reply["drivers"][0]
    assert (reply["batteries"], reply["held_out"]["split"]) == (4, "batteries")
    assert (top["feature"], top["direction"]) == ("discharge_time_s", "positive")
    assert top["restates_capacity"]
    assert reply["held_out"]["rmse"] < reply["held_out"]["baseline_rmse"] / 3

    disguised = [driver["feature"] for driver in reply["drivers"] if driver["restates_capacity"]]
    assert "restates_capacity" not in codes(
        get(client, f"fleets/{name}/drivers", exclude=disguised)
    )
    assert get(client, f"batteries/{name}-05/drivers")["held_out"]["split"] == "later_readings"


def test_drivers_sample_a_long_life_from_end_to_end(client, name):
    rows = fading(3000, 3000)
    for row in rows[::2]:
        row["features"] = {"resistance": 2 - row["soh"]}
    add(client, name, rows)
    reply = get(client, f"batteries/{name}/drivers")
    assert 550 < reply["readings"] <= 600
    # SOH is spread evenly over 0.2, so it lies 0.05 from its mean on average.
    assert reply["drivers"][0]["shapley"] == pytest.approx(0.05, rel=0.1)


def test_a_confined_key_sees_no_other_analyses(start_server, tmp_path):
    url = f"sqlite:///{tmp_path}/keyed.db"
    server = start_server(url, api_key="an-administrators-long-key", refresh=False)
    for battery in ("van-1", "van-2"):
        add(server.client, battery, fading(5, 80), fleet="vans")
    created = run_command(url, "keys", "create", "--scope", "read", "--battery", "van-1")
    van = server.client_with(created.stdout.strip())
    assert van.get("/v1/batteries/van-1/backtest").status_code == 200
    for path in ("batteries/van-2/backtest", "batteries/van-2/drivers", "fleets/vans/drivers"):
        assert van.get(f"/v1/{path}").status_code == 403


@pytest.fixture
def cells(tmp_path):
    lines = [
        f"{cell},{row['cycle']},{2 * row['soh']:.4f}"
        for seed, cell in enumerate(["a", "$b_$"])
        for row in fading(50, 40 + seed, seed)
    ]
    path = tmp_path / "cells.csv"
    path.write_text("\n".join(["battery_id,cycle,capacity_ah", *lines]))
    return str(path)


def test_command_prints_tables_and_draws_a_plot(cells, tmp_path, capsys):
    plot = tmp_path / "backtest.png"
    main(["backtest", cells, "--origins", "2", "--fleet", "lab", "--plot", str(plot)])
    printed = capsys.readouterr().out
    assert "a: 50 readings, 1 siblings, 2 origins" in printed
    assert printed.split("Mean of 2 batteries")[1].split()[:2] == ["auto", "ai-pf"]
    assert printed.count("Prognostic horizon") == 3
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_command_runs_the_presets_from_chosen_origins(cells, capsys):
    main(["backtest", cells, "--battery=a", "--preset=published", "--at=20", "--seed=3", "--json"])
    found = json.loads(capsys.readouterr().out)["methods"]
    assert [(each["method"], each["seed"], each["trials"][0]["as_of_cycle"]) for each in found] == [
        (method, 3, 20) for method in ("ai-pf", "basis-pf", "upf-pso-svr")
    ]


def test_a_plot_without_matplotlib_names_the_extra(cells, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib", None)
    with pytest.raises(SystemExit, match=r"fadecast\[plots\]"):
        main(["backtest", cells, "--plot", str(tmp_path / "plot.png")])


def test_command_gives_the_routes_json_for_a_stored_battery(server, name):
    add(server.client, name, fading(40, 35))
    done = run_command(
        server.database_url, "backtest", "--battery", name, "--method=ai-pf", "--json"
    )
    assert json.loads(done.stdout) == get(
        server.client, f"batteries/{name}/backtest", method="ai-pf"
    )


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([], "Name a file"),
        (["missing.csv"], "No such file"),
        (["CELLS", "--eol-soh", "80"], "--eol-soh"),
        (["CELLS", "--method", "magic"], "not a method"),
        (["CELLS", "--battery", "c"], "no battery 'c'"),
        (["CELLS", "--value-column", "volts"], "volts"),
        (["CELLS", "--options", "{}"], "name one with --method"),
        (["CELLS", "--method", "ai-pf", "--options", '{"eta": 5}'], "options.eta"),
        (["CELLS", "--method", "auto", "--preset", "published"], "has no paper"),
        (["CELLS", "--at", "soon"], "--at"),
        (["CELLS", "--plot", "plot.doc"], "--plot needs"),
        (["--battery", "a", "--unit", "Ah"], "--unit says how to read a file"),
    ],
)
def test_command_names_the_cause_of_a_refusal(cells, arguments, cause):
    with pytest.raises(SystemExit, match=cause):
        main(["backtest", *(cells if word == "CELLS" else word for word in arguments)])
