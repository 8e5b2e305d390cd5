"""Inputs that are computed from others: a classifier's confidence, and one number for each embedding."""

from collections.abc import Sequence

import numpy as np

from consumer.pipeline.rows import widen
from detectors.common.arrays import Floats, State
from detectors.common.values import COMPONENT, CONFIDENCE, PROJECTED, Values, of_numbers
from detectors.inputs.embeddings import EmbeddingScore


class Derived:
    def __init__(self) -> None:
        self._embeddings: dict[str, EmbeddingScore] = {}

    def apply(
        self, inputs: Values, names: Sequence[str], confidence: Floats | Values | None
    ) -> tuple[Values, list[str]]:
        """The columns to watch, and their names. An embedding's first column becomes its score, and the others go."""
        names = list(names)
        if embeddings := [name.removesuffix(f"{COMPONENT}1") for name in names if name.endswith(f"{COMPONENT}1")]:
            inputs, columns = widen(inputs, len(names)).copy(), {name: index for index, name in enumerate(names)}
            for name in embeddings:
                parts = [name, *(f"{name}{COMPONENT}{number}" for number in range(1, PROJECTED))]
                if columns.keys() >= set(parts):
                    score = self._embeddings.setdefault(name, EmbeddingScore())
                    inputs[:, columns[name]] = of_numbers(score.update(inputs[:, [columns[part] for part in parts]]))
                    columns = {key: index for key, index in columns.items() if key not in parts[1:]}
            inputs, names = inputs[:, list(columns.values())], list(columns)
        if confidence is None:
            return inputs, names
        return np.column_stack([confidence.astype(np.float32), inputs]), [CONFIDENCE, *names]

    def state(self) -> State:
        return {name: score.state() for name, score in self._embeddings.items()}

    def load_state(self, state: State) -> None:
        self._embeddings = {name: EmbeddingScore.from_state(saved) for name, saved in state.items()}
