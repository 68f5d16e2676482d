"""The parameter `label=name=value`, which narrows a list."""

from typing import Annotated

from pydantic import AfterValidator, Field

from app import limits


def _a_pair(text: str) -> str:
    if "=" not in text[1:] or "\0" in text:
        raise ValueError("write it as name=value, such as depot=north")
    return text


Label = Annotated[
    str,
    Field(max_length=limits.MAX_NAME_LENGTH + 1 + limits.MAX_LABEL_LENGTH),
    AfterValidator(_a_pair),
]
LabelFilter = Annotated[
    list[Label],
    Field(max_length=limits.MAX_LABELS, description="`name=value`. Repeated, all must match."),
]


def splits(label: str) -> list[tuple[str, str]]:
    """Every reading of `name=value`, since either may hold an equals sign."""
    return [(label[:at], label[at + 1 :]) for at, sign in enumerate(label) if sign == "="]
