"""Finds a topic's battery, and hands the message to that battery's reader."""

import re
from collections import defaultdict
from collections.abc import Sequence

from pydantic import TypeAdapter, ValidationError

from app.feeds.messages import BadMessageError, Format, Message, Post, Reader
from app.services.core.errors import explain
from app.services.core.fields import Name

_NAME = TypeAdapter(Name)
_LEVELS_PAST_A_PREFIX = 3


class Feed:
    def __init__(self, layout: Format, roots: Sequence[str] = (), id_prefix: str = "") -> None:
        self._format, self._id_prefix = layout, id_prefix
        # A root may name one vehicle, or be the prefix of some.
        depths = range(1 if layout.exclusive else _LEVELS_PAST_A_PREFIX + 1)
        deeper = (root + "/+" * depth for root in roots for depth in depths if root[-1] != "+")
        self._roots = sorted({*(roots or layout.roots), *deeper})
        starts = "|".join(re.escape(root).replace(r"\+", "[^/]*") for root in self._roots)
        self._topic = re.compile(f"({starts})/({'|'.join(map(re.escape, layout.names))})")
        self._readers: dict[str, Reader] = defaultdict(layout.reader)

    @property
    def filters(self) -> list[str]:
        names = ["#"] if self._format.exclusive else self._format.names
        return [f"{root}/{name}" for root in self._roots for name in names]

    @property
    def expected(self) -> str:
        return f"{' or '.join(self._roots)}, followed by one of {', '.join(self._format.names)}"

    def read(self, message: Message) -> tuple[str, list[Post]]:
        """The battery's id, and what to post for it."""
        root, name = self._split(message.topic)
        battery_id = self._id_prefix + self._format.battery_id(root.split("/"))
        try:
            _NAME.validate_python(battery_id)
        except ValidationError as error:
            raise BadMessageError(explain(error.errors(), prefix="battery_id")) from None
        return battery_id, self._readers[battery_id].read(name, message)

    def _split(self, topic: str) -> tuple[str, str]:
        if found := self._topic.fullmatch(topic):
            return found[1], found[2]
        raise BadMessageError(f"The topic is not {self.expected}.")
