"""Files in."""

import asyncio
import os
import shutil
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from tempfile import NamedTemporaryFile, SpooledTemporaryFile
from typing import Annotated, Any

from fastapi import APIRouter, Query, Request
from pydantic import ValidationError
from starlette.datastructures import UploadFile

from app import limits
from app.api.bodies import allow_body
from app.api.problems import problems
from app.api.service import CanIngest, Running
from app.services.core.errors import Invalid, invalid, shown
from app.services.ingest.files import imports
from app.services.ingest.files.options import ImportOptions
from app.services.ingest.files.receipt import ImportReceipt

router = APIRouter(tags=["Files"])

_EXAMPLE = """\
Vehicle,Cycle,Capacity (kWh)
van-21,0,75.0
van-21,50,74.2
van-21,100,73.5
van-21,150,72.9
van-21,200,72.1
"""
_FILE = {"type": "string", "format": "binary", "description": "Its content tells its format."}
_BODY: dict[str, Any] = {
    "required": True,
    "content": {
        "text/csv": {
            "schema": {"type": "string"},
            "examples": {"A van": {"summary": "A van", "value": _EXAMPLE}},
        },
        "multipart/form-data": {
            "schema": {"type": "object", "properties": {"file": _FILE}, "required": ["file"]}
        },
        "application/octet-stream": {"schema": _FILE},
    },
}


@router.post(
    "/v1/imports",
    summary="Import a file",
    responses=problems(409),
    openapi_extra={"requestBody": _BODY},
)
async def import_file(
    query: Annotated[ImportOptions, Query()], request: Request, service: Running, access: CanIngest
) -> ImportReceipt:
    """Readings, a cycler's or a vehicle's log, charges, samples or a register of vehicles, as the
    raw body or as one multipart file: CSV, TSV, xlsx, xls, ods, Parquet, JSON, JSON Lines, or a zip
    of them. A register needs `admin`.

    A refused file stores nothing, and importing twice changes nothing. A file that can be read in
    two ways gets a 422 whose `option` names the parameter that settles it, and whose `candidates`
    are the values to choose from. `questions` lists every open question in that form.
    """
    allow_body(request, limits.MAX_IMPORT_BYTES)
    is_form = request.headers.get("content-type", "").lower().startswith("multipart/form-data")
    # Uploads wait their turn on disk, so that memory holds one file however many arrive.
    # Sent as bytes to the process that reads it, the file would be in memory four times.
    async with (
        (_form if is_form else _raw)(request, query) as (file, options),
        service.import_turn,
        _on_disk(file) as path,
    ):
        receipt = await service.compute_import(imports.import_file, access, path, options)
    if not options.dry_run and receipt.kind != "register":
        service.metrics.count_readings(receipt)
    return receipt


@asynccontextmanager
async def _on_disk(upload: UploadFile) -> AsyncIterator[Path]:
    """Where the system allows, the path of a file that has no name, and so outlives no kill."""
    descriptor = await asyncio.to_thread(upload.file.fileno)
    upload.file.flush()
    if (path := Path(f"/proc/{os.getpid()}/fd/{descriptor}")).exists():
        yield path
        return
    with NamedTemporaryFile(prefix="fadecast-import-") as copy:
        await asyncio.to_thread(shutil.copyfileobj, upload.file, copy)
        copy.flush()
        yield Path(copy.name)


@asynccontextmanager
async def _raw(
    request: Request, query: ImportOptions
) -> AsyncIterator[tuple[UploadFile, ImportOptions]]:
    with SpooledTemporaryFile(limits.MIB) as spool:
        file, lines = UploadFile(spool, size=0), False  # type: ignore[arg-type]
        async for chunk in request.stream():
            await file.write(chunk)
            lines = lines or b"\n" in chunk or b"\r" in chunk
        await file.seek(0)
        try:
            yield file, query
        except Invalid as refusal:
            if (
                lines
                or not file.size
                or "urlencoded" not in request.headers.get("content-type", "")
            ):
                raise
            hint = "The body is one line: curl needs --data-binary, as -d drops line ends."
            raise Invalid(f"{refusal.detail} {hint}", **refusal.extensions) from None


@asynccontextmanager
async def _form(
    request: Request, query: ImportOptions
) -> AsyncIterator[tuple[UploadFile, ImportOptions]]:
    """The form's other fields are options too, as `curl -F` and browsers send them."""
    names = list(ImportOptions.model_fields)
    async with request.form(max_files=2, max_fields=len(names)) as form:
        files = [value for _, value in form.multi_items() if isinstance(value, UploadFile)]
        if len(files) != 1:
            raise Invalid("Send one file a request, as in `curl -F file=@readings.csv`.")
        fields = {name: value for name, value in form.items() if isinstance(value, str) and value}
        if twice := sorted(fields.keys() & request.query_params.keys()):
            raise Invalid(f"{shown(twice[0])} is in both the query and the form. Send it once.")
        told = {name: getattr(query, name) for name in request.query_params}
        try:
            options = ImportOptions.model_validate({"filename": files[0].filename} | told | fields)
        except ValidationError as error:
            raise invalid(error, names) from None
        yield files[0], options
