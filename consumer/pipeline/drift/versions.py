"""Giving each model version a test of its own."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from consumer.pipeline.drift.presence import Presence
from consumer.pipeline.drift.version_test import VersionTest
from consumer.pipeline.rows import Rows
from detectors.common.arrays import Ints, Objects, Sealed, State

TESTS_PER_PLACE = 4
"""For each version that may be in service, so many tests are kept."""

_EVICTED_KEPT = 1000
_LATELY = 100_000
_ROWS_IN_ORDER = 4096
"""The most that are routed at once while a version has no test, since each new test sends the rest round again."""


class Routing(NamedTuple):
    """Where some observations go. They are known by their indexes."""

    taken: int
    """How many were routed. The next one starts a test, and so begins another routing."""
    shares: dict[str, Ints]
    refused: Ints
    retired: VersionTest | None
    """The test of a replaced version that was evicted for a new one. Its last rows are still to be tested."""
    count_before: int
    presences_before: dict[str, Presence]

    def was_replaced(self, version: str, observations: int) -> bool:
        """Whether a version had left service when so many of these observations had come."""
        if version not in self.presences_before:
            return True
        own = self.shares.get(version, np.empty(0, np.int64))
        presence = self.presences_before[version].seen_at(self.count_before + 1 + own[own < observations])
        return presence.is_replaced(self.count_before + observations)


class Versions:
    """A replaced version keeps its evidence, for late labels and in case it comes back."""

    def __init__(self, limit: int, new_test: Callable[[str], VersionTest]) -> None:
        self._limit = limit
        self._new_test = new_test
        self.tests: dict[str, VersionTest] = {}
        self._presences: dict[str, Presence] = {}
        self._slots: list[str] = []
        """The order in which tests are saved. A new one takes an evicted one's slot, so that no other is rewritten."""
        self._saved: dict[VersionTest, Sealed] = {}
        """The states of the tests that have been idle since they were last saved."""
        self._count = 0
        self._evicted: list[str] = []
        self._missed_at: int | None = None

    def serving(self) -> list[VersionTest]:
        return [test for version, test in self.tests.items() if not self.is_replaced(version)]

    def is_replaced(self, version: str) -> bool:
        return version not in self.tests or self._presences[version].is_replaced(self._count)

    @property
    def estimates_due(self) -> int:
        return sum(test.gain.estimates_due for test in self.tests.values() if test.gain)

    @property
    def lacks_room(self) -> bool:
        """Whether, of late, rows or labels have come for a version that was evicted or has no place."""
        return self._missed_at is not None and self._count - self._missed_at < _LATELY

    def note_rows_of(self, version: str) -> None:
        """Rows have come for a version that has no test."""
        if version in self._evicted:
            self._missed_at = self._count

    def note_step(self, test: VersionTest) -> None:
        """Must be called whenever a test changes."""
        self._saved.pop(test, None)

    def is_settled_on(self, versions: list[str]) -> bool:
        """Whether rows of these versions are sure to be accepted: there are none, or just the one in service."""
        if len(versions) != 1:
            return not versions
        return versions == [test.version for test in self.serving()]

    def reset(self, version: str) -> None:
        """Drop all tests, and start one for this version."""
        self.tests = {}
        self._presences = {}
        self._slots = []
        self._start_test(version)

    def route(self, rows: Rows, may_start_test: bool = True) -> Routing:
        """Route the first of these observations, or all. Only the very first can start a test."""
        retired = None
        if may_start_test and len(rows) and self._would_start_test(rows.versions[0], self._count + 1):
            retired = self._evict_if_full(self._count + 1)
            self._start_test(rows.versions[0])
        count_before, presences_before = self._count, dict(self._presences)
        if self._all_have_tests(rows[:_ROWS_IN_ORDER]) and self._all_have_tests(rows):
            shares, refused = rows.places_by_version(), np.empty(0, np.int64)
            for version, places in shares.items():
                self._see(version, count_before + 1 + places)
            self._count += len(rows)
        else:
            shares, refused = self._route_in_order(rows.versions[:_ROWS_IN_ORDER])
        return Routing(self._count - count_before, shares, refused, retired, count_before, presences_before)

    def _all_have_tests(self, rows: Rows) -> bool:
        return self.tests.keys() >= set(rows.distinct_versions())

    def _route_in_order(self, versions: Objects) -> tuple[dict[str, Ints], Ints]:
        """For rows with a version that has no test. Whether there is room for it depends on the rows before it."""
        runs: dict[str, list[Ints]] = {}
        refused = []
        run_ends = np.append(np.flatnonzero(versions[1:] != versions[:-1]) + 1, len(versions))
        start = 0
        while start < len(versions) and not self._would_start_test(versions[start], self._count + 1):
            version = versions[start]
            if version in self.tests:
                length = int(run_ends[np.searchsorted(run_ends, start, side="right")]) - start
                runs.setdefault(version, []).append(start + np.arange(length))
                self._see(version, self._count + 1 + np.arange(length))
            else:
                length = 1  # the next of its rows may find room
                refused.append(start)
                self._missed_at = self._count + 1
            self._count += length
            start += length
        return {version: np.concatenate(places) for version, places in runs.items()}, np.array(refused, np.int64)

    def _see(self, version: str, counts: Ints) -> None:
        self._presences[version] = self._presences[version].seen_at(counts)
        self.note_step(self.tests[version])

    def _would_start_test(self, version: str, now: int) -> bool:
        return version not in self.tests and len(self.tests) - len(self._replaced_at(now)) < self._limit

    def _replaced_at(self, now: int) -> list[str]:
        """The versions that would make way for a new one."""
        return [version for version in self.tests if self._presences[version].without_roll_back().is_replaced(now)]

    def _evict_if_full(self, now: int) -> VersionTest | None:
        if len(self.tests) < TESTS_PER_PLACE * self._limit:
            return None
        oldest = min(self._replaced_at(now), key=lambda version: self._presences[version].sightings[-1])
        del self._presences[oldest]
        self._evicted = [*self._evicted, oldest][-_EVICTED_KEPT:]
        return self.tests.pop(oldest)

    def _start_test(self, version: str) -> None:
        for other, presence in self._presences.items():
            if (forgetful := presence.without_roll_back()) is not presence:
                self._presences[other] = forgetful
                self.note_step(self.tests[other])
        free = next((slot for slot, name in enumerate(self._slots) if name not in self.tests), len(self._slots))
        self._slots[free : free + 1] = [version]
        self.note_rows_of(version)
        self.tests[version] = self._new_test(version)
        self._presences[version] = Presence()

    def state(self) -> State:
        tests = [self.tests[version] for version in self._slots]
        self._saved = {test: self._saved.get(test) or self._state_of(test) for test in tests}
        return {
            "tests": list(self._saved.values()),
            "oldest_first": list(self.tests),
            "count": self._count,
            "evicted": self._evicted,
            "missed_at": self._missed_at,
        }

    def _state_of(self, test: VersionTest) -> Sealed:
        return Sealed(test.state(), presence=self._presences[test.version].state())

    def load_state(self, state: State, restore_test: Callable[[State], VersionTest]) -> None:
        saved = {test["version"]: test for test in state["tests"]}
        self._slots = list(saved)
        self.tests = {version: restore_test(saved[version]) for version in state["oldest_first"]}
        self._presences = {version: Presence.from_state(saved[version]["presence"]) for version in self.tests}
        self._count = state["count"]
        self._evicted = state["evicted"]
        self._missed_at = state["missed_at"]
