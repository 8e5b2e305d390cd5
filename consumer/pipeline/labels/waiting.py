"""Observations that wait for their labels: a queue of their ids, and beside it their rows."""

from collections import deque
from dataclasses import replace

import numpy as np

from consumer.pipeline.labels.id_queue import IdQueue
from consumer.pipeline.rows import Rows
from detectors.common.arrays import QUEUE_START, Bools, State


class Waiting(IdQueue):
    """The queue changes an entry at a time. The rows follow in bulk, through `add_rows` and `take_rows`."""

    def __init__(self) -> None:
        super().__init__()
        self._chunks: deque[Rows] = deque()

    def add_rows(self, rows: Rows) -> None:
        if len(rows):
            self._chunks.append(rows)

    def take_rows(self, count: int) -> Rows:
        parts = []
        while count:
            chunk = self._chunks.popleft()
            if len(chunk) > count:
                self._chunks.appendleft(chunk[count:])
            parts.append(chunk[:count])
            count -= len(parts[-1])
        return Rows.join(parts)

    def rows(self) -> Rows:
        rows = Rows.join(list(self._chunks))
        self._chunks = deque([rows] if len(rows) else [])  # a slow stream leaves a chunk per row
        return rows

    def keep(self, mask: Bools) -> None:
        rows, self._chunks = self.rows()[mask], deque()
        super().keep(mask)
        self.add_rows(rows)

    def rows_state(self) -> State:
        rows = self.rows()
        zeros = np.zeros(len(rows), np.int64)
        return {**replace(rows, ids=zeros, times=zeros).state(), QUEUE_START: self.start}  # the queue has both

    def load(self, queue: State, rows: State) -> None:
        self.load_state(queue)
        self.add_rows(replace(Rows.from_state(rows), ids=queue["ids"], times=queue["times"]))
