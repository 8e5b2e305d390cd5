"""The user's own scikit-learn estimator, stored with skops."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from detectors.common.arrays import Floats, State
from detectors.common.features import Features

# Data holders inside scikit-learn's own estimators. skops leaves them to the caller's trust: building one runs no
# stored code, though a forged one could crash the process.
_INTERNAL_TYPES = (
    "numpy.dtype",
    "sklearn.calibration._CalibratedClassifier",
    "sklearn.calibration._SigmoidCalibration",
    "sklearn.ensemble._hist_gradient_boosting.predictor.TreePredictor",
    "sklearn.metrics._dist_metrics.",
    "sklearn.neighbors._ball_tree.BallTree",
    "sklearn.neighbors._kd_tree.KDTree",
    "sklearn.neural_network._stochastic_optimizers.",
    "sklearn.tree._tree.Tree",
    "sklearn.utils._bunch.Bunch",
)
_KEPT_BITS = 40


class UntrustedTypesError(ValueError):
    def __init__(self, names: list[str]) -> None:
        super().__init__(f"it needs types that are not trusted: {', '.join(names)}")
        self.names = names


@dataclass(frozen=True)
class Estimator:
    pipeline: Any
    """Takes a data frame with the features' names as its columns."""

    def inputs(self, features: Features) -> Any:
        return data_frame(features)

    def predict(self, features: Features) -> Floats:
        return _rounded(self.pipeline.predict(self.inputs(features))).reshape(len(features))

    @property
    def classes(self) -> list[str]:
        return [str(each) for each in self.pipeline.classes_]

    def probabilities(self, features: Features) -> Floats:
        """The class probabilities. A classifier without `predict_proba` gives its predicted class probability 1."""
        if hasattr(self.pipeline, "predict_proba"):
            return _rounded(self.pipeline.predict_proba(self.inputs(features)))
        return np.asarray(self.pipeline.predict(self.inputs(features))[:, None] == self.pipeline.classes_, np.float64)

    def state(self) -> State:
        import sklearn

        return {"skops": np.frombuffer(dump_skops(self.pipeline), np.uint8), "scikit_learn": sklearn.__version__}

    @classmethod
    def from_state(cls, state: State, trusted: Collection[str]) -> "Estimator":
        return cls(load_skops(state["skops"].tobytes(), trusted))


def _rounded(values: Any) -> Floats:
    """Round to `_KEPT_BITS` mantissa bits, since BLAS makes the last bits depend on the size of the batch."""
    mantissas, exponents = np.frexp(np.asarray(values, np.float64))
    return np.asarray(np.ldexp(np.round(mantissas * 2.0**_KEPT_BITS), exponents - _KEPT_BITS))


def data_frame(features: Features) -> Any:
    """The features as scikit-learn expects them from pandas: named columns, and NaN for an empty cell."""
    import pandas as pd

    columns: dict[str, Any] = dict(zip(features.names("number"), features.numbers.T, strict=True))
    for name, values in zip(features.names("category"), features.categories.T, strict=True):
        columns[name] = pd.Series(np.where(values == "", np.nan, values), dtype=object)
    return pd.DataFrame({column.name: columns[column.name] for column in features.columns})


def dump_skops(estimator: Any) -> bytes:
    import skops.io

    return bytes(skops.io.dumps(estimator))


def load_skops(data: bytes, trusted: Collection[str]) -> Any:
    """Load an estimator made only of the types that skops trusts, scikit-learn's internals and `trusted`."""
    import skops.io

    needed = skops.io.get_untrusted_types(data=data)
    if refused := [name for name in needed if name not in trusted and not _is_internal(name)]:
        raise UntrustedTypesError(refused)
    return skops.io.loads(data, trusted=needed)


def _is_internal(name: str) -> bool:
    module, _, member = name.rpartition(".")
    return name in _INTERNAL_TYPES or (f"{module}." in _INTERNAL_TYPES and member[:1].isupper())
