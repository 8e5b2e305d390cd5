"""A YAML loader with limits, so that no file takes long or takes much memory, however its aliases nest."""

from pathlib import Path
from typing import Any

import yaml

from consumer.config.values import SettingError

MOST_FILE_BYTES = 2_000_000
MOST_VALUES = 200_000
MOST_CHARACTERS = 20_000_000
"""This and `MOST_VALUES` count an alias as all that it stands for."""
DEEPEST = 50
_LONGEST_NUMBER = 1000


def read_bounded(path: Path) -> bytes:
    with path.open("rb") as file:
        content = file.read(MOST_FILE_BYTES + 1)
    if len(content) > MOST_FILE_BYTES:
        raise SettingError("", f"{path.name} is larger than the limit of {MOST_FILE_BYTES // 10**6} MB")
    return content


class BoundedLoader(yaml.SafeLoader):
    """It also rejects duplicate keys, of which the standard loader silently keeps the last."""

    def __init__(self, content: bytes) -> None:
        super().__init__(content)
        self._values = self._characters = self._depth = self._deepest = 0
        self._sizes: dict[str, tuple[int, int, int]] = {}  # by anchor: values, characters and depth

    def compose_node(self, parent: Any, index: Any) -> Any:
        event = self.peek_event()  # type: ignore[no-untyped-call]
        line = f"line {event.start_mark.line + 1}"
        if isinstance(event, yaml.AliasEvent):
            node = super().compose_node(parent, index)
            if event.anchor not in self._sizes:
                raise SettingError("", f"{line} has an alias inside the value that it stands for")
            self._count(line, *self._sizes[event.anchor])
            return node
        values, characters, deepest, self._deepest = self._values, self._characters, self._deepest, 0
        self._count(line, 1, len(getattr(event, "value", "")), 1)
        self._depth += 1
        node = super().compose_node(parent, index)
        self._depth -= 1
        if event.anchor:
            self._sizes[event.anchor] = (
                self._values - values,
                self._characters - characters,
                self._deepest - self._depth,
            )
        self._deepest = max(deepest, self._deepest)
        if node and node.tag.endswith((":int", ":float")) and len(node.value) > _LONGEST_NUMBER:
            raise SettingError("", f"{line} has a number of more than {_LONGEST_NUMBER:,} digits")
        return node

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key in (key for key, _ in node.value if isinstance(key, yaml.ScalarNode)):
            if key.value in seen:
                raise SettingError(key.value, f"this key is given twice (line {key.start_mark.line + 1})")
            seen.add(key.value)
        return super().construct_mapping(node, deep)

    def _count(self, line: str, values: int, characters: int, depth: int) -> None:
        self._values += values
        self._characters += characters
        self._deepest = max(self._deepest, self._depth + depth)
        if self._deepest > DEEPEST:
            raise SettingError("", f"{line} is nested deeper than the limit of {DEEPEST} levels")
        if self._values > MOST_VALUES or self._characters > MOST_CHARACTERS:
            limit = f"{MOST_VALUES:,} values" if self._values > MOST_VALUES else f"{MOST_CHARACTERS:,} characters"
            raise SettingError("", f"by {line}, with its aliases written out, it has more than the limit of {limit}")
