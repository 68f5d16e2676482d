"""Serves the page, its modules, and plotly.js as `hatch_build.py` packed it."""

import gzip
import hashlib
import mimetypes
from functools import cache
from importlib.resources import files
from pathlib import Path
from typing import Any

from fastapi import FastAPI, Request, Response
from fastapi.responses import HTMLResponse
from fastapi.staticfiles import StaticFiles

_FOLDER = Path(__file__).parent
# Plotly adds an empty style element and fills it through the CSSOM. This is the hash of "".
_EMPTY_STYLE = "'sha256-47DEQpj8HBSa+/TImW+5JCeuQeRkm5NMpJWZG3hSuFU='"
_POLICY = (
    f"default-src 'none'; script-src 'self'; style-src 'self' {_EMPTY_STYLE}; img-src 'self'; "
    "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
)
# Checked at every visit, so that an upgrade never mixes old modules with new.
_REVALIDATE = {"Cache-Control": "no-cache"}


def install(app: FastAPI) -> None:
    # The Windows registry may call .js plain text, which browsers refuse to run.
    mimetypes.add_type("text/javascript", ".js")
    for path, endpoint in (("/", _page), ("/dashboard/plotly.js", _plotly)):
        app.add_api_route(path, endpoint, methods=["GET", "HEAD"], include_in_schema=False)
    app.mount("/dashboard", _Modules(directory=_FOLDER / "static"))


class _Modules(StaticFiles):
    def file_response(self, *args: Any, **kwargs: Any) -> Response:
        response = super().file_response(*args, **kwargs)
        response.headers.update(_REVALIDATE)
        return response


def _page(request: Request) -> Response:
    page = (_FOLDER / "index.html").read_text(encoding="utf-8")
    # The gate grants access to a path that holds no data only while no key is configured.
    if not hasattr(request.state, "access"):
        page = page.replace("<body>", "<body data-needs-key>")
    headers = {"Content-Security-Policy": _POLICY, "Referrer-Policy": "no-referrer"}
    return HTMLResponse(page, headers=headers | _REVALIDATE)


def _plotly(request: Request) -> Response:
    packed, tag = _packed_plotly()
    headers = {"ETag": tag, "Vary": "Accept-Encoding"} | _REVALIDATE
    if tag in request.headers.get("if-none-match", ""):
        return Response(status_code=304, headers=headers)
    if "gzip" in request.headers.get("accept-encoding", ""):
        return Response(packed, 200, headers | {"Content-Encoding": "gzip"}, "text/javascript")
    return Response(gzip.decompress(packed), 200, headers, "text/javascript")


@cache
def _packed_plotly() -> tuple[bytes, str]:
    """The script in gzip, at under a third of its size, and its entity tag."""
    script = files("fadecast_assets").joinpath("plotly.min.js").read_bytes()
    return gzip.compress(script, 6), f'W/"{hashlib.sha256(script).hexdigest()[:16]}"'
