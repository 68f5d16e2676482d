"""`fadecast mqtt`."""

import argparse
import logging
import os
import signal
import sys
import threading
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from app.cli.client import add_url_flag, service_client
from app.cli.environment import from_environment
from app.feeds.formats import FORMATS

if TYPE_CHECKING:
    import httpx

    from app.feeds.settings import Broker

_REPLY_SECONDS = 120

log = logging.getLogger(__name__)


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "mqtt",
        help="bridge an MQTT broker to a running service",
        description="Stores what vehicles publish to a broker. The service's key is "
        "FADECAST_API_KEY. The broker's credentials are FADECAST_MQTT_USERNAME and _PASSWORD, and "
        "for TLS FADECAST_MQTT_CA_FILE, _CERT_FILE and _KEY_FILE.",
    )
    parser.add_argument("--broker", required=True, help="mqtt://HOST:PORT, or mqtts:// for TLS")
    add_url_flag(parser)
    parser.add_argument("--format", choices=FORMATS, default="json", help="default: json")
    parser.add_argument(
        "--topic",
        action="append",
        default=[],
        type=_root,
        help="the topics' start, down to the level that names the vehicle, as in ovms/anna/+; "
        "may be repeated; "
        "default: FADECAST_MQTT_TOPIC, split at commas, or the format's own",
    )
    parser.add_argument(
        "--meter",
        type=_meter,
        default=os.environ.get("FADECAST_MQTT_METER") or "pack",
        help="pack, or plug if the vehicle counts its energy on the AC side, with the losses; "
        "default: FADECAST_MQTT_METER, or pack",
    )
    parser.add_argument(
        "--id-prefix",
        default=os.environ.get("FADECAST_MQTT_ID_PREFIX", ""),
        help="put before each battery's id; default: FADECAST_MQTT_ID_PREFIX",
    )
    parser.add_argument(
        "--client-id", help="names the broker's session; default: derived from the other flags"
    )
    parser.set_defaults(run=_run)


def _root(text: str) -> str:
    root = text.removesuffix("/")
    misplaced = any("+" in level and level != "+" for level in root.split("/"))
    if not root or misplaced or "#" in root or not root.isprintable():
        raise argparse.ArgumentTypeError("write it as ovms/anna/+, with + for a level and no #")
    if root.startswith("$share/"):
        raise argparse.ArgumentTypeError("a shared subscription would split a vehicle's messages")
    return root


def _meter(text: str) -> str:
    if text not in ("pack", "plug"):
        raise argparse.ArgumentTypeError("it is pack or plug")
    return text


def _roots_from_environment() -> list[str]:
    listed = os.environ.get("FADECAST_MQTT_TOPIC", "").split(",")
    try:
        return [_root(each.strip()) for each in listed if each.strip()]
    except argparse.ArgumentTypeError as error:
        sys.exit(f"fadecast: FADECAST_MQTT_TOPIC: {error}")


def _run(arguments: argparse.Namespace) -> None:
    from app.feeds.bridge import Bridge, client_id
    from app.feeds.feed import Feed
    from app.feeds.sender import Sender
    from app.feeds.session import Session
    from app.logs import configure_logging
    from app.settings import Settings

    configure_logging(from_environment(Settings).log_level)
    broker, prefix = _broker(arguments.broker), arguments.id_prefix
    if "/" in prefix or not prefix.isprintable():
        sys.exit("fadecast: --id-prefix may hold no slash or control character.")
    layout, roots = FORMATS[arguments.format], arguments.topic or _roots_from_environment()
    if arguments.meter == "plug":
        layout = layout.at_plug or sys.exit(
            "fadecast: json rows name their own meter: drop --meter."
        )
    feed = Feed(layout, roots, prefix)
    with _client(arguments.url) as client, suppress(KeyboardInterrupt):
        service = str(client.base_url).rstrip("/")
        name = arguments.client_id or client_id(
            arguments.format, service, sorted(set(roots)), prefix
        )
        threading.excepthook = _die
        signal.signal(signal.SIGTERM, signal.default_int_handler)
        Bridge(Session(broker, name, feed.filters), feed, Sender(client)).run()


def _broker(address: str) -> "Broker":
    from app.feeds.settings import Broker, Credentials

    try:
        return Broker.at(address, from_environment(Credentials))
    except ValueError as error:
        sys.exit(f"fadecast: {error}")


def _client(url: str) -> "httpx.Client":
    import httpx

    with suppress(httpx.InvalidURL):
        if (parts := httpx.URL(url)).scheme in ("http", "https") and parts.host:
            return service_client(url, reply_seconds=_REPLY_SECONDS)
    sys.exit("fadecast: write --url as http://HOST:PORT, or https://.")


def _die(failure: threading.ExceptHookArgs) -> None:
    """Without its network thread the bridge would look well and hear nothing."""
    log.error("the MQTT client failed", exc_info=failure.exc_value)
    os._exit(1)
