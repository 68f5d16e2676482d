"""Why a request is refused. Each message names the cause and the mend."""

from collections.abc import Sequence
from difflib import get_close_matches
from functools import lru_cache
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

_LISTED = 5
_SHOWN_CHARACTERS = 40
_UNKNOWN_RATING = "If 0 stands for unknown, leave it out"
_LIKELY_CAUSES = {
    ("odometer_km", "less_than_equal"): "It looks like metres: divide it by 1000",
    ("rated_capacity_ah", "greater_than"): _UNKNOWN_RATING,
    ("rated_capacity_kwh", "greater_than"): _UNKNOWN_RATING,
}


class Refusal(Exception):
    """Nothing was stored. `extensions` become members of the problem document."""

    status = 400

    def __init__(self, detail: str, **extensions: Any) -> None:
        super().__init__(detail)
        self.detail, self.extensions = detail, extensions


class Unauthenticated(Refusal):
    status = 401


class Forbidden(Refusal):
    status = 403


class NotFound(Refusal):
    status = 404


class Conflict(Refusal):
    status = 409


class TooLarge(Refusal):
    status = 413


class Invalid(Refusal):
    status = 422


class Busy(Refusal):
    status = 503


def invalid(error: ValidationError, fields: Sequence[str] = (), prefix: str = "") -> Invalid:
    return Invalid(explain(error.errors(include_url=False), fields, prefix))


def explain(errors: Sequence[ErrorDetails], fields: Sequence[str] = (), prefix: str = "") -> str:
    """Validation errors in a sentence each. `fields` are the names a misspelt one may mean."""
    sentences = [_sentence(error, fields, prefix) for error in errors[:_LISTED]]
    if len(errors) > _LISTED:
        sentences.append(f"There are {len(errors) - _LISTED} more faults.")
    return " ".join(sentences)


def shown(value: object) -> str:
    """A client's value, quoted and cut to fit a message."""
    text = repr(value)
    return text if len(text) <= _SHOWN_CHARACTERS else text[:_SHOWN_CHARACTERS] + "..."


def unknown(name: str, known: Sequence[str], prefix: str = "") -> str:
    name = shown(name).strip("'")
    if close := _closest(name.lower(), tuple(known)):
        return f"`{prefix}{name}` is unknown: did you mean `{close}`?"
    others = f", or use one of {', '.join(known)}" if known else ""
    return f"`{prefix}{name}` is unknown: remove it{others}."


@lru_cache(maxsize=256)  # a batch repeats its misspelling in every row
def _closest(name: str, fields: tuple[str, ...]) -> str | None:
    return next(iter(get_close_matches(name, fields, 1)), None)


def _sentence(error: ErrorDetails, fields: Sequence[str], prefix: str) -> str:
    names = [shown(part).strip("'") for part in error["loc"]]
    field = prefix + ".".join(names)
    match error["type"]:
        case "extra_forbidden":
            return unknown(str(error["loc"][-1]), fields, field.removesuffix(names[-1]))
        case "missing":
            return f"`{field}` is missing: add it."
        case "model_type":
            return f"Send a JSON object, not {shown(error['input'])}."
        case "value_error":
            message = error["msg"].removeprefix("Value error, ")
            return f"`{field}`: {message}." if field else f"{message}."
        case "string_pattern_mismatch":
            message = "remove slashes and control characters"
        case "float_type" | "int_type" if isinstance(error["input"], str):
            message = "send a number, without quotes"
        case "string_type" if isinstance(error["input"], int):
            message = "send text, in quotes"
        case _:
            message = error["msg"]
            if message[1:2].islower():  # "URL" keeps its capitals
                message = message[0].lower() + message[1:]
            if cause := _LIKELY_CAUSES.get((field, error["type"])):
                message += f". {cause}"
    return f"`{field or 'body'}` is {shown(error['input'])}: {message}."
