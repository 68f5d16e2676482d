"""What passes through the bridge."""

from collections.abc import Callable, Collection, Sequence
from typing import NamedTuple, Protocol


class Message(NamedTuple):
    topic: str
    payload: bytes
    arrived_at: float
    """Unix seconds, later than the message before. MQTT does not say when it was published."""
    retained: bool = False
    """Kept by the broker from before the subscription, and so of any age."""


class Post(NamedTuple):
    """A request to one of a battery's routes."""

    route: str
    body: bytes
    on_conflict: str = "error"


class BadMessageError(Exception):
    """The message can never be stored. The text says why."""


class Reader(Protocol):
    """Follows one battery's messages."""

    def read(self, name: str, message: Message) -> list[Post]: ...


class Format(NamedTuple):
    """A topic is a root, which ends at the vehicle's level, and then one of `names`."""

    roots: tuple[str, ...]
    names: Collection[str]
    reader: Callable[[], Reader]
    battery_id: Callable[[Sequence[str]], str] = lambda levels: levels[-1]
    exclusive: bool = False
    """Whether all that lies under a root is meant for the bridge, so that other names are slips."""
    at_plug: "Format | None" = None
    """The same, for a vehicle whose counter of energy is on the charger's AC side."""


def at_depths(pattern: str, depths: range) -> tuple[str, ...]:
    """The roots that have so many levels of any name in place of the pattern's `{}`."""
    return tuple(pattern.format("+/" * depth) for depth in depths)
