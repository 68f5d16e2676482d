"""Slow requests, large bodies and a full disk."""

import asyncio
import json
import os
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import closing, nullcontext
from datetime import datetime
from itertools import count, islice
from pathlib import Path

import httpx
import pytest

from app import limits
from app.runtime import processes
from app.runtime.load import WriteLoad
from app.settings import Settings
from tests.api.histories import Battery, fading, refused, succeeded
from tests.production.processes import children, limit_file_size
from tests.servers import FADECAST, settle, wait_for


def test_slow_forecasts_hold_up_nothing_quick_and_their_queue_is_bounded(start_server, tmp_path):
    server = start_server(f"sqlite:///{tmp_path}/lanes.db", refresh=False, forecast_processes=1)
    short = Battery(server.client, "short", fading(30))
    long = Battery(server.client, "long", fading(600, rate=1e-4))
    expected, quick = short.forecast(), set(children(server.process.pid))

    def slow():
        return server.client.get(f"{long.url}/forecast", params={"as_of_cycle": 599})

    with ThreadPoolExecutor(limits.MAX_SLOW_REQUESTS + 3) as pool:
        replies = [pool.submit(slow)]
        # Stopping the slow lane's process makes its work as slow as the test needs.
        [busy] = wait_for(lambda: set(children(server.process.pid)) - quick)
        os.kill(busy, signal.SIGSTOP)
        try:
            replies += [pool.submit(slow) for _ in range(limits.MAX_SLOW_REQUESTS + 2)]
            for reply in islice(as_completed(replies), 3):
                refused(reply.result(), 503, "slow requests")
                assert int(reply.result().headers["retry-after"]) > 0
            assert short.forecast() == expected
            assert len(short.readings(limit=1)) == len(long.readings(limit=1)) == 1
            assert sum(reply.done() for reply in replies) == 3
        finally:
            os.kill(busy, signal.SIGCONT)
    answered = [reply.result().json() for reply in replies if reply.result().is_success]
    assert [each["readings"] for each in answered] == [599] * limits.MAX_SLOW_REQUESTS


def test_slow_work_stops_when_its_clients_hang_up(start_server, tmp_path):
    server = start_server(f"sqlite:///{tmp_path}/gone.db", refresh=False, forecast_processes=1)
    battery = Battery(server.client, "a", fading(30))
    quick, path = set(children(server.process.pid)), f"{battery.url}/observations?format=csv"
    exported = server.client.get(path).text
    [slow] = set(children(server.process.pid)) - quick
    os.kill(slow, signal.SIGSTOP)  # so that its next export never ends
    for _ in range(limits.MAX_SLOW_REQUESTS + 1):
        with pytest.raises(httpx.ReadTimeout):
            server.client.get(path, timeout=0.1)
    assert server.client.get(path, timeout=60).text == exported
    assert slow not in children(server.process.pid)
    assert '"error"' not in server.log


def test_the_refresh_waits_while_posts_flow_but_only_so_long(start_server, tmp_path):
    server = start_server(f"sqlite:///{tmp_path}/flow.db", refresh_delay_seconds=3)
    battery = Battery(server.client, "a", fading(30, rate=0))
    settle(server.client)
    stop = threading.Event()

    def post(name):
        for cycle in count(31):
            Battery(server.client, name).add({"cycle": cycle, "soh": 1.0})
            if stop.is_set():
                return

    def refreshed():
        return battery.view()["computed_at"]

    with ThreadPoolExecutor(4) as pool:
        posts = [pool.submit(post, name) for name in "abc"]
        try:
            time.sleep(2)
            times = [refreshed()]
            for _ in range(2):
                wait_for(lambda: refreshed() != times[-1], 30)
                times.append(refreshed())
        finally:
            stop.set()
    for each in posts:
        each.result()
    _, earlier, later = map(datetime.fromisoformat, times)
    assert (later - earlier).total_seconds() > 3


def test_only_a_lasting_change_of_load_counts():
    writes, answers = WriteLoad(), ""
    for busy in "xx.xxx..x...x":
        with writes.writing() if busy == "x" else nullcontext():
            answers += "x" if writes.tick() else "."
    assert answers == ".....xxxxxx.."


def process_id(_database):
    return os.getpid()


@pytest.mark.slow
def test_an_idle_slow_process_ends(tmp_path, monkeypatch):
    monkeypatch.setattr(processes, "IDLE_SECONDS", 0.01)

    async def use_and_leave():
        settings = Settings(database_url=f"sqlite:///{tmp_path}/idle.db")
        with closing(processes.ComputePool(settings)) as pool:
            quick, slow = await asyncio.gather(pool.run(process_id), pool.run_slowly(process_id))
            await asyncio.to_thread(wait_for, lambda: not Path(f"/proc/{slow}").exists())
            assert await pool.run(process_id) == quick

    asyncio.run(use_and_leave())


@pytest.mark.slow
def test_large_bodies_take_turns_in_memory_and_a_full_disk_gives_503(start_server, tmp_path):
    capped = ("prlimit", f"--as={1024 * limits.MIB}", *FADECAST, "serve")
    server = start_server(f"sqlite:///{tmp_path}/large.db", command=capped, refresh=False)
    # Blanks cost a server their size in memory, and next to no time.
    body = json.dumps(fading(5)).encode().ljust(30 * limits.MIB)

    def post(number):
        return server.client.post(f"/v1/batteries/{number}/observations", content=body)

    def peak_bytes():
        status = Path(f"/proc/{server.process.pid}/status").read_text()
        return 1024 * int(status.split("VmHWM:")[1].split()[0])

    succeeded(post("alone"))
    alone = peak_bytes()
    with ThreadPoolExecutor(8) as pool:
        assert [succeeded(reply)["accepted"] for reply in pool.map(post, range(8))] == [5] * 8
    assert peak_bytes() - alone < 4 * len(body)

    limit_file_size(server.process, limits.MIB)
    file = b"cycle,soh\n1,0.9" + b"\n" * 2 * limits.MIB
    for reply in (
        post("full"),
        server.client.post("/v1/imports?battery_id=full", content=file),
        server.client.post("/v1/imports?battery_id=full", files={"file": file}),
    ):
        refused(reply, 503, "disk")
    limit_file_size(server.process, "unlimited")
    assert succeeded(post("full"))["accepted"] == 5
