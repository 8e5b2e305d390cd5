"""How far each partition has been read."""

import numpy as np

from consumer.pipeline.rows import by_partition
from detectors.common.arrays import Bools, Ints, State

_PARTLY_REJECTED_KEPT = 10_000


class Cursor:
    """The read position of each partition. It admits each offset once, except those that `rewind` asks for again."""

    def __init__(self) -> None:
        self.positions: dict[int, int] = {}
        """The next offset to read, per partition."""
        self._redo: dict[int, tuple[int, Ints]] = {}  # where reading had got to, and the offsets below it to redo
        self._partly_rejected: dict[tuple[int, int], None] = {}

    def admit(self, partitions: Ints, offsets: Ints) -> tuple[Bools, int]:
        """Which of the records to process, and how many of them are new."""
        wanted = np.zeros(len(offsets), bool)
        new = 0
        for partition, places in by_partition(partitions):
            position, mine = self.positions.get(partition, 0), offsets[places]
            reached, redo = self._redo.get(partition, (0, None))
            fresh = mine >= max(position, reached)
            wanted[places] = fresh if redo is None else fresh | ((mine >= position) & np.isin(mine, redo))
            new += int(np.count_nonzero(fresh))
            self.move(partition, max(int(mine.max()) + 1, position))
        return wanted, new

    def move(self, partition: int, position: int) -> None:
        """Advance a partition's position, for example past commit markers or deleted records. It never goes back."""
        self.positions[partition] = max(position, self.positions.get(partition, 0))
        if partition in self._redo and position >= self._redo[partition][0]:
            del self._redo[partition]

    def rewind(self, partitions: Ints, offsets: Ints) -> None:
        """Read these records again, and none of those between them."""
        for partition in np.unique(partitions).tolist():
            position, mine = self.positions[partition], offsets[partitions == partition]
            reached, earlier = self._redo.get(partition, (position, mine[:0]))
            self._redo[partition] = reached, np.union1d(mine, earlier[earlier >= position])
            self.positions[partition] = min(int(mine.min()), position)

    def is_first_rejection(self, partition: int, offset: int, has_good_rows: bool) -> bool:
        """A message with both good and bad rows may be read again for the good ones, but gets only one dead letter."""
        if (partition, offset) in self._partly_rejected:
            return False
        if has_good_rows:
            self._partly_rejected[partition, offset] = None
            if len(self._partly_rejected) > _PARTLY_REJECTED_KEPT:
                del self._partly_rejected[next(iter(self._partly_rejected))]
        return True

    def state(self) -> State:
        return {
            "positions": sorted(self.positions.items()),
            "redo": [[partition, reached, offsets] for partition, (reached, offsets) in sorted(self._redo.items())],
            "partly_rejected": np.array(list(self._partly_rejected), np.int64).reshape(-1, 2),
        }

    def load_state(self, state: State) -> None:
        self.positions = dict(state["positions"])
        self._redo = {partition: (reached, offsets) for partition, reached, offsets in state["redo"]}
        self._partly_rejected = {(int(at[0]), int(at[1])): None for at in state["partly_rejected"]}
