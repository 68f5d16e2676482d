"""`fadecast keys`."""

import argparse
import sys
import time
from datetime import UTC, datetime
from pathlib import Path
from typing import Any


def register(commands: Any) -> None:
    parser = commands.add_parser("keys", help="create, list and revoke API keys")
    actions = parser.add_subparsers(required=True, metavar="ACTION")

    create = actions.add_parser("create", help="print a new key, which cannot be shown again")
    create.add_argument("--name", type=_name, help="what the key is for")
    create.add_argument(
        "--scope",
        action="append",
        required=True,
        choices=["ingest", "read", "admin"],
        help="what it may do; repeat for several",
    )
    confinement = create.add_mutually_exclusive_group()
    repeated: dict[str, Any] = {"action": "append", "default": []}
    confinement.add_argument(
        "--fleet", type=_name, help="confine it to this fleet; repeat for several", **repeated
    )
    confinement.add_argument(
        "--battery", type=_name, help="confine it to this battery; repeat for several", **repeated
    )
    create.add_argument(
        "--label",
        type=_label,
        metavar="NAME=VALUE",
        help="confine it to the batteries with this label; repeated, they must have all",
        **repeated,
    )
    create.set_defaults(run=_create)

    actions.add_parser("list", help="list keys, without their secrets").set_defaults(run=_list)

    revoke = actions.add_parser("revoke", help="revoke a key for good")
    revoke.add_argument("id", help="as `fadecast keys list` shows it")
    revoke.set_defaults(run=_revoke)


def _name(text: str) -> str:
    from pydantic import TypeAdapter, ValidationError

    from app.services.core.fields import Name

    try:
        return TypeAdapter(Name).validate_python(text)
    except ValidationError:
        message = "use 1 to 128 characters, with no slashes or control characters"
        raise argparse.ArgumentTypeError(message) from None


def _label(text: str) -> tuple[str, str]:
    from pydantic import TypeAdapter, ValidationError

    from app.services.core.fields import Key, Text

    name, _, value = text.partition("=")
    if not (name and value):
        raise argparse.ArgumentTypeError("write it as NAME=VALUE, such as customer=acme")
    try:
        return TypeAdapter(tuple[Key, Text]).validate_python((name, value))
    except ValidationError:
        message = "no battery can have it: shorten it, or remove its control characters"
        raise argparse.ArgumentTypeError(message) from None


def _create(arguments: argparse.Namespace) -> None:
    from app.cli.startup import start
    from app.services.core import keys

    labels = dict(arguments.label)
    if len(labels) < len(set(arguments.label)):
        sys.exit("fadecast: a battery has one value for each label. Make a key for each value.")
    _, database = start()
    key, secret = keys.create(
        database,
        name=arguments.name or "",
        scopes=arguments.scope,
        fleets=arguments.fleet,
        battery_ids=arguments.battery,
        labels=labels,
    )
    time.sleep(keys.CACHE_SECONDS)  # so that every server obeys by the time this returns
    # A key made in another folder, or with other settings, than the server's would lock nothing.
    name = database.url.database or ""
    place = Path(name).resolve() if database.is_sqlite else f"the PostgreSQL database {name}"
    print(f"Created key {key.id} in {place}. Its secret cannot be shown again.", file=sys.stderr)
    print(secret)


def _list(_arguments: argparse.Namespace) -> None:
    from app.cli.startup import start
    from app.services.core import keys

    def day(seconds: float | None) -> str:
        return datetime.fromtimestamp(seconds, UTC).date().isoformat() if seconds else "-"

    rows = [("ID", "NAME", "SCOPES", "FLEET", "BATTERY", "CREATED", "REVOKED", "LABELS")]
    rows += [
        (
            key.id,
            key.name or "-",
            ",".join(key.scopes),
            ",".join(key.reach.fleets) or "-",
            ",".join(key.reach.battery_ids) or "-",
            day(key.created_at),
            day(key.revoked_at),
            ",".join(map("=".join, key.reach.labels)) or "-",
        )
        for key in keys.list_all(start()[1])
    ]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        print("  ".join(map(str.ljust, row, widths)).rstrip())


def _revoke(arguments: argparse.Namespace) -> None:
    from app.cli.startup import start
    from app.services.core import keys
    from app.services.core.errors import NotFound

    try:
        keys.revoke(start()[1], arguments.id)
    except NotFound as error:
        sys.exit(f"fadecast: {error}")
    time.sleep(keys.CACHE_SECONDS)
    print(f"Revoked key {arguments.id}.")
