"""Joining labels that come later to their observations.

Observations leave in the order in which they came, each when it has its label or has waited its time. In the labels'
own order, a class whose labels come sooner would lead the stream, and that would look like a change. `lost_labels`
makes the one exception.
"""

import math
from collections import Counter
from dataclasses import replace
from typing import Any

import numpy as np

from consumer.config.monitor import LabelSettings
from consumer.decoding.records import LABELS
from consumer.pipeline.bad_share import BadShare
from consumer.pipeline.labels import matching, thinning
from consumer.pipeline.labels.id_queue import IdQueue
from consumer.pipeline.labels.late_matches import Labelled, LateMatches
from consumer.pipeline.labels.lost_labels import LOST, SCRATCH
from consumer.pipeline.labels.matching import DEFAULTED as DEFAULTED
from consumer.pipeline.labels.matching import EXPIRIES as EXPIRIES
from consumer.pipeline.labels.matching import JOINED as JOINED
from consumer.pipeline.labels.matching import Events, Moves, Queues, Rules
from consumer.pipeline.labels.used_labels import UsedLabels
from consumer.pipeline.labels.waiting import Waiting
from consumer.pipeline.ordering.event_clock import EventClock
from consumer.pipeline.ordering.partition_buffer import EARLIEST, LATEST
from consumer.pipeline.rows import Rows
from detectors.common.arrays import Ints, State


