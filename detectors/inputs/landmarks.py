"""The distance to the nearest of a few training rows. It sees a change in how features go together."""

from dataclasses import dataclass

import numpy as np

from detectors.arrays import Floats, State
from detectors.features import Features
from detectors.models.encoder import Encoder

_MOST_POINTS = 512
_ROWS_AT_ONCE = 512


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
        distances, half_squares = np.empty(len(features)), np.square(self.points).sum(axis=1) / 2
        for start in range(0, len(features), _ROWS_AT_ONCE):
            rows = slice(start, start + _ROWS_AT_ONCE)
            matrix = self.encoder.transform(features.take(rows))
            # The product's rounding depends on the rows around, so it only picks the point.
            nearest = np.argmax(matrix @ self.points.T - half_squares, axis=1)
            distances[rows] = np.linalg.norm(matrix - self.points[nearest], axis=1)
        return distances

    def state(self) -> State:
        return {"encoder": vars(self.encoder), "points": self.points}

    @classmethod
    def from_state(cls, state: State) -> "Landmarks":
        return cls(Encoder(**state["encoder"]), state["points"])
