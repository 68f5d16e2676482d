"""The `fadecast` command. A subcommand imports what it needs when it runs, to start quickly."""

import argparse
import io
import os
import sys
from collections.abc import Sequence

from app import __version__
from app.cli import backtest, backups, demo, digest, forecast, imports, keys, mqtt, serve, worker
from app.cli.output import drop_output

COMMANDS = [
    serve,
    worker,
    keys,
    digest,
    backups,
    imports,
    forecast,
    mqtt,
    backtest,
    demo,
]


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        prog="fadecast",
        description="Battery health forecasts for fleets. "
        "Settings are FADECAST_* environment variables.",
    )
    parser.add_argument("--version", action="version", version=f"fadecast {__version__}")
    commands = parser.add_subparsers(title="commands", required=True, metavar="COMMAND")
    for command in COMMANDS:
        command.register(commands)
    if argv is None:
        _cope_with_the_locale()
    arguments = parser.parse_args(argv)
    try:
        arguments.run(arguments)
        sys.stdout.flush()
    except BrokenPipeError:
        drop_output()
    except KeyboardInterrupt:
        sys.exit(130)


def _cope_with_the_locale() -> None:
    """Its encoding may lack the characters of an id."""
    if sys.getfilesystemencoding() == "ascii" and not "".join(sys.argv).isascii():
        os.execv(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]])
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
