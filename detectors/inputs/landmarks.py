"""The distance from an observation to the nearest landmark, one of a small random sample of training rows.

It is the nearest-distance conformity measure of the paper's section 3, on at most 512 rows to keep it cheap. It detects
changes in the features' joint distribution that no single feature shows.

>>> from detectors.common.features import Column
>>> rows = Features((Column("x", "number"),), np.array([[-1.0], [1.0], [4.0]]), np.empty((3, 0), object))
>>> Landmarks.among(rows.take(slice(2))).distance(rows).round(6).tolist()
[0.0, 0.0, 3.0]
"""

from dataclasses import dataclass

import numpy as np

from detectors.common.arrays import Floats, State, compiled
from detectors.common.features import Features
from detectors.models.encoder import Encoder

_MOST_POINTS = 512
_ROWS_AT_ONCE = 2048


@dataclass(frozen=True)
class Landmarks:
    encoder: Encoder
    points: Floats

    @classmethod
    def among(cls, shuffled: Features) -> "Landmarks":
        """Fit the encoder on all these rows, which must be in random order, and take the first as landmarks."""
        from detectors.models.training import train_encoder  # scikit-learn is slow to import

        encoder = train_encoder(shuffled)
        return cls(encoder, encoder.transform(shuffled.take(slice(_MOST_POINTS))))

    def distance(self, features: Features) -> Floats:
        distances, points = np.empty(len(features)), np.array(self.points.T, order="C")
        for start in range(0, len(features), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            matrix = self.encoder.transform(features.take(rows))
            if matrix.shape[1] != len(points):
                raise ValueError("the landmarks do not fit these features")
            _nearest(matrix, points, np.empty(len(self.points)), distances[rows])
        return distances

    def state(self) -> State:
        return {"encoder": vars(self.encoder), "points": self.points}

    @classmethod
    def from_state(cls, state: State) -> "Landmarks":
        return cls(Encoder(**state["encoder"]), state["points"])


@compiled
def _nearest(matrix: Floats, points: Floats, squares: Floats, distances: Floats) -> None:
    """Fill `distances` with each row's distance to the nearest column of `points`.

    It uses no matrix product: BLAS rounds differently for each batch size, and its threads spin on a busy machine.
    """
    for row in range(len(matrix)):
        for point in range(len(squares)):
            squares[point] = 0.0
        for column in range(len(points)):
            value = matrix[row, column]
            for point in range(len(squares)):
                squares[point] += (value - points[column, point]) ** 2
        least = np.inf
        for square in squares:
            least = square if square < least else least
        distances[row] = np.sqrt(least)
