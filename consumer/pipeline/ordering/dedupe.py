"""Dropping events whose id was seen a short while ago."""

from collections import OrderedDict

import numpy as np

from consumer.decoding.records import LABELS
from consumer.pipeline.rows import ANY_VERSION, Rows
from detectors.common.arrays import QUEUE_START, State


class Dedupe:
    """Remembers the last `window` distinct ids. Labels, and events without an id, always pass.

    A shadow model scores the same request again, so an id repeats only within one model version.
    """

    def __init__(self, window: int) -> None:
        self._window = window
        self._recent: OrderedDict[int, int] = OrderedDict()
        self._forgotten = 0

    @property
    def is_empty(self) -> bool:
        return not self._recent

    def filter(self, rows: Rows) -> Rows:
        if not self._window:
            return rows
        keep = np.ones(len(rows), bool)
        ids = np.where(rows.partitions < LABELS, rows.ids, 0).tolist()
        for index, (digest, version) in enumerate(zip(ids, rows.version_codes().tolist(), strict=True)):
            if self._recent.get(digest, version) not in (version, ANY_VERSION):
                digest ^= version
            if digest in self._recent:
                keep[index] = False
            elif digest:
                self._recent[digest] = version
                if len(self._recent) > self._window:
                    self._recent.popitem(last=False)
                    self._forgotten += 1
        return rows[keep]

    def state(self) -> State:
        ids, versions = (np.fromiter(each, np.int64, len(each)) for each in (self._recent, self._recent.values()))
        return {"ids": ids, "versions": versions, QUEUE_START: self._forgotten}

    def load_state(self, state: State) -> None:
        ids, kept = state["ids"], slice(max(len(state["ids"]) - self._window, 0), None)
        versions = state["versions"]
        self._recent = OrderedDict(zip(ids[kept].tolist(), versions[kept].tolist(), strict=True))
        self._forgotten = state[QUEUE_START] + len(ids) - len(self._recent)
