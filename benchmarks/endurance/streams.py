"""The events of the monitors that are killed. Each model version is good at first and then biased."""

from typing import Any, NamedTuple

import numpy as np

from benchmarks.speed.encodings import as_json, without

ROWS, _ROWS_PER_MESSAGE = 2400, 8
"""In the slice that arrives between two lives."""
SLICES_PER_VERSION = 10


class Kind(NamedTuple):
    late: bool = False
    segments: bool = False
    many_rows: bool = False
    min_gain: bool = False

    def keys(self, label_topic: str) -> dict[str, Any]:
        return {
            **({"labels": {"topic": label_topic}} if self.late else {}),
            **({"fields": {"segment": "shop"}} if self.segments else {}),
            **({"format": "mlflow"} if self.many_rows else {}),
            **({"min_gain": 0.05, "retrain_window": 1000} if self.min_gain else {}),
        }

    def slice(self, number: int) -> tuple[list[bytes], list[bytes]]:
        """The observations, of which one is bad, and their labels."""
        rng, size = np.random.default_rng(number), _ROWS_PER_MESSAGE if self.many_rows else 1
        version, age = divmod(number, SLICES_PER_VERSION)
        shops, features = rng.integers(3, size=ROWS // size), rng.normal(size=(ROWS // size, size, 2)).round(3)
        predictions = features.sum(axis=2).round(3)
        bias = (age >= 4) * (shops == 1 if self.segments else 1 + 0 * shops)
        labels = (predictions + bias[:, None] + rng.normal(0, 0.5, predictions.shape)).round(3)
        events = []
        for n, (shop, x, prediction, label) in enumerate(
            zip(*(each.tolist() for each in (shops, features, predictions, labels)), strict=True)
        ):
            common = {"id": f"{number}-{n}", "model_version": f"v{version}", "shop": shop}
            frame = {"dataframe_split": {"columns": ["a", "b"], "data": x}, "predictions": prediction, "label": label}
            row = {"features": dict(zip("ab", x[0], strict=True)), "prediction": prediction[0], "label": label[0]}
            events.append(common | (frame if self.many_rows else row))
        observations = [as_json(without(each, "label") if self.late else each) for each in events]
        observations.insert(rng.integers(len(observations)), b"bad")
        return observations, [as_json({"id": each["id"], "label": each["label"]}) for each in events if self.late]


KINDS = {
    "Late labels": Kind(late=True),
    "Segments": Kind(segments=True),
    "Many rows a message": Kind(many_rows=True),
    "`min_gain`": Kind(min_gain=True),
    "All four": Kind(True, True, True, True),
}
