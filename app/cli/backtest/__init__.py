"""`fadecast backtest`."""

import argparse
from pathlib import Path
from typing import Any

from app.cli.flags import add_flag
from app.services.ingest.files.options import ImportOptions

_NOT_FOR_A_BACKTEST = {"battery_id", "dry_run", "features", "filename", "fleet"}
FILE_OPTIONS = [name for name in ImportOptions.model_fields if name not in _NOT_FOR_A_BACKTEST]


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "backtest",
        help="compare the methods on your own batteries' past",
        description="Forecasts from earlier cycles, and scores each method against what followed. "
        "The batteries are those of the files or, with no file, those in FADECAST_DATABASE_URL. "
        "Nothing is stored, and no service need be running.",
    )
    parser.add_argument("files", nargs="*", type=Path, metavar="FILE", help="as for `import`")
    parser.add_argument(
        "--battery", action="append", metavar="ID", help="this battery only; may be repeated"
    )
    parser.add_argument(
        "--fleet",
        metavar="NAME",
        help="this stored fleet's batteries; with files, any name makes their batteries siblings",
    )
    parser.add_argument("--limit", type=int, default=20, help="the most batteries; default: 20")
    parser.add_argument("--method", action="append", help="may be repeated; default: all")
    parser.add_argument("--origins", help="forecasts from each method; default: 8")
    parser.add_argument(
        "--at", action="append", metavar="CYCLES", help="forecast from these instead, as 85,105"
    )
    parser.add_argument("--options", metavar="JSON", help="the one method's options")
    parser.add_argument("--preset", choices=["published"], help="each method as its paper has it")
    parser.add_argument("--seed", help="default: the battery's, or 0")
    parser.add_argument("--screening", metavar="false", help="false keeps outliers too")
    parser.add_argument("--horizon", help="cycles judged; default: a quarter of the life")
    parser.add_argument("--eol-soh", help="the end-of-life SOH; default: the battery's, or 0.8")
    parser.add_argument("--level", help="of the intervals; default: 0.9")
    parser.add_argument("--alpha", help="tolerance of alpha-lambda and the horizon; default: 0.2")
    parser.add_argument("--interval", choices=["calibrated", "particles"], help="as for a forecast")
    parser.add_argument("--life", help="an earlier pack's life, from 1")
    parser.add_argument("--json", action="store_true", help="print a line of JSON a battery")
    parser.add_argument(
        "--plot", type=Path, metavar="FILE", help="draw the first six batteries: .png, .svg or .pdf"
    )
    reading = parser.add_argument_group("reading files")
    for name in FILE_OPTIONS:
        add_flag(reading, name, ImportOptions.model_fields[name])
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    from app.cli.backtest.command import run

    run(arguments)
