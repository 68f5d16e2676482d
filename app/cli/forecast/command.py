"""Files go through a database in memory, so they are read and forecast as the service would."""

import json
import sys
from argparse import Namespace
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import Any, TypeVar
from urllib.parse import quote

from pydantic import BaseModel, ValidationError
from pydantic_core import to_json

from app.cli import teslamate
from app.cli.demo.seeding import catch_up
from app.cli.flags import plain, with_flags
from app.cli.forecast import FILE_OPTIONS, QUERY
from app.cli.forecast.text import forecast_text
from app.cli.import_account import account
from app.cli.output import say
from app.importing.known_exports import TESLAMATE_PREFIX
from app.services.batteries import write
from app.services.core.access import FULL_ACCESS
from app.services.core.errors import Invalid, Refusal, invalid
from app.services.forecasts.on_request import forecast
from app.services.forecasts.query import ForecastQuery
from app.services.health_report.page import ReportQuery, render
from app.services.ingest.files.imports import import_file
from app.services.ingest.files.options import ImportOptions
from app.storage import names
from app.storage.database import Database
from app.storage.scratch import ScratchDatabase

_FLAGS = [*FILE_OPTIONS, *QUERY, "method", "eol_soh"]
_Model = TypeVar("_Model", bound=BaseModel)


def run(arguments: Namespace) -> None:
    try:
        with closing(ScratchDatabase()) as database:
            _forecast(database, arguments)
    except Refusal as refusal:
        sys.exit(f"fadecast: {with_flags(refusal.detail, _FLAGS)}")
    except OSError as error:
        sys.exit(f"fadecast: {plain(str(error.filename))}: {error.strerror}.")


def _forecast(database: Database, arguments: Namespace) -> None:
    if not arguments.json:
        arguments.on = arguments.on or ["today"]
    options = _given(ImportOptions, arguments, FILE_OPTIONS)
    query, settings = _given(ForecastQuery, arguments, QUERY), _settings(arguments)
    for source in arguments.files:
        _load(database, source, options)
    with database.read() as connection:
        ids, fleets = names.battery_ids_ending(connection, "", ()), names.fleets(connection)
    for battery_id in ids if settings else ():
        write.patch(database, FULL_ACCESS, battery_id, settings)
    if fleets or "fleet" in settings:
        catch_up(database)  # The siblings' curves come from the refresh.
    for battery_id in ids:
        if arguments.report:
            page = render(database, FULL_ACCESS, battery_id, ReportQuery(units=arguments.units))
            _write(page, arguments.report, battery_id if len(ids) > 1 else None)
        else:
            reply = forecast(database, FULL_ACCESS, battery_id, query)
            say(
                to_json(reply).decode() if arguments.json else forecast_text(reply, arguments.units)
            )


def _given(model: type[_Model], arguments: Namespace, fields: Sequence[str]) -> _Model:
    try:
        return model.model_validate({f: value for f in fields if (value := getattr(arguments, f))})
    except ValidationError as error:
        raise invalid(error, list(fields)) from None


def _settings(arguments: Namespace) -> dict[str, Any]:
    settings = {"method": arguments.method, "eol_soh": arguments.eol_soh}
    for pair in arguments.set:
        name, equals, text = pair.partition("=")
        if not equals:
            raise Invalid(f"--set takes a name and a value, as in chemistry=lfp, not {pair!r}.")
        try:
            settings[name] = json.loads(text)
        except ValueError:
            settings[name] = text
    return {name: value for name, value in settings.items() if value is not None}


def _load(database: Database, source: str, options: ImportOptions) -> None:
    if teslamate.is_database(source):
        name = "TeslaMate"
        content = teslamate.charges_csv(source, options.id_prefix or TESLAMATE_PREFIX)
    elif source == "-":
        name, content = "input", sys.stdin.buffer.read()
    else:
        name, content = plain(Path(source).name), Path(source).read_bytes()
    try:
        receipt = import_file(
            database, FULL_ACCESS, content, options.model_copy(update={"filename": name})
        )
    except Refusal as refusal:
        raise Invalid(f"{name}: {refusal.detail}") from None
    told = receipt.model_dump(mode="json", exclude={"changes"})
    print(account(name, told, _FLAGS, done="read"), file=sys.stderr)


def _write(page: str, path: Path, battery_id: str | None) -> None:
    if str(path) == "-":
        say(page)
        return
    if battery_id:
        path = path.with_name(f"{path.stem}-{quote(battery_id, safe=' ')}{path.suffix}")
    path.write_text(page, encoding="utf-8")
    say(plain(f"Wrote {path}"))
