"""Files go through a scratch database, so they are read and judged just as the service would."""

import sys
import time
from argparse import Namespace
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from pydantic import ValidationError
from tqdm import tqdm

from app.cli import startup
from app.cli.backtest import FILE_OPTIONS
from app.cli.backtest.tables import battery_table, summary_table
from app.cli.flags import plain, with_flags
from app.services.analyses.backtest import BacktestQuery, Outcome, run_backtest
from app.services.core.access import FULL_ACCESS
from app.services.core.errors import Invalid, NotFound, Refusal, invalid
from app.services.ingest.files.imports import import_file
from app.services.ingest.files.options import ImportOptions
from app.services.jobs.worker import Worker
from app.storage import backlog, sampling
from app.storage.database import Database, DatabaseUnavailableError
from app.storage.schema import open_database

PLOTTED_BATTERIES = 6
_PLOT_FORMATS = (".png", ".svg", ".pdf")
_FLAGS = {*FILE_OPTIONS, *BacktestQuery.model_fields, "fleet"}


def run(arguments: Namespace) -> None:
    try:
        query = BacktestQuery(**_given(arguments, list(BacktestQuery.model_fields)))
        _check(arguments)
        with _database(arguments) as database:
            outcomes = _backtest_each(database, _batteries(database, arguments), query)
        reports = [outcome.report for outcome in outcomes]
        if arguments.json:
            print(*(report.model_dump_json() for report in reports), sep="\n")
        else:
            tables = [*map(battery_table, reports), summary_table(reports)]
            print("\n\n".join("\n".join(map(plain, lines)) for lines in tables if lines))
        if not (judged := [outcome for outcome in outcomes if outcome.trials]):
            raise Invalid("No battery has enough readings for a backtest.")
        if arguments.plot:
            from app.cli.backtest.plot import draw

            draw(judged[:PLOTTED_BATTERIES]).savefig(arguments.plot, dpi=100)
    except ValidationError as error:
        sys.exit(f"fadecast: {with_flags(invalid(error).detail, _FLAGS)}")
    except (Refusal, OSError, DatabaseUnavailableError) as error:
        sys.exit(f"fadecast: {with_flags(str(error), _FLAGS)}")


def _given(arguments: Namespace, names: Sequence[str]) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def _check(arguments: Namespace) -> None:
    """Before the work, so that none of it is wasted."""
    if not (arguments.files or arguments.battery or arguments.fleet):
        raise Invalid("Name a file, or a stored battery or fleet with --battery or --fleet.")
    if arguments.limit < 1:
        raise Invalid("--limit must be at least 1.")
    if not arguments.files and (unused := list(_given(arguments, FILE_OPTIONS))):
        raise Invalid(f"`{unused[0]}` says how to read a file: name one, or leave it out.")
    plot = arguments.plot
    if plot and not (plot.suffix.lower() in _PLOT_FORMATS and plot.parent.is_dir()):
        raise Invalid("--plot needs a .png, .svg or .pdf file in a folder that exists.")
    if plot and find_spec("matplotlib") is None:
        raise Invalid("--plot needs matplotlib, from an extra: pip install 'fadecast[plots]'.")


@contextmanager
def _database(arguments: Namespace) -> Iterator[Database]:
    if not arguments.files:
        with closing(startup.start()[1]) as database:
            yield database
        return
    options = ImportOptions(**_given(arguments, [*FILE_OPTIONS, "fleet"]))
    with (
        TemporaryDirectory() as folder,
        closing(open_database(f"sqlite:///{Path(folder, 'backtest.db')}")) as database,
    ):
        for path in arguments.files:
            _load(database, path, options)
        if options.fleet:
            _trace_curves(database)
        yield database


def _load(database: Database, path: Path, options: ImportOptions) -> None:
    named = options.model_copy(update={"filename": plain(path.name)})
    try:
        receipt = import_file(database, FULL_ACCESS, path.read_bytes(), named)
    except Refusal as refusal:
        raise Invalid(f"{path}: {refusal.detail}") from None
    columns = (f"{read.column!r} as {read.field}" for read in receipt.columns)
    notes = [
        f"{receipt.accepted:,} readings, {receipt.skipped_count:,} rows skipped; "
        f"read {', '.join(columns)}",
        *(note.message for note in receipt.warnings if note.code != "battery_from_name"),
    ]
    for note in notes:
        print(with_flags(f"{path}: {note}", _FLAGS), file=sys.stderr)


def _trace_curves(database: Database) -> None:
    """What the background refresh would have done: the siblings' curves come from it."""

    def pending() -> int:
        with database.read() as connection:
            return backlog.measure(connection, []).pending

    worker, total = Worker(database), pending()
    with _progress("Reading the fleet", total) as bar:
        while left := pending():
            bar.update(max(total - left - bar.n, 0))
            if not worker.step():
                time.sleep(0.05)


def _batteries(database: Database, arguments: Namespace) -> Sequence[str]:
    if arguments.battery:
        return list(dict.fromkeys(arguments.battery))
    with database.read() as connection:
        ids = sampling.first_ids(connection, arguments.fleet, arguments.limit + 1)
    if not ids:
        raise NotFound(f"There is no fleet {arguments.fleet!r}. Check the name and the database.")
    if len(ids) > arguments.limit:
        print(f"Taking the first {arguments.limit} batteries; see --limit.", file=sys.stderr)
    return ids[: arguments.limit]


def _backtest_each(database: Database, ids: Sequence[str], query: BacktestQuery) -> list[Outcome]:
    with _progress("Forecasting", len(ids)) as bar:
        return [run_backtest(database, FULL_ACCESS, each, query, bar.update) for each in ids]


def _progress(title: str, total: int) -> "tqdm[Any]":
    layout = "{l_bar}{bar}| {elapsed}<{remaining}"
    # Shares of the work may add up to a hair over the total, at which tqdm warns.
    return tqdm(desc=title, total=total + 1e-9, bar_format=layout, leave=False, disable=None)
