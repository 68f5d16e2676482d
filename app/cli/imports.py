"""`fadecast import`."""

import argparse
import os
import sys
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from app.cli import teslamate
from app.cli.client import add_url_flag, service_client
from app.cli.flags import add_flag, plain, with_flags
from app.cli.import_account import account
from app.cli.output import say
from app.services.ingest.files.options import ImportOptions

if TYPE_CHECKING:
    import httpx

_OPTIONS = {name: field for name, field in ImportOptions.model_fields.items() if name != "filename"}
_CHUNK_BYTES = 2**18


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "import",
        help="send files, or a TeslaMate database's history, to a running service",
        description="Sends readings, cyclers' and vehicles' logs, charges or a register of "
        "vehicles to a running service, as text, workbooks, JSON, Parquet or a zip of them. Each "
        "file is stored in one transaction. The key, if one is needed, is FADECAST_API_KEY.",
    )
    parser.add_argument(
        "files",
        nargs="+",
        metavar="FILE",
        help="`-` reads standard input, and postgresql://USER@HOST/teslamate that database",
    )
    add_url_flag(parser)
    parser.add_argument("--json", action="store_true", help="print each reply as a line of JSON")
    for name, field in _OPTIONS.items():
        add_flag(parser, name, field)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    import httpx
    from socksio import SOCKSError  # which httpx lets through as it is

    if missing := [path for path in arguments.files if not _can_be_sent(path)]:
        sys.exit(f"fadecast: {missing[0]} is not a file that can be read. Nothing was sent.")
    options = {name: value for name in _OPTIONS if (value := getattr(arguments, name))}
    refused = 0
    try:
        # A large file may wait behind others, and then takes as long as it takes.
        with service_client(arguments.url, reply_seconds=None) as client:
            for number, path in enumerate(arguments.files, 1):
                name = "TeslaMate" if teslamate.is_database(path) else path
                title = plain(f"[{number}/{len(arguments.files)}] {name}")
                refused += not _show(title, _send(client, path, title, options), arguments.json)
    except (httpx.ProxyError, SOCKSError) as error:
        sys.exit(
            f"fadecast: the proxy failed: {error}. Check ALL_PROXY, HTTPS_PROXY and HTTP_PROXY."
        )
    except (httpx.HTTPError, httpx.InvalidURL) as error:
        sys.exit(
            f"fadecast: no answer from the service: {error}. Start it with `fadecast serve`, or "
            "name it with --url, as in http://127.0.0.1:8000. Sending a file again is safe."
        )
    if refused:
        sys.exit(f"fadecast: {refused} of {len(arguments.files)} files refused.")


def _can_be_sent(path: str) -> bool:
    if path == "-" or teslamate.is_database(path):
        return True
    return os.access(path, os.R_OK) and not Path(path).is_dir()


def _send(
    client: "httpx.Client", path: str, title: str, options: dict[str, Any]
) -> "httpx.Response":
    from tqdm import tqdm

    from app.importing.known_exports import TESLAMATE_PREFIX

    if teslamate.is_database(path):
        content = teslamate.charges_csv(path, options.get("id_prefix") or TESLAMATE_PREFIX)
        return client.post("/v1/imports", params=options, content=content)
    size = Path(path).stat().st_size if path != "-" and Path(path).is_file() else None
    if path != "-":
        options = options | {"filename": plain(Path(path).name)}
    with (
        nullcontext(sys.stdin.buffer) if path == "-" else Path(path).open("rb") as file,
        tqdm(desc=title, total=size, unit="B", unit_scale=True, leave=False, disable=None) as bar,
    ):

        def chunks() -> Iterator[bytes]:
            while chunk := file.read(_CHUNK_BYTES):
                yield chunk
                bar.update(len(chunk))
            bar.set_postfix_str("sent; the service is reading it")

        headers = {"Content-Type": "application/octet-stream"}
        if size is not None:
            headers["Content-Length"] = str(size)
        return client.post("/v1/imports", params=options, headers=headers, content=chunks())


def _show(title: str, reply: "httpx.Response", as_json: bool) -> bool:
    """Prints the outcome, and says whether the file was taken."""
    kind = reply.headers.get("content-type", "")
    if not (kind == "application/json" if reply.is_success else "problem+json" in kind):
        sys.exit(f"fadecast: the reply ({reply.status_code}) is not Fadecast's. Check --url.")
    if reply.status_code == 401:
        sys.exit("fadecast: the service wants a valid key. Set FADECAST_API_KEY.")
    if as_json:
        say(reply.text)
    elif reply.is_success:
        say(account(title, reply.json(), _OPTIONS))
    else:
        detail = with_flags(reply.json()["detail"], _OPTIONS)
        print(f"{title}: refused. {detail}", file=sys.stderr, flush=True)
    return reply.is_success
