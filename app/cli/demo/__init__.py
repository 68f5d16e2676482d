"""`fadecast demo`: the service on a scratch database that holds a simulated fleet."""

import argparse
import os
import signal
import sys
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from app.cli.serve import add_address, serve

_WHAT_IF = "#/plan?fleet=simulated-vans&temperature_c=9"


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "demo", help="serve a simulated fleet from a scratch database, to try the dashboard"
    )
    add_address(parser)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    print("Simulating a fleet and forecasting it...", flush=True)

    from app.cli.demo.seeding import seed
    from app.cli.startup import start

    # Exiting, where the default would die at once, removes the scratch folder.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    with TemporaryDirectory(prefix="fadecast-demo-") as folder:
        os.environ["FADECAST_DATABASE_URL"] = f"sqlite:///{Path(folder) / 'demo.db'}"
        os.environ.setdefault("FADECAST_LOG_LEVEL", "warning")
        with closing(start()[1]) as database:
            count = seed(database)
        host = f"[{arguments.host}]" if ":" in arguments.host else arguments.host
        url = f"http://{host}:{arguments.port}/"
        print(
            f"{count} simulated batteries are at {url}\n"
            f"What if the vans were all kept at the coolest depot? {url}{_WHAT_IF}\n"
            "Ctrl-C stops the demo and deletes its data, uploads included.",
            flush=True,
        )
        serve(arguments.host, arguments.port)
