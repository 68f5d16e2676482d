"""Turns a binary file into rows, in a process of its own: `converter.py FORMAT BYTES <FILE`.

The libraries are large, and a small file can make them ask for gigabytes. Here their memory is
capped, and is given back when the file has been read.

Standard output gets pickles: a sheet's `(title, visible)`, then lists of its rows. The exit status
is one of `Outcome`.
"""

import io
import pickle
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from enum import IntEnum
from itertools import islice
from pathlib import Path
from tempfile import gettempdir

Sheet = tuple[str | None, bool, Iterable[Sequence[object]]]

_MEMORY_BYTES = 2 * 2**30
_BATCH_ROWS = 1_000


class Outcome(IntEnum):
    DONE = 0
    DAMAGED = 1
    TOO_LARGE = 3
    NO_LIBRARY = 4


def _workbook(content: bytes, _kind: str) -> Iterator[Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(content))
    for about in book.sheets_metadata:
        if about.typ == SheetTypeEnum.WorkSheet:
            sheet = book.get_sheet_by_name(about.name)
            rows = sheet.iter_rows() if sheet.start else ()
            yield about.name, about.visible == SheetVisibleEnum.Visible, rows


def _parquet(content: bytes, _kind: str) -> Iterator[Sheet]:
    import pyarrow.parquet

    def rows() -> Iterator[Sequence[object]]:
        yield file.schema_arrow.names
        for batch in file.iter_batches(_BATCH_ROWS, use_threads=False):
            yield from zip(*map(cells, batch.columns), strict=True)

    def cells(column: "pyarrow.Array") -> list[object]:
        kind, types = column.type, pyarrow.types
        if types.is_nested(kind) or types.is_null(kind):
            return [None] * len(column)
        if types.is_duration(kind):
            return list(column.cast(pyarrow.duration("us"), safe=False).to_pylist())
        # As text, a float32 stays 1.85, and nanoseconds and decimals need no further library.
        plain = types.is_integer(kind) or types.is_float64(kind) or types.is_binary(kind)
        return list((column if plain else column.cast(pyarrow.string())).to_pylist())

    file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content), pre_buffer=False)
    yield None, True, rows()


def _neware(content: bytes, kind: str) -> Iterator[Sheet]:
    import NewareNDA

    def rows() -> Iterator[Sequence[object]]:
        yield list(records.columns)
        yield from records.astype({"Timestamp": str}).itertuples(index=False, name=None)

    path = Path(gettempdir(), f"upload.{kind}")
    path.write_bytes(content)
    records = NewareNDA.read(str(path), log_level="ERROR")
    yield None, True, rows()


_READERS = {
    "xls": _workbook,
    "ods": _workbook,
    "parquet": _parquet,
    "nda": _neware,
    "ndax": _neware,
}


def _pickles(kind: str) -> Iterator[bytes]:
    for title, visible, rows in _READERS[kind](sys.stdin.buffer.read(), kind):
        yield pickle.dumps((title, visible))
        remaining = iter(rows)
        while batch := list(islice(remaining, _BATCH_ROWS)):
            yield pickle.dumps(batch)


def _convert(kind: str, allowance: int) -> Outcome:
    with suppress(ImportError, ValueError):  # Not every system has the limit.
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (_MEMORY_BYTES, _MEMORY_BYTES))
    try:
        for part in _pickles(kind):
            allowance -= sys.stdout.buffer.write(part)
            if allowance < 0:
                return Outcome.TOO_LARGE
    except MemoryError:
        return Outcome.TOO_LARGE
    except ModuleNotFoundError:
        return Outcome.NO_LIBRARY
    return Outcome.DONE


if __name__ == "__main__":
    sys.exit(_convert(sys.argv[1], int(sys.argv[2])))
