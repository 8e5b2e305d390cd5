"""One conformity score for an embedding: its mean distance to the nearest few of the stream's first embeddings.

This is the paper's nearest-distance measure (section 3) on a random projection, which keeps distances nearly as they
are (Johnson and Lindenstrauss, 1984). The first embeddings are never scored, so the others' scores are exchangeable.

>>> rng, score = np.random.default_rng(0), EmbeddingScore()
>>> usual = score.update(project(rng.normal(size=(200, 384))))
>>> bool(np.nanmax(usual) < score.update(project(rng.normal(2, size=(50, 384)))).min())
True
"""

import hashlib
from functools import cache

import numpy as np

from detectors.common.arrays import Floats, State
from detectors.common.values import PROJECTED, Values, of_numbers

LONGEST = 4096

_LANDMARKS, _NEAREST = 64, 3
_ROWS_AT_ONCE = 4096


def project(vectors: Floats) -> Values:
    """Shape (rows, `PROJECTED`). The projection is fixed, and so part of the state format."""
    return of_numbers(vectors @ _signs()[: vectors.shape[1]])


@cache
def _signs() -> Floats:
    """Random signs (Achlioptas, 2003), from a hash and not from a generator whose stream may change."""
    bits = np.unpackbits(np.frombuffer(hashlib.shake_128(b"retrainwatch").digest(LONGEST * PROJECTED // 8), np.uint8))
    return np.asarray((2.0 * bits - 1).reshape(LONGEST, PROJECTED) / np.sqrt(PROJECTED))


class EmbeddingScore:
    def __init__(self) -> None:
        self._landmarks: Values = np.empty((0, PROJECTED), np.float32)

    def update(self, projected: Values) -> Floats:
        """Each row's score. It is NaN for a row with no embedding, and for those that become landmarks."""
        present, scores = np.flatnonzero(~np.isnan(projected).any(axis=1)), np.full(len(projected), np.nan)
        new, present = np.split(present, [_LANDMARKS - len(self._landmarks)])
        self._landmarks = np.vstack([self._landmarks, projected[new]]) if len(new) else self._landmarks
        for start in range(0, len(present), _ROWS_AT_ONCE):
            rows, origin = present[start : start + _ROWS_AT_ONCE], self._landmarks[0].astype(np.float64)
            mine, theirs = projected[rows] - origin, self._landmarks - origin
            squares = (mine**2).sum(axis=1)[:, None] - 2 * mine @ theirs.T + (theirs**2).sum(axis=1)
            nearest = np.partition(squares, _NEAREST - 1, axis=1)[:, :_NEAREST]
            scores[rows] = np.sqrt(np.maximum(nearest, 0)).mean(axis=1)
        return scores

    def state(self) -> State:
        return {"landmarks": self._landmarks}

    @classmethod
    def from_state(cls, state: State) -> "EmbeddingScore":
        score = cls()
        score._landmarks = state["landmarks"]
        return score
