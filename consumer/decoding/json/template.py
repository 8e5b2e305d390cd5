"""JSON templates: a fast path for batches of events that differ from an earlier event only in their values.

A producer writes the same keys in the same order every time. So a valid event is cut into its values and the text
between them. Another that has the same text, and a valid scalar in each gap, is valid JSON of the same shape, and no
Python object need be made of it. All other events are left to the parsers.
"""

import json
import re
from dataclasses import dataclass
from typing import Any

import numpy as np

from consumer.decoding.columnar.joined import Joined
from consumer.decoding.columnar.matches import Matches
from consumer.decoding.json import tokens
from consumer.decoding.json.tokens import Bytes
from detectors.common.arrays import Bools, Ints

_MOST_TEMPLATES = 4
_TOKEN = re.compile(rb'"(?:[^"\\]++|\\.)*+"(\s*+:)?|[^\s",:\[\]{}\xef\xbb\xbf]++', re.DOTALL)


@dataclass(frozen=True)
class Template:
    """An event's constant text, with a gap for each scalar value."""

    shape: dict[str, Any]
    """The event, with each scalar replaced by the number of its gap."""
    text: Bytes
    ends: Ints
    """Where in `text` the run before each gap ends, and then the last run."""

    @classmethod
    def cut(cls, example: bytes) -> "Template":
        """Make a template from `example`, which must be a valid event."""
        values = [token.span() for token in _TOKEN.finditer(example) if not token[1]]
        edges = [0, *(edge for span in values for edge in span), len(example)]
        runs = [example[start:end] for start, end in zip(edges[::2], edges[1::2], strict=True)]
        numbered = b"".join(run + b"%d" % gap for gap, run in enumerate(runs[:-1])) + runs[-1]
        text = np.frombuffer(b"".join(runs) + tokens.PADDING, np.uint8)
        return cls(json.loads(numbered.decode("utf-8-sig")), text, np.cumsum([len(run) for run in runs]))

    def match(self, joined: Joined, left: Bools) -> Matches:
        """Those of the events in the mask `left` that fit. They are taken out of it."""
        gaps = len(self.ends) - 1
        places = np.flatnonzero(left & (joined.sizes >= self.ends[-1] + gaps))
        size, seen = (len(places), gaps), np.zeros(gaps, np.uint8)
        kinds, floats, starts = np.empty(size, np.uint8), np.empty(size), np.empty(size, np.int64)
        events = joined.data, joined.firsts, joined.lasts, joined.is_utf8
        count = tokens.match(*events, self.text, self.ends, places, kinds, floats, starts, seen)
        left[places[:count]] = False
        return Matches(self.shape, places[:count], kinds[:count], floats[:count], starts[:count], joined.data, seen)


class Templates:
    """A small cache of the templates of recent event shapes, with the most used first."""

    def __init__(self) -> None:
        self._templates: list[Template] = []

    def learn(self, example: bytes) -> Template | None:
        """The valid event's template, unless it is known."""
        new = Template.cut(example)
        if any(np.array_equal(new.text, known.text) for known in self._templates):
            return None
        self._templates = [*self._templates[: _MOST_TEMPLATES - 1], new]
        return new

    def match(self, joined: Joined, left: Bools) -> list[Matches]:
        found = [template.match(joined, left) for template in self._templates if left.any()]
        order = sorted(range(len(found)), key=lambda index: -len(found[index].positions))
        self._templates[: len(found)] = [self._templates[index] for index in order]
        return found
