"""Giving each model version a test of its own, and telling which versions are still serving."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from consumer.pipeline.drift.version_test import VersionTest
from consumer.pipeline.rows import Rows
from detectors.common.arrays import Sealed, State

_GAPS_KEPT = 16
_LEAST_PATIENCE = 100
_PATIENCE_IN_GAPS = 20
_STRAGGLERS = 8
TESTS_PER_PLACE = 4
"""For each version that may be in service, so many tests are kept."""
_EVICTED_KEPT, _LATELY = 1000, 100_000


class Routing(NamedTuple):
    shares: dict[VersionTest, Rows]
    retired: list[VersionTest]
    """Tests of replaced versions that were evicted for new ones. Their last rows are still to be tested."""
    refused: Rows


class Versions:
    """Routes rows to their model version's test.

    A version counts as replaced once it is absent for 100 events, or for 20 of its usual gaps if that is more.
    So a canary with 1% of the traffic stays in service between its events. A replaced version keeps its evidence,
    for late labels and in case it comes back, which takes more than `_STRAGGLERS` events. Time is counted in events,
    so a restart changes nothing.
    """

    def __init__(self, limit: int, new_test: Callable[[str], VersionTest]) -> None:
        self._limit, self._new_test = limit, new_test
        self.tests: dict[str, VersionTest] = {}
        self._sightings: dict[str, deque[int]] = {}
        self._slots: list[str] = []
        """The order in which tests are saved. A new one takes an evicted one's slot, so that no other is rewritten."""
        self._saved: dict[VersionTest, Sealed] = {}
        """The states of the tests that have been idle since they were last saved."""
        self._count = 0
        self._evicted: list[str] = []
        self._missed_at: int | None = None

    def serving(self) -> list[VersionTest]:
        return [test for version, test in self.tests.items() if not self._is_replaced(version)]

    @property
    def estimates_due(self) -> int:
        return sum(test.gain.estimates_due for test in self.tests.values() if test.gain)

    def is_replaced(self, version: str) -> bool:
        return version not in self.tests or self._is_replaced(version)

    @property
    def lacks_room(self) -> bool:
        """Whether, of late, rows or labels have come for a version that was evicted or has no place."""
        return self._missed_at is not None and self._count - self._missed_at < _LATELY

    def note_rows_of(self, version: str) -> None:
        """Rows have come for a version that has no test."""
        self._missed_at = self._count if version in self._evicted else self._missed_at

    def note_step(self, test: VersionTest) -> None:
        """Must be called whenever a test changes."""
        self._saved.pop(test, None)

    def is_settled_on(self, versions: list[str]) -> bool:
        """Whether rows of these versions are sure to be accepted: there are none, or just the one in service."""
        return not versions or versions == [test.version for test in self.serving()] == versions[:1]

    def reset(self, version: str) -> None:
        """Drop all tests, and start one for this version."""
        self.tests, self._sightings, self._slots = {}, {}, []
        self._arm(version)

    def route(self, rows: Rows) -> Routing:
        present = rows.distinct_versions()
        if not self.tests.keys() >= set(present):
            return self._route_in_order(rows)
        shares = {}
        for version in present:
            mine = (
                np.arange(len(rows))
                if len(present) == 1
                else np.flatnonzero(rows.versions == np.array(version, object))
            )
            self._sightings[version].extend((self._count + 1 + mine[-_GAPS_KEPT - 1 :]).tolist())
            shares[self.tests[version]] = rows if len(present) == 1 else rows[mine]
        self._count += len(rows)
        return Routing(shares, [], Rows.none())

    def _route_in_order(self, rows: Rows) -> Routing:
        """For rows with a version that has no test. Whether there is room for it depends on the rows before it."""
        numbers, retired = dict[VersionTest | None, int]({None: 0}), list[VersionTest]()
        members, versions, start = np.zeros(len(rows), np.int64), rows.versions, 0
        for end in [*(np.flatnonzero(versions[1:] != versions[:-1]) + 1).tolist(), len(rows)]:  # runs of one version
            version = versions[start]
            while start < end:
                self._count += 1
                if version not in self.tests and self._make_room(retired):
                    self.note_rows_of(version)
                    self._arm(version)
                if test := self.tests.get(version):
                    counts = range(self._count, self._count + end - start)
                    self._sightings[version].extend(counts[-_GAPS_KEPT - 1 :])
                    members[start:end] = numbers.setdefault(test, len(numbers))
                    self._count, start = counts[-1], end
                else:
                    self._missed_at, start = self._count, start + 1
        shares = {test: rows[members == number] for test, number in numbers.items() if test}
        return Routing(shares, retired, rows[members == 0])

    def _arm(self, version: str) -> None:
        free = next((slot for slot, name in enumerate(self._slots) if name not in self.tests), len(self._slots))
        self._slots[free : free + 1] = [version]
        self.tests[version] = self._new_test(version)
        self._sightings[version] = deque(maxlen=_GAPS_KEPT + 1)

    def _make_room(self, retired: list[VersionTest]) -> bool:
        replaced = [version for version in self.tests if self._is_replaced(version)]
        if len(self.tests) - len(replaced) >= self._limit:
            return False
        if len(self.tests) >= TESTS_PER_PLACE * self._limit:
            oldest = min(replaced, key=lambda version: self._sightings[version][-1])
            retired.append(self.tests.pop(oldest))
            del self._sightings[oldest]
            self._evicted = [*self._evicted, oldest][-_EVICTED_KEPT:]
        return True

    def _is_replaced(self, version: str) -> bool:
        """Whether it is absent now, or was before its last few events."""
        seen = [*self._sightings[version], self._count]
        firsts = {len(seen) - 2, *range(_GAPS_KEPT - _STRAGGLERS, len(seen) - 1)} if len(seen) > 1 else ()
        return any(
            seen[at + 1] - seen[at] >= max(_LEAST_PATIENCE, _PATIENCE_IN_GAPS * (seen[at] - seen[0]) / max(at, 1))
            for at in firsts
        )

    def state(self) -> State:
        self._saved = {
            test: self._saved.get(test) or Sealed(test.state(), sightings=list(self._sightings[test.version]))
            for test in map(self.tests.__getitem__, self._slots)
        }
        counts = {"count": self._count, "evicted": self._evicted, "missed_at": self._missed_at}
        return {"tests": list(self._saved.values()), "oldest_first": list(self.tests), **counts}

    def load_state(self, state: State, restore_test: Callable[[State], VersionTest]) -> None:
        tests = {saved["version"]: restore_test(saved) for saved in state["tests"]}
        self._slots, self.tests = list(tests), {name: tests[name] for name in state["oldest_first"]}
        self._sightings = {saved["version"]: deque(saved["sightings"], _GAPS_KEPT + 1) for saved in state["tests"]}
        self._count, self._evicted, self._missed_at = state["count"], state["evicted"], state["missed_at"]
