"""`fadecast worker`."""

import argparse
import signal
from typing import Any


def register(commands: Any) -> None:
    parser = commands.add_parser("worker", help="refresh stored forecasts, and serve nothing")
    parser.set_defaults(run=_run)


def _run(_arguments: argparse.Namespace) -> None:
    from app.cli.startup import start
    from app.runtime.processes import work_until_signalled

    _, database = start()
    work_until_signalled(database, signal.SIGTERM, signal.SIGINT)
