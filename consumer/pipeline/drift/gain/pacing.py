"""Which blocks get an estimate of the gain: all while the error moves, and ever fewer while it is steady.

The choice rests on the observations alone, never on a clock or an estimate, so that every run makes the same one.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from consumer.pipeline.drift.gain.blocks import BLOCKS_PER_WINDOW

_EAGER_BLOCKS = BLOCKS_PER_WINDOW + 8  # until a move has filled the shadows' window, and a little longer
_LONGEST_PAUSE = 100_000  # observations

# A two-sided CUSUM of the blocks' mean losses, in standard errors. It finds a move of one in about 16 blocks.
_SLACK = 0.5
_THRESHOLD = 8.0
_LARGEST_STEP = 5.0


class BlockError(NamedTuple):
    mean: float
    standard_error: float


@dataclass
class Pacing:
    blocks: int = 0
    """Since the error last moved."""
    level: float = 0.0
    rise: float = 0.0
    fall: float = 0.0
    next_block: int = 0
    unjudged: int = 0
    """Observations since the last estimate."""

    def is_due(self, observations: int, error: BlockError | None) -> bool:
        """For the next block. It has no error where its labels give none."""
        self.unjudged += observations
        if error is None:
            return False
        self._follow(*error)
        if self.blocks < self.next_block and self.unjudged < _LONGEST_PAUSE:
            return False
        pause = max(self.blocks - _EAGER_BLOCKS, 0) // 2
        self.next_block = self.blocks + 1 + pause
        self.unjudged = 0
        return True

    def _follow(self, mean: float, standard_error: float) -> None:
        """Take in a block's mean loss, and begin anew if the error has moved."""
        if self.blocks and not math.isclose(mean, self.level):
            step = (mean - self.level) / max(standard_error, abs(mean - self.level) / _LARGEST_STEP)
            self.rise = max(self.rise + step - _SLACK, 0.0)
            self.fall = max(self.fall - step - _SLACK, 0.0)
        if max(self.rise, self.fall) > _THRESHOLD:
            self.blocks = self.next_block = 0
            self.rise = self.fall = 0.0
        self.blocks += 1
        self.level += (mean - self.level) / self.blocks
