"""`fadecast forecast`."""

import argparse
from pathlib import Path
from typing import Any

from app.cli.flags import add_flag
from app.services.ingest.files.options import ImportOptions

FILE_OPTIONS = [name for name in ImportOptions.model_fields if name not in ("filename", "dry_run")]
# Of the forecast route. Its own model is not asked, since that would load every method.
_QUERY = {
    "level": "the chance that an interval holds the truth; default: 0.9",
    "horizon": "cycles of trajectory; default: to the end of life",
    "future_from": "the date from which --future-duty holds",
    "preset": "`published` runs the method as its paper has it",
    "options": "the method's options, as a JSON object",
    "seed": "fixes the random streams",
    "screening": "`false` keeps outliers too",
}
_REPEATED = {
    "on": "a date or `today`, on which to tell the SOH; may be repeated",
    "future_duty": "a change of use, such as km_per_day=150; may be repeated",
    "include": "`past`, `histogram` or `state`, for --json; may be repeated",
}
QUERY = [*_QUERY, *_REPEATED]


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "forecast",
        help="forecast the batteries of files, with no server and no database",
        description="Reads files as `fadecast import` does, forecasts each battery, and keeps "
        "nothing. With --fleet, the batteries learn from each other.",
    )
    parser.add_argument("files", nargs="+", metavar="FILE", help="`-` reads standard input")
    form = parser.add_mutually_exclusive_group()
    form.add_argument("--json", action="store_true", help="print each forecast as a line of JSON")
    form.add_argument(
        "--report",
        type=Path,
        metavar="HTML",
        help="write the health report to this file, or with `-` print it; "
        "for several batteries, each id is added to the name",
    )
    parser.add_argument("--units", choices=("km", "mi"), default="km", help="of text and report")
    parser.add_argument("--method", help="default: auto")
    parser.add_argument("--eol-soh", type=float, help="the SOH at which life ends; default: 0.8")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="any other setting, such as chemistry=lfp or rated_range_km=400; may be repeated",
    )
    for name, text in (_QUERY | _REPEATED).items():
        action = "append" if name in _REPEATED else "store"
        parser.add_argument("--" + name.replace("_", "-"), action=action, help=text)
    files = parser.add_argument_group("how the files are read")
    for name in FILE_OPTIONS:
        add_flag(files, name, ImportOptions.model_fields[name])
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    from app.cli.forecast.command import run

    run(arguments)