class Join:
    """Holds observations and labels until they meet. Waits are in event time, so a backlog joins as it would live."""

    def __init__(self, settings: LabelSettings, keeps_inputs: bool = False, default: float | None = None) -> None:
        wait = min(round(1000 * settings.wait), LATEST // 4)
        self._rules = Rules(
            wait=wait,
            limit=min(int(settings.max_pending), LATEST),
            keeps_last=settings.keep == "last",
            default=math.nan if default is None else float(default),
        )
        self.keeps_inputs = keeps_inputs
        self._clock = EventClock(wait)
        self._events = 0
        self._waiting = Waiting()
        self._passed = Waiting()
        self._early = IdQueue()
        self._used = UsedLabels()
        self._lost = np.zeros(1, LOST)
        self._thinning = np.array([(1.0, 0, 0)], thinning.THINNING)
        self._late_matches = LateMatches(self._rules.limit)
        self.unlabelled, self.unmatched = BadShare(), BadShare()
        """Of the observations that left, those with no label. Of the labels, those that found no observation."""

    @property
    def unjoined(self) -> tuple[int, int]:
        """How many observations and how many labels wait."""
        return len(self._waiting) + self._passed.findable + len(self._late_matches), self._early.findable

    @property
    def is_held_up(self) -> bool:
        """Whether many labelled observations wait behind overdue ones that are too many to pass over."""
        return bool(self._lost[0]["holding"])

    @property
    def share_admitted(self) -> float:
        return float(self._thinning[0]["share"])

    def add(self, merged: Rows, idle_seconds: float, counts: Counter[str]) -> Labelled:
        """The observations that leave now with a label. Silence for the whole wait expires all."""
        clocks = self._clock.read(merged.times)
        last_clock = LATEST if 1000 * idle_seconds >= self._rules.wait else EARLIEST
        if not len(merged) and not (len(self._waiting) or len(self._passed) or len(self._early)):
            return Labelled.none()
        parts: list[Labelled] = []
        start = 0
        while not parts or start < len(merged):
            first_passed = self._passed.start
            rest = merged[start:]
            taken, moves = self._match(rest, clocks[start:], last_clock)
            self._lost["holding"] &= len(self._waiting) > 0
            part = self._move_rows(moves, rest, first_passed, counts)
            parts.append(part._replace(positions=start + part.positions))
            start += taken
            if start < len(merged):
                counts["full"] += self._thin_out(int(clocks[start]))
        return Labelled.join(parts)

    def drop_observations(self) -> Rows:
        """Returns those that wait in their turn. Those that were passed over just go."""
        rows = self._waiting.rows()
        self._waiting, self._passed, self._late_matches = Waiting(), Waiting(), LateMatches(self._rules.limit)
        return rows

    def _match(self, merged: Rows, clocks: Ints, last_clock: int) -> tuple[int, Moves]:
        """Take events in until the queue of observations is full, and return how many."""
        count = len(merged)
        most = len(self._waiting) + count
        queues = Queues(
            waiting=self._waiting.with_room(count),
            passed=self._passed.with_room(most),
            early=self._early.with_room(count),
            used=self._used.with_room(count),
        )
        moves = Moves(
            tallies=np.zeros(matching.TALLIES, np.int64),
            left=np.empty(most),
            left_at=np.empty(most, np.int64),
            passed=np.empty(most, np.int64),
            returned=np.empty((most + len(self._passed), 3), np.int64),
        )
        events = Events(
            is_label=merged.partitions >= LABELS,
            ids=merged.ids.copy(),
            times=self._clock.plausible(merged.times, clocks),
            clocks=clocks.copy(),
            versions=merged.version_codes(),
            labels=merged.scores[:, :1].flatten(),
            entered=np.zeros(count, bool),
        )
        counters = self._lost, self._thinning, np.empty(SCRATCH)
        taken = matching.match(queues, self._rules, counters, moves, events, self._events, last_clock)
        self._events += taken
        inputs = merged.inputs if self.keeps_inputs else merged.inputs[:, :0]
        self._waiting.add_rows(replace(merged, inputs=inputs)[events.entered])
        left, passed, returned = moves.tallies[matching.LEFT :]
        filled = moves._replace(
            left=moves.left[:left].copy(),
            left_at=moves.left_at[:left],
            passed=moves.passed[:passed],
            returned=moves.returned[:returned],
        )
        return taken, filled

    def _move_rows(self, moves: Moves, merged: Rows, first_passed: int, counts: Counter[str]) -> Labelled:
        """Let the rows follow their queues' entries."""
        self._count(moves, counts)
        rows = self._waiting.take_rows(len(moves.left))
        self._passed.add_rows(rows[moves.passed])
        with_label = np.flatnonzero(~np.isnan(moves.left))
        places, turns, label_rows = moves.returned.T
        if len(label_rows):
            late = Labelled(self._passed.rows()[places - first_passed], merged.scores[label_rows, 0], label_rows)
            counts["full"] += self._late_matches.add(late, places=np.searchsorted(with_label, turns))
        self._passed.take_rows(self._passed.start - first_passed)
        left = Labelled(rows, moves.left, moves.left_at)
        return self._late_matches.put_among(left if len(with_label) == len(rows) else left.take(with_label))

    def _count(self, moves: Moves, counts: Counter[str]) -> None:
        new = dict(zip(matching.COUNTED, moves.tallies.tolist(), strict=False))
        counts.update(new)
        self.unlabelled.add(len(moves.left), np.flatnonzero(np.isnan(moves.left)))
        strays = new["too_late"]
        if self.share_admitted == 1:  # else most labels are meant to find no observation
            strays += new["no_observation"]
        labels = strays + new[JOINED]
        self.unmatched.add(labels, np.arange(strays) * labels // max(strays, 1))

    def _thin_out(self, clock: int) -> int:
        """Make room in the queue by sampling at random, and return how many observations that cost."""
        thinning.tighten(self._thinning[0], clock, self._rules.limit)
        kept = thinning.are_admitted(self.share_admitted, self._waiting.entries["ids"])
        self._waiting.keep(kept)
        return int(np.sum(~kept))

    def state(self) -> State:
        return {
            "observations": self._waiting.state(),
            "rows": self._waiting.rows_state(),
            "labels": self._early.state(),
            **self._clock.state(),
            "passed": [self._passed.state(), self._passed.rows_state()],
            "late_matches": self._late_matches.state(),
            "used": self._used.state(),
            **{
                key: dict(zip(counter.dtype.names, counter[0].item(), strict=True))
                for key, counter in self._counters.items()
            },
            "shares": [self.unlabelled.state(), self.unmatched.state()],
            "events": self._events,
        }

    def load_state(self, state: State) -> None:
        self._waiting.load(state["observations"], state["rows"])
        self._early.load_state(state["labels"])
        self._clock.load_state(state)
        self._passed.load(*state["passed"])
        self._late_matches.load_state(state["late_matches"])
        self._used.load_state(state["used"])
        for key, counter in self._counters.items():
            counter[0] = tuple(state[key][name] for name in counter.dtype.names)
        self.unlabelled.load_state(state["shares"][0])
        self.unmatched.load_state(state["shares"][1])
        self._events = state["events"]

    @property
    def _counters(self) -> dict[str, Any]:
        return {"lost": self._lost, "thinning": self._thinning}
