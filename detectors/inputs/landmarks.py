"""The distance to the nearest of a few training rows. It sees a change in how features go together."""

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
    """Not a matrix product: BLAS rounds by the size of the batch, and its threads spin on a busy machine."""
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
