"""`fadecast import`."""

import argparse
import os
import sys
from collections.abc import Iterator
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from app.cli.client import add_url_flag, service_client
from app.cli.flags import add_flag, plain, with_flags
from app.services.ingest.files.options import ImportOptions

if TYPE_CHECKING:
    import httpx

_OPTIONS = {name: field for name, field in ImportOptions.model_fields.items() if name != "filename"}
_CHUNK_BYTES = 2**18
_LISTED = 5


def register(commands: Any) -> None:
    parser = commands.add_parser(
        "import",
        help="send files of readings, logs or charges to a running service",
        description="Sends readings, cyclers' and vehicles' logs, or charges to a running service, "
        "as text, workbooks, JSON, Parquet or a zip of them. Each file "
        "is stored whole or not at all. The key, if one is needed, is FADECAST_API_KEY.",
    )
    parser.add_argument("files", nargs="+", metavar="FILE", help="`-` reads standard input")
    add_url_flag(parser)
    parser.add_argument("--json", action="store_true", help="print each reply as a line of JSON")
    for name, field in _OPTIONS.items():
        add_flag(parser, name, field)
    parser.set_defaults(run=_run)


def _run(arguments: argparse.Namespace) -> None:
    import httpx
    from socksio import SOCKSError  # which httpx lets through as it is

    if missing := [path for path in arguments.files if path != "-" and not _is_file(path)]:
        sys.exit(f"fadecast: {missing[0]} is not a file that can be read. Nothing was sent.")
    options = {name: value for name in _OPTIONS if (value := getattr(arguments, name))}
    refused = 0
    try:
        # A large file may wait behind others, and then takes as long as it takes.
        with service_client(arguments.url, reply_seconds=None) as client:
            for number, path in enumerate(arguments.files, 1):
                title = plain(f"[{number}/{len(arguments.files)}] {path}")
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


def _is_file(path: str) -> bool:
    return os.access(path, os.R_OK) and not Path(path).is_dir()


def _send(
    client: "httpx.Client", path: str, title: str, options: dict[str, Any]
) -> "httpx.Response":
    from tqdm import tqdm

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
        print(reply.text, flush=True)
    elif reply.is_success:
        lines = (plain(line) for line in _account(reply.json()))
        print(f"{title}: " + "\n  ".join(lines), flush=True)
    else:
        detail = with_flags(reply.json()["detail"], _OPTIONS)
        print(f"{title}: refused. {detail}", file=sys.stderr, flush=True)
    return reply.is_success


def _account(receipt: dict[str, Any]) -> Iterator[str]:
    kind = receipt.get("kind", "readings")
    stored = "would be stored" if receipt["dry_run"] else "stored"
    yield (
        f"{receipt['accepted']:,} {kind} {stored}, {receipt['duplicates']:,} duplicates, "
        f"{receipt['skipped_count']:,} rows skipped"
    )
    for column in receipt["columns"]:
        unit = f", in {column['unit']}" if column["unit"] else ""
        assumed = " (assumed)" if column["assumed"] else ""
        yield f"column {column['column']!r}: {column['field']}{unit}{assumed}"
    for battery in receipt["batteries"][:_LISTED]:
        ends = " to ".join(_reading(battery[end]) for end in ("first", "last"))
        yield f"battery {battery['battery_id']!r}: {battery['readings']:,} {kind}, {ends}"
    if receipt["battery_count"] > _LISTED:
        yield f"and {receipt['battery_count'] - _LISTED:,} more batteries"
    for row in receipt["skipped"][:_LISTED]:
        sheet = f" of {row['sheet']!r}" if row["sheet"] else ""
        yield f"skipped row {row['row']}{sheet}: {row['reason']}"
    if receipt["skipped_count"] > _LISTED:
        yield f"and {receipt['skipped_count'] - _LISTED:,} more rows; --json lists more of them"
    for warning in receipt["warnings"]:
        yield f"note: {with_flags(warning['message'], _OPTIONS)}"


def _reading(observation: dict[str, Any]) -> str:
    units = {"capacity_ah": " Ah", "capacity_kwh": " kWh", "soh_percent": "%", "soh": ""}
    field = next((field for field in units if observation.get(field) is not None), None)
    if field is None:  # a charge or a sample
        return str(observation.get("started_at") or observation["timestamp"])
    return f"{observation[field]:.6g}{units[field]}"
