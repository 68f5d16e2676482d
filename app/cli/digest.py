"""`fadecast digest`."""

import argparse
import sys
import time
from typing import Any


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "digest", help="send the last day's or week's events to FADECAST_DIGEST_URLS now"
    )
    parser.set_defaults(run=_run)


def _run(_arguments: argparse.Namespace) -> None:
    from app.cli.startup import start
    from app.services.jobs.digest import PERIOD_SECONDS, Message, Recipient, compose

    settings, database = start()
    try:
        recipients = [Recipient(url) for url in settings.digest_urls]
    except ValueError as error:
        sys.exit(f"fadecast: FADECAST_DIGEST_URLS: {error}")
    if not recipients:
        sys.exit("fadecast: set FADECAST_DIGEST_URLS to one or more Apprise URLs")
    now = time.time()
    with database.read() as connection:
        message = compose(connection, now - PERIOD_SECONDS[settings.digest_every], now)
    message = message or Message("Fadecast: no events", "Nothing has happened.")
    if failed := [f"{each.scheme}://" for each in recipients if not each.send(message)]:
        sys.exit(f"fadecast: the digest could not be sent to {', '.join(failed)}")
    print(f"Sent: {message.title}")
