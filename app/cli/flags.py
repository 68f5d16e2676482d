"""The API's options as command-line flags, and its messages as text for a terminal."""

import re
from collections.abc import Collection
from typing import Any, Literal, get_args, get_origin

from pydantic.fields import FieldInfo


def add_flag(parser: Any, name: str, field: FieldInfo) -> None:
    if field.annotation is bool:
        parser.add_argument(_flag(name), action="store_true", help=field.description)
        return
    choices = _choices(field.annotation)
    metavar = None if choices else _noun(name).upper()
    parser.add_argument(_flag(name), choices=choices, metavar=metavar, help=field.description)


def with_flags(message: str, options: Collection[str]) -> str:
    """Names each of `options` as its flag."""
    return plain(
        re.sub(r"`(\w+)(\.\d+)?`", lambda m: _flag(m[1]) if m[1] in options else m[0], message)
    )


def plain(text: str) -> str:
    """A file's text must not steer the terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def _noun(option: str) -> str:
    return re.sub("_at$", "_date", option).removesuffix("_per_cycle").rpartition("_")[2]


def _flag(option: str) -> str:
    return "--" + option.replace("_", "-")


def _choices(annotation: Any) -> tuple[str, ...] | None:
    for kind in (annotation, *get_args(annotation)):
        if kind is bool:
            return "true", "false"
        if get_origin(kind) is Literal:
            return get_args(kind)
    return None
