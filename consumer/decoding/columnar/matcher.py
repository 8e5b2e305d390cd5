"""Choosing a fast path for each event of a batch, and learning the shapes that they need."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any, overload

import numpy as np

from consumer.config.paths import FieldPath
from consumer.decoding.columnar.joined import Joined
from consumer.decoding.columnar.matches import Matches
from consumer.decoding.columnar.program import Format, Scan, TooLargeError
from consumer.decoding.columnar.shape import Shape
from consumer.decoding.json import parser
from consumer.decoding.json.by_key import JsonByKey
from consumer.decoding.json.template import Templates
from consumer.decoding.records import BadEventError, Payload
from detectors.common.arrays import Ints

FEW = 16
"""For fewer events than this, learning a shape costs more than parsing them."""

_LONGEST_EXAMPLE = 1 << 16
_EXAMPLES = 16
MAX_TEMPLATE_ATTEMPTS = 3
_MOST_CELLS = 1 << 21
_MOST_FORMATS = 64
_LONGEST_PAUSE, _SHORT_LIFE, _LONG_LIFE = 16, 50, 1000  # batches
_JSON = JsonByKey()


class Batch(Sequence[Payload]):
    """Events that are not JSON yet. One is turned into JSON only if it is asked for, since no fast path reads it."""

    @abstractmethod
    def payload(self, position: int) -> Payload: ...

    @abstractmethod
    def match(self, matcher: "Matcher") -> list[Matches]: ...

    def take(self, places: Ints) -> Sequence[Payload]:
        return [self.payload(place) for place in places.tolist()]

    @overload
    def __getitem__(self, index: int) -> Payload: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Payload]: ...
    def __getitem__(self, index: int | slice) -> Payload | Sequence[Payload]:
        chosen = range(len(self))[index]
        return self.payload(chosen) if isinstance(chosen, int) else list(map(self.payload, chosen))


def take(payloads: Sequence[Payload], places: Ints) -> Sequence[Payload]:
    """The events at these ascending places."""
    if len(places) == len(payloads):
        return payloads
    return payloads.take(places) if isinstance(payloads, Batch) else list(map(payloads.__getitem__, places.tolist()))


class Matcher:
    """The fast paths of one decoder, which needs what lies at these paths."""

    def __init__(self, paths: Sequence[FieldPath]) -> None:
        self._paths, self._templates = paths, Templates()
        self._learners: dict[Format, _Learner] = {}

    @cached_property
    def of_envelopes(self) -> "Matcher":
        return Matcher(self._paths)

    def match(self, payloads: Sequence[Payload]) -> list[Matches]:
        found = payloads.match(self) if isinstance(payloads, Batch) else self._of_json(payloads)
        return [matches for matches in found if len(matches.positions)]

    def match_some(self, payloads: Sequence[Payload], positions: Ints) -> list[Matches]:
        """For events that have these positions in a larger batch."""
        return [replace(each, positions=positions[each.positions]) for each in self.match(payloads)]

    def scan(
        self, kind: Format, events: Sequence[Payload], joined: Joined, places: Ints, firsts: Ints
    ) -> list[Matches]:
        """`events` has them as JSON, to learn from."""
        if len(places) < FEW:
            return []
        if kind not in self._learners:
            self._learners = dict([*self._learners.items(), (kind, _Learner(kind, self._paths))][-_MOST_FORMATS:])
        return self._learners[kind].scan(events, joined, places, firsts)

    def by_template(self, payloads: Sequence[Payload]) -> list[Matches]:
        return self._by_template(payloads, Joined(payloads), MAX_TEMPLATE_ATTEMPTS)[0]

    def _of_json(self, payloads: Sequence[Payload]) -> list[Matches]:
        found, left = self._by_template(payloads, joined := Joined(payloads), 1)
        return found + self.scan(_JSON, payloads, joined, left, joined.firsts)

    def _by_template(self, payloads: Sequence[Payload], joined: Joined, attempts: int) -> tuple[list[Matches], Ints]:
        """It learns up to so many templates from the last events that fit none. Also returns those that are left."""
        left = (joined.sizes > 0) & (joined.sizes <= parser.MAX_BYTES)
        found = self._templates.match(joined, left)
        for _ in range(attempts):
            last = (payloads[place] for place in np.flatnonzero(left)[: -MAX_TEMPLATE_ATTEMPTS - 1 : -1].tolist())
            if isinstance(example := next(filter(_example, last), None), bytes) and (
                new := self._templates.learn(example)
            ):
                found.append(new.match(joined, left))
        return found, np.flatnonzero(left)


class _Learner:
    """One format's shape. It is learnt anew now and then, so that keys and lengths that are gone do not stay in it."""

    def __init__(self, kind: Format, paths: Sequence[FieldPath]) -> None:
        self._kind, self._paths = kind, paths
        self._begin()

    def _begin(self) -> None:
        self._shape, self._age, self._next_lesson, self._pause = Shape(self._paths), 0, 0, 1
        self._scan: Scan | None = None

    def scan(self, events: Sequence[Payload], joined: Joined, places: Ints, firsts: Ints) -> list[Matches]:
        found, left, room = [], places, _MOST_CELLS
        for attempt in range(MAX_TEMPLATE_ATTEMPTS + 1):
            if self._scan:
                left = left[: room // max(self._shape.gaps, 1)]
                found.append(self._scan(joined, left, firsts))
                room -= found[-1].kinds.size
                left = (
                    left[:0] if len(left) == len(found[-1].positions) else np.setdiff1d(left, found[-1].positions, True)
                )
            if len(left) < FEW or attempt == MAX_TEMPLATE_ATTEMPTS or not self._learn(events, left):
                break
        self._age += 1
        if self._age >= (_SHORT_LIFE if 2 * len(left) > len(places) else _LONG_LIFE):
            self._begin()
        return found

    def _learn(self, events: Sequence[Payload], left: Ints) -> bool:
        if self._age < self._next_lesson:
            return False
        examples = [_example(events[place]) for place in left[:: max(len(left) // _EXAMPLES, 1)].tolist()]
        if not self._shape.learn(list(filter(None, examples))):
            self._next_lesson, self._pause = self._age + self._pause, min(2 * self._pause, _LONGEST_PAUSE)
            return False
        try:
            self._scan = self._kind.scanner(self._shape)
        except TooLargeError:
            self._scan, self._next_lesson = None, _LONG_LIFE
        return True


def _example(payload: Payload) -> dict[str, Any] | None:
    """The event, if it is valid and not too large to learn from."""
    if not isinstance(payload, bytes) or len(payload) > _LONGEST_EXAMPLE:
        return None
    try:
        parser.check_limits(payload)
        return parser.parse_leniently(payload)
    except BadEventError:
        return None
