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
from consumer.pipeline.labels.late_matches import LateMatches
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
from detectors.common.arrays import Floats, Ints, State


class Join:
    """Holds observations and labels until they meet. Waits are in event time, so a backlog joins as it would live."""

    def __init__(self, settings: LabelSettings, keeps_inputs: bool = False, default: float | None = None) -> None:
        wait, limit = min(round(1000 * settings.wait), LATEST // 4), min(int(settings.max_pending), LATEST)
        self._rules = Rules(wait, limit, settings.keep == "last", math.nan if default is None else float(default))
        self.keeps_inputs, self._clock, self._events = keeps_inputs, EventClock(wait), 0
        self._waiting, self._passed, self._early, self._used = Waiting(), Waiting(), IdQueue(), UsedLabels()
        self._lost, self._thinning = np.zeros(1, LOST), np.array([(1.0, 0, 0)], thinning.THINNING)
        self._late_matches = LateMatches(limit)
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

    def add(self, merged: Rows, idle_seconds: float, counts: Counter[str]) -> tuple[Rows, Floats]:
        """The observations that leave now with a label, and those labels. Silence for the whole wait expires all."""
        clocks, parts, start = self._clock.read(merged.times), list[tuple[Rows, Floats]](), 0
        last_clock = LATEST if 1000 * idle_seconds >= self._rules.wait else EARLIEST
        if not len(merged) and not (len(self._waiting) or len(self._passed) or len(self._early)):
            return Rows.none(), np.empty(0)
        while not parts or start < len(merged):
            first_passed = self._passed.start
            taken, moves = self._match(merged[start:], clocks[start:], last_clock)
            self._lost["holding"] &= len(self._waiting) > 0
            parts.append(self._move_rows(moves, first_passed, counts))
            if (start := start + taken) < len(merged):
                counts["full"] += self._thin_out(int(clocks[start]))
        return Rows.join([rows for rows, _ in parts]), np.concatenate([labels for _, labels in parts])

    def drop_observations(self) -> Rows:
        """Returns those that wait in their turn. Those that were passed over just go."""
        rows = self._waiting.rows()
        self._waiting, self._passed, self._late_matches = Waiting(), Waiting(), LateMatches(self._rules.limit)
        return rows

    def _match(self, merged: Rows, clocks: Ints, last_clock: int) -> tuple[int, Moves]:
        """Take events in until the queue of observations is full, and return how many."""
        count, most = len(merged), len(self._waiting) + len(merged)
        rooms = (self._waiting, count), (self._passed, most), (self._early, count), (self._used, count)
        queues = Queues(*(queue.with_room(room) for queue, room in rooms))
        tallies, returned = np.zeros(matching.TALLIES, np.int64), np.empty((most + len(self._passed), 3))
        moves = Moves(tallies, np.empty(most), np.empty(most, np.int64), returned)
        labels, times = merged.scores[:, :1].flatten(), self._clock.plausible(merged.times, clocks)
        columns = merged.ids.copy(), times, clocks.copy(), merged.version_codes(), labels
        events = Events(merged.partitions >= LABELS, *columns, np.zeros(count, bool))
        counters = self._lost, self._thinning, np.empty(SCRATCH)
        taken = matching.match(queues, self._rules, counters, moves, events, self._events, last_clock)
        self._events += taken
        inputs = merged.inputs if self.keeps_inputs else merged.inputs[:, :0]
        self._waiting.add_rows(replace(merged, inputs=inputs)[events.entered])
        left, passed, back = tallies[matching.LEFT :]
        return taken, Moves(tallies, moves.left[:left].copy(), moves.passed[:passed], returned[:back])

    def _move_rows(self, moves: Moves, first_passed: int, counts: Counter[str]) -> tuple[Rows, Floats]:
        labels, new = moves.left, dict(zip(matching.COUNTED, moves.tallies.tolist(), strict=False))
        rows, order = self._waiting.take_rows(len(labels)), np.flatnonzero(~np.isnan(labels))
        counts.update(new)
        self.unlabelled.add(len(labels), np.flatnonzero(np.isnan(labels)))
        strays = new["no_observation"] * (self.share_admitted == 1) + new["too_late"]
        count = strays + new[JOINED]
        self.unmatched.add(count, np.arange(strays) * count // max(strays, 1))
        self._passed.add_rows(rows[moves.passed])
        if len(moves.returned):
            places, turns = moves.returned[:, :2].astype(np.int64).T
            returned = self._passed.rows()[places - first_passed]
            counts["full"] += self._late_matches.add(returned, moves.returned[:, 2], np.searchsorted(order, turns))
        self._passed.take_rows(self._passed.start - first_passed)
        return self._late_matches.put_among(rows if len(order) == len(rows) else rows[order], labels[order])

    def _thin_out(self, clock: int) -> int:
        """Make room in the queue by lot, and return how many observations that cost."""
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
