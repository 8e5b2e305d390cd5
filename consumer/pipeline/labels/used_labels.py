"""The labels that were joined last, for a shadow model whose observation of the same request comes later."""

import numpy as np

from consumer.pipeline.labels.id_queue import HEAD, NOWHERE, TAIL, IdQueue, Queue, append, entry, find, length
from detectors.common.arrays import QUEUE_START, State, inlined

_KEPT = 2000
"""They are forgotten so many at a time, when there are twice as many."""

_FIELDS = "labels", "times", "versions"


class UsedLabels(IdQueue):
    def state(self) -> State:
        entries = np.column_stack([self.entries[name] for name in _FIELDS])
        kept = {"ids": self.entries["ids"].copy(), "entries": entries, QUEUE_START: self.start}
        return {"kept": kept, "older": _KEPT if len(self) > _KEPT else 0}

    def load_state(self, state: State) -> None:
        kept = state["kept"]
        super().load_state({**kept, **dict(zip(_FIELDS, kept["entries"].T, strict=True)), "stamps": 0})


@inlined
def remember(used: Queue, digest: int, label: float, time: int, version: int) -> None:
    if length(used) == 2 * _KEPT:
        used.marks[HEAD] += _KEPT
    place = find(used, digest)
    if place < used.marks[TAIL] - length(used) % _KEPT:
        append(used, digest, time, 0, label, version)
    else:
        known = entry(used, place)
        known.labels, known.times, known.versions = label, time, version


@inlined
def recall(used: Queue, digest: int, earliest: int, version: int) -> float:
    """The label, if another version got it, and not before this event time. Else NaN."""
    place = find(used, digest)
    if place == NOWHERE:
        return np.nan
    known = entry(used, place)
    return known.labels if known.times >= earliest and known.versions != version else np.nan
