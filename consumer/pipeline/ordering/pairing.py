"""Pairing a request with its response, which are separate messages, in either order and on any partition."""

from collections import Counter
from dataclasses import replace

import numpy as np

from consumer.config.monitor import RequestSettings
from consumer.decoding.field_values import NO_SEGMENT
from consumer.decoding.records import LABELS
from consumer.pipeline.bad_share import BadShare
from consumer.pipeline.ordering.event_clock import EventClock
from consumer.pipeline.rows import REQUEST, Rows, widen
from detectors.common.arrays import Bools, Ints, State, compiled

SINGLES = ("single_request", "single_response")
"""The keys under which the rows that found no partner are counted."""


class Pairing:
    """A pair takes its place in the stream when its later half comes, and has the response's partition and offset."""

    def __init__(self, settings: RequestSettings) -> None:
        self._wait, self._limit = round(1000 * settings.wait), settings.max_pending
        self._clock, self.waiting, self.singles = EventClock(self._wait), Rows.none(), BadShare()

    def add(self, merged: Rows, outputs: int, idle_seconds: float, counts: Counter[str]) -> Rows:
        """The pairs, and the labels as they are. The first `outputs` columns of the inputs are the response's."""
        is_over = 1000 * idle_seconds >= self._wait and len(self.waiting)
        if not len(merged) and not is_over:
            return merged
        clocks = self._clock.read(merged.times)
        rows = Rows.join([self.waiting, replace(merged, times=self._clock.plausible(merged.times, clocks))])
        is_label, is_request = rows.partitions >= LABELS, rows.versions == np.array(REQUEST, object)
        halves = np.flatnonzero(~is_label)
        partners = _partners(
            halves[np.argsort(rows.ids[halves], kind="stable")], rows.ids, rows.times, is_request, self._wait
        )
        single = np.flatnonzero(~is_label & (partners < 0))
        stays = single[:0] if is_over else single[rows.times[single] >= clocks[-1] - self._wait][-self._limit :]
        lost = np.setdiff1d(single, stays, assume_unique=True)
        counts.update({SINGLES[0]: int(is_request[lost].sum()), SINGLES[1]: int((~is_request[lost]).sum())})
        later = np.flatnonzero(is_label | ((partners >= 0) & (partners < np.arange(len(rows)))))
        count = len(lost) + int(np.sum(~is_label[later]))
        self.singles.add(count, np.arange(len(lost)) * count // max(len(lost), 1))
        self.waiting, others = rows[stays], np.where(is_label[later], later, partners[later])
        swap = is_request[later]
        return _together(rows[np.where(swap, later, others)], rows[np.where(swap, others, later)], outputs)

    def drop(self) -> Rows:
        rows, self.waiting = self.waiting, Rows.none()
        return rows

    def state(self) -> State:
        return {"rows": self.waiting.state(), "singles": self.singles.state(), **self._clock.state()}

    def load_state(self, state: State) -> None:
        self.waiting = Rows.from_state(state["rows"])
        self.singles.load_state(state["singles"])
        self._clock.load_state(state)


def _together(requests: Rows, responses: Rows, outputs: int) -> Rows:
    inputs = np.hstack([widen(responses.inputs, outputs)[:, :outputs], requests.inputs[:, outputs:]])
    segments = responses.segments
    if segments is not None and requests.segments is not None:
        segments = np.where(segments == np.array(NO_SEGMENT, object), requests.segments, segments)
    return replace(responses, inputs=inputs, segments=segments)


@compiled
def _partners(order: Ints, ids: Ints, times: Ints, is_request: Bools, wait: int) -> Ints:
    """Each row's partner, or -1. `order` sorts the rows by id, and a repeated half gives way to its repeat."""
    partners, open_half = np.full(len(ids), -1), -1
    for row in order:
        fits = open_half >= 0 and ids[open_half] == ids[row] and is_request[open_half] != is_request[row]
        if fits and abs(times[row] - times[open_half]) <= wait:
            partners[row], partners[open_half], open_half = open_half, row, -1
        else:
            open_half = row
    return partners
