"""Old and OpenDocument workbooks, Parquet and Neware's own files, by way of `converter`."""

import io
import os
import pickle
import subprocess
import sys
from collections.abc import Iterator
from contextlib import nullcontext
from tempfile import TemporaryDirectory

from app import limits
from app.importing.errors import FileRefused, FileTooLarge
from app.importing.formats import converter
from app.importing.formats.archives import Allowance, unpacked_size
from app.importing.formats.converter import Outcome
from app.importing.formats.workbook import chosen_sheets, filled_rows
from app.importing.options import ReadOptions
from app.importing.report import Format
from app.importing.table import Cells, Table, table_of

_TIMEOUT_SECONDS = 600
_EXTRAS = {"parquet": "parquet", "nda": "neware", "ndax": "neware"}
# A pool of threads would count against the converter's memory, and gain nothing.
_ONE_THREAD = {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1"}


def binary_tables(
    content: bytes, kind: Format, options: ReadOptions, allowance: Allowance
) -> Iterator[Table]:
    declared = unpacked_size(content) if kind in ("ods", "ndax") else 0
    allowance.spend(declared)
    converted = _convert(content, kind, allowance.left + declared)
    allowance.spend(max(len(converted) - declared, 0))
    sheets: list[tuple[str | None, bool, int]] = [
        (part[0], part[1], end) for part, end in _parts(converted, 0) if isinstance(part, tuple)
    ]
    if kind in ("xls", "ods"):
        titles = [(title or "", visible) for title, visible, _ in sheets]
        sheets = [sheets[index] for index in chosen_sheets(titles, options)]
    scanned = [0]
    for title, _, start in sheets:
        yield table_of(filled_rows(_rows(converted, start), scanned), options, sheet=title)


def _convert(content: bytes, kind: Format, allowance: int) -> bytes:
    # Only Neware's library needs files. The others leave none behind, even after a kill.
    with TemporaryDirectory() if _EXTRAS.get(kind) == "neware" else nullcontext("") as folder:
        try:
            result = subprocess.run(
                [sys.executable, "-P", converter.__file__, kind, str(allowance)],
                input=content,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ | _ONE_THREAD | {"TMPDIR": folder},
                timeout=_TIMEOUT_SECONDS,
            )
        except subprocess.TimeoutExpired:
            raise FileTooLarge(_TIMEOUT_SECONDS, "seconds' worth of reading") from None
    match result.returncode:
        case Outcome.DONE:
            return result.stdout
        case Outcome.NO_LIBRARY:
            extra = f"[{_EXTRAS[kind]}]" if kind in _EXTRAS else ""
            raise FileRefused(
                f"This service lacks the library that reads .{kind} files. "
                f"Export the file as CSV or xlsx, or install fadecast{extra}."
            )
        # Native code that is refused memory ends by a signal.
        case status if status == Outcome.TOO_LARGE or status < 0:
            raise FileTooLarge(limits.MAX_IMPORT_BYTES, "bytes unpacked")
    raise FileRefused(
        f"The .{kind} file is damaged, cut short or password-protected. "
        "Save it again, as xlsx or CSV if need be."
    )


def _parts(converted: bytes, start: int) -> Iterator[tuple[object, int]]:
    """Each pickle that our own converter wrote, and where it ends."""
    stream = io.BytesIO(converted)
    stream.seek(start)
    while stream.tell() < len(converted):
        yield pickle.load(stream), stream.tell()


def _rows(converted: bytes, start: int) -> Iterator[Cells]:
    for batch, _ in _parts(converted, start):
        if not isinstance(batch, list):
            return
        yield from batch
