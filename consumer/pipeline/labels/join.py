"""Joining labels that come later to their observations.

Observations leave in the order in which they came, each when it has its label or has waited its time. In the labels'
own order, a class whose labels come sooner would lead the stream, and that would look like a change.
"""

import math
from collections import Counter, deque
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from consumer.config.monitor import LabelSettings
from consumer.decoding.records import LABELS
from consumer.pipeline.labels.id_queue import IdQueue
from consumer.pipeline.ordering.partition_buffer import EARLIEST, LATEST, NEIGHBOURS
from consumer.pipeline.rows import Rows
from detectors.common.arrays import QUEUE_START, Floats, Ints, State

JOINED = "joined"
EXPIRIES = ("no_label", "no_observation", "too_late", "repeated", "full", "replaced")
"""Why an observation or a label is given up. With `JOINED`, these are the keys that the join counts under."""


class Join:
    """Holds observations and labels until they meet. Waits are in event time, so a backlog joins as it would live."""

    def __init__(self, settings: LabelSettings, keeps_inputs: bool = False) -> None:
        self._wait, self._limit = round(1000 * settings.wait), settings.max_pending
        self._keeps_inputs = keeps_inputs
        self.observations, self.labels = IdQueue(), IdQueue()
        self._chunks: deque[Rows] = deque()
        self._last_times = np.full(2 * NEIGHBOURS, EARLIEST)

    def add(self, merged: Rows, idle_seconds: float, counts: Counter[str]) -> tuple[Rows, Floats]:
        """The observations that leave now with a label, and those labels. Silence for the whole wait expires all."""
        left: list[float] = []
        kept = []
        firsts = merged.scores[:, 0].tolist() if len(merged) else []
        columns = (merged.partitions >= LABELS, merged.ids, merged.times, self._clock(merged.times))
        for index, (is_label, digest, time, clock) in enumerate(zip(*(each.tolist() for each in columns), strict=True)):
            self._release(clock, left, counts)
            if is_label:
                outcome = self._add_label(digest, time, max(time, clock), firsts[index], counts)
            elif (outcome := self._add_observation(digest, time, max(time, clock))) in (None, JOINED):
                kept.append(index)
            if outcome:
                counts[outcome] += 1
        self._release(LATEST if 1000 * idle_seconds >= self._wait else EARLIEST, left, counts)
        self.observations.trim()
        self.labels.trim()
        if kept:
            inputs = merged.inputs if self._keeps_inputs else merged.inputs[:, :0]
            self._chunks.append(replace(merged, inputs=inputs)[np.array(kept)])
        labels = np.array(left)
        return self._take(len(left))[~np.isnan(labels)], labels[~np.isnan(labels)]

    def drop_observations(self) -> Rows:
        rows, self.observations = self._take(len(self.observations)), IdQueue()
        return rows

    def _clock(self, times: Ints) -> Ints:
        """The median of the latest times, which a few wrongly dated events cannot move."""
        if not len(times):
            return times
        recent = np.concatenate([self._last_times, times])
        self._last_times = recent[-2 * NEIGHBOURS :].copy()
        return np.partition(sliding_window_view(recent, 2 * NEIGHBOURS + 1), NEIGHBOURS, axis=1)[:, NEIGHBOURS]

    def _add_observation(self, digest: int, time: int, stamp: int) -> str | None:
        """When the queue is full the newcomer is left out. Dropping the oldest would favour quick labels."""
        if self.observations.find(digest) is not None:
            return "repeated"
        if len(self.observations) >= self._limit:
            return "full"
        early = self.labels.find(digest)
        if early is None or time - self.labels.times[early] > self._wait:
            self.observations.append(digest, time, stamp, math.nan)
            return None
        self.labels.forget(early)
        self.observations.append(digest, time, stamp, self.labels.labels[early])
        return JOINED

    def _add_label(self, digest: int, time: int, stamp: int, label: float, counts: Counter[str]) -> str | None:
        waiting = self.observations
        if (index := waiting.find(digest)) is not None:
            if not math.isnan(waiting.labels[index]):
                return "repeated"
            if time - waiting.times[index] > self._wait:
                return "too_late"
            waiting.labels[index] = label
            return JOINED
        if self.labels.find(digest) is not None:
            return "repeated"
        while len(self.labels) >= self._limit:
            counts["no_observation"] += self.labels.pop()
        self.labels.append(digest, time, stamp, label)
        return None

    def _release(self, clock: int, left: list[float], counts: Counter[str]) -> None:
        waiting, early, deadline = self.observations, self.labels, clock - self._wait
        while waiting.head < len(waiting.ids):
            if math.isnan(label := waiting.labels[waiting.head]):
                if waiting.stamps[waiting.head] >= deadline:
                    break
                counts["no_label"] += 1
            left.append(label)
            waiting.pop()
        while early.head < len(early.ids) and (early.stamps[early.head] < deadline or not early.ids[early.head]):
            counts["no_observation"] += early.pop()

    def _take(self, count: int) -> Rows:
        parts = []
        while count:
            chunk = self._chunks.popleft()
            if len(chunk) > count:
                self._chunks.appendleft(chunk[count:])
            parts.append(chunk[:count])
            count -= len(parts[-1])
        return Rows.join(parts)

    def state(self) -> State:
        rows = Rows.join(list(self._chunks))
        self._chunks = deque([rows] if len(rows) else [])  # a slow stream leaves a chunk per row
        queues = {"observations": self.observations.state(), "labels": self.labels.state()}
        unrepeated = replace(rows, ids=0 * rows.ids, times=0 * rows.times)  # the queue has both
        saved = {**unrepeated.state(), QUEUE_START: queues["observations"][QUEUE_START]}
        return {**queues, "rows": saved, "last_times": self._last_times}

    def load_state(self, state: State) -> None:
        self.observations.load_state(saved := state["observations"])
        self.labels.load_state(state["labels"])
        rows = replace(Rows.from_state(state["rows"]), ids=saved["ids"], times=saved["times"])
        self._chunks, self._last_times = deque([rows] if len(rows) else []), state["last_times"]
