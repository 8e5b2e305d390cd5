"""Joining labels that come later to their observations.

Observations leave in the order in which they came, each when it has its label or has waited its time. In the labels'
own order, a class whose labels come sooner would lead the stream, and that would look like a change. `lost_labels`
makes the one exception.
"""

from collections import Counter
from dataclasses import asdict, replace

import numpy as np

from consumer.config.monitor import LabelSettings
from consumer.decoding.records import LABELS
from consumer.pipeline.bad_share import BadShare
from consumer.pipeline.labels.lost_labels import LostLabels
from consumer.pipeline.labels.matching import DEFAULTED as DEFAULTED
from consumer.pipeline.labels.matching import EXPIRIES as EXPIRIES
from consumer.pipeline.labels.matching import JOINED as JOINED
from consumer.pipeline.labels.matching import Matching, Moves
from consumer.pipeline.labels.returners import Returners
from consumer.pipeline.labels.thinning import Thinning
from consumer.pipeline.labels.waiting import Waiting
from consumer.pipeline.ordering.event_clock import EventClock
from consumer.pipeline.ordering.partition_buffer import EARLIEST, LATEST
from consumer.pipeline.rows import Rows
from detectors.common.arrays import Floats, Ints, State

_LOOK_EVERY = 16  # events


class Join:
    """Holds observations and labels until they meet. Waits are in event time, so a backlog joins as it would live."""

    def __init__(self, settings: LabelSettings, keeps_inputs: bool = False, default: float | None = None) -> None:
        self.matching, self.keeps_inputs = Matching(settings, default), keeps_inputs
        self._clock, self._events = EventClock(self.matching.wait), 0
        self._returners = Returners(settings.max_pending)
        self.unlabelled, self.unmatched = BadShare(), BadShare()
        """Of the observations that left, those with no label. Of the labels, those that found no observation."""

    @property
    def unjoined(self) -> tuple[int, int]:
        """How many observations and how many labels wait."""
        matching = self.matching
        return len(matching.observations) + matching.passed.findable + len(self._returners), matching.labels.findable

    def add(self, merged: Rows, idle_seconds: float, counts: Counter[str]) -> tuple[Rows, Floats]:
        """The observations that leave now with a label, and those labels. Silence for the whole wait expires all."""
        matching, clocks, parts, start = self.matching, self._clock.read(merged.times), list[tuple[Rows, Floats]](), 0
        last_clock = LATEST if 1000 * idle_seconds >= matching.wait else EARLIEST
        while not parts or start < len(merged):
            moves, first_passed = Moves(Counter()), matching.passed.start
            start += self._match(merged[start:], clocks[start:], moves)
            matching.release(last_clock if start == len(merged) else EARLIEST, moves)
            matching.lost.holding &= len(matching.observations) > 0
            parts.append(self._move_rows(moves, first_passed))
            counts.update(moves.counts)
            if start < len(merged):
                counts["full"] += self._thin_out(int(clocks[start]))
        return Rows.join([rows for rows, _ in parts]), np.concatenate([labels for _, labels in parts])

    def drop_observations(self) -> Rows:
        """Returns those that wait in their turn. Those that were passed over just go."""
        rows = self.matching.observations.rows()
        self.matching.observations, self.matching.passed = Waiting(), Waiting()
        self._returners = Returners(self.matching.limit)
        return rows

    def _match(self, merged: Rows, clocks: Ints, moves: Moves) -> int:
        """Take events in until the queue of observations is full, and return how many."""
        matching, kept, count = self.matching, [], 0
        firsts, times = merged.scores[:, 0].tolist() if len(merged) else [], self._clock.plausible(merged.times, clocks)
        columns = [each.tolist() for each in (merged.partitions >= LABELS, merged.ids, times, clocks)]
        for is_label, digest, time, clock, version in zip(*columns, merged.version_codes(), strict=True):
            matching.release(clock, moves)
            if is_label:
                matching.add_label(digest, time, max(time, clock), firsts[count], moves)
            elif len(matching.observations) >= matching.limit and matching.thinning.admits(digest):
                break
            elif matching.add_observation(digest, time, max(time, clock), version, moves):
                kept.append(count)
            count += 1
            if not (self._events + count) % _LOOK_EVERY:
                matching.release(clock, moves)
                matching.look_round(clock, moves)
        self._events += count
        inputs = merged.inputs if self.keeps_inputs else merged.inputs[:, :0]
        matching.observations.add_rows(replace(merged, inputs=inputs)[np.array(kept, np.int64)])
        return count

    def _move_rows(self, moves: Moves, first_passed: int) -> tuple[Rows, Floats]:
        matching, labels = self.matching, np.array(moves.left)
        rows, order = matching.observations.take_rows(len(labels)), np.flatnonzero(~np.isnan(labels))
        self.unlabelled.add(len(labels), np.flatnonzero(np.isnan(labels)))
        strays = moves.counts["no_observation"] * (matching.thinning.share == 1) + moves.counts["too_late"]
        count = strays + moves.counts[JOINED]
        self.unmatched.add(count, np.arange(strays) * count // max(strays, 1))
        if moves.passed:
            matching.passed.add_rows(rows[np.array(moves.passed)])
        if moves.returned:
            places, turns, late = map(np.array, zip(*moves.returned, strict=True))
            returned = matching.passed.rows()[places - first_passed]
            moves.counts["full"] += self._returners.add(returned, late, np.searchsorted(order, turns))
        matching.passed.take_rows(matching.passed.start - first_passed)
        for queue in (matching.observations, matching.passed, matching.labels):
            queue.trim()
        return self._returners.put_among(rows[order], labels[order])

    def _thin_out(self, clock: int) -> int:
        """Make room in the queue by lot, and return how many observations that cost."""
        matching, queue = self.matching, self.matching.observations
        matching.thinning.tighten(clock, matching.limit)
        kept = matching.thinning.admits(np.array(queue.ids[queue.head :]))
        queue.keep(kept)
        return int(np.sum(~kept))

    def state(self) -> State:
        matching = self.matching
        return {
            "observations": matching.observations.state(),
            "rows": matching.observations.rows_state(),
            "labels": matching.labels.state(),
            **self._clock.state(),
            "passed": [matching.passed.state(), matching.passed.rows_state()],
            "returners": self._returners.state(),
            "used": matching.used.state(),
            "lost": asdict(matching.lost),
            "thinning": asdict(matching.thinning),
            "shares": [self.unlabelled.state(), self.unmatched.state()],
            "events": self._events,
        }

    def load_state(self, state: State) -> None:
        matching = self.matching
        matching.observations.load(state["observations"], state["rows"])
        matching.labels.load_state(state["labels"])
        self._clock.load_state(state)
        if "events" in state:
            matching.passed.load(*state["passed"])
            self._returners.load_state(state["returners"])
            matching.used.load_state(state["used"])
            matching.lost, matching.thinning = LostLabels(**state["lost"]), Thinning(**state["thinning"])
            self.unlabelled.load_state(state["shares"][0])
            self.unmatched.load_state(state["shares"][1])
            self._events = state["events"]
