"""Giving each model version a test of its own, and telling which versions are still serving."""

from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from consumer.pipeline.drift.version_test import VersionTest
from consumer.pipeline.rows import Rows
from detectors.common.arrays import State

_GAPS_KEPT = 16
_LEAST_PATIENCE = 100
_PATIENCE_IN_GAPS = 20


class Routing(NamedTuple):
    shares: dict[VersionTest, Rows]
    retired: list[VersionTest]
    """Tests of replaced versions that were evicted for new ones. Their last rows are still to be tested."""
    refused: Rows


class Versions:
    """Routes rows to their model version's test.

    A version counts as replaced once it is absent for 100 events, or for 20 of its usual gaps if that is more.
    So a canary with 1% of the traffic stays in service between its events. A replaced version keeps its evidence,
    in case of a roll-back, until a new one needs its place. Time is counted in events, so a restart changes nothing.
    """

    def __init__(self, limit: int, new_test: Callable[[str], VersionTest]) -> None:
        self._limit, self._new_test = limit, new_test
        self.tests: dict[str, VersionTest] = {}
        self._sightings: dict[str, deque[int]] = {}
        self._count = 0

    def serving(self) -> list[VersionTest]:
        return [test for version, test in self.tests.items() if not self._is_replaced(version)]

    def is_settled_on(self, versions: list[str]) -> bool:
        """Whether rows of these versions are sure to be accepted: there are none, or just the one in service."""
        return not versions or versions == [test.version for test in self.serving()] == versions[:1]

    def reset(self, version: str) -> None:
        """Drop all tests, and start one for this version."""
        self.tests, self._sightings = {}, {}
        self._arm(version)

    def route(self, rows: Rows) -> Routing:
        present = rows.distinct_versions()
        if not self.tests.keys() >= set(present):
            return self._route_one_by_one(rows)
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

    def _route_one_by_one(self, rows: Rows) -> Routing:
        members: dict[VersionTest | None, list[int]] = {None: []}
        retired: list[VersionTest] = []
        for index, version in enumerate(rows.versions):
            self._count += 1
            if version not in self.tests and (len(self.tests) < self._limit or self._make_room(retired)):
                self._arm(version)
            if test := self.tests.get(version):
                self._sightings[version].append(self._count)
            members.setdefault(test, []).append(index)
        shares = {test: rows[np.array(indexes)] for test, indexes in members.items() if test}
        return Routing(shares, retired, rows[np.array(members[None], np.int64)])

    def _arm(self, version: str) -> None:
        self.tests[version] = self._new_test(version)
        self._sightings[version] = deque(maxlen=_GAPS_KEPT + 1)

    def _make_room(self, retired: list[VersionTest]) -> bool:
        replaced = [version for version in self.tests if self._is_replaced(version)]
        if replaced:
            oldest = min(replaced, key=lambda version: self._sightings[version][-1])
            retired.append(self.tests.pop(oldest))
            del self._sightings[oldest]
        return bool(replaced)

    def _is_replaced(self, version: str) -> bool:
        if not (seen := self._sightings[version]):
            return False
        usual_gap = (seen[-1] - seen[0]) / max(len(seen) - 1, 1)
        return self._count - seen[-1] >= max(_LEAST_PATIENCE, _PATIENCE_IN_GAPS * usual_gap)

    def state(self) -> State:
        tests = [{**test.state(), "sightings": list(self._sightings[name])} for name, test in self.tests.items()]
        return {"tracks": tests, "count": self._count}

    def load_state(self, state: State, restore_test: Callable[[State], VersionTest]) -> None:
        self.tests = {saved["version"]: restore_test(saved) for saved in state["tracks"]}
        self._sightings = {saved["version"]: deque(saved["sightings"], _GAPS_KEPT + 1) for saved in state["tracks"]}
        self._count = state["count"]
