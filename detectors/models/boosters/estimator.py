"""An estimator that is, or holds, XGBoost, LightGBM or CatBoost models. Whatever surrounds them is stored by skops."""

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from detectors.common.arrays import State
from detectors.common.features import Features
from detectors.models.boosters.frames import NativeFrame
from detectors.models.boosters.libraries import library_of
from detectors.models.boosters.nesting import find, replaced
from detectors.models.estimator import Estimator, data_frame

_PLACE = "$native"


@dataclass(frozen=True)
class BoostedEstimator(Estimator):
    frame: NativeFrame | None
    """None if the user's own pipeline, or the standard encoding, comes before the models."""
    class_names: list[str] | None
    """The classes, if the pipeline knows them by their numbers only."""

    @property
    def classes(self) -> list[str]:
        return self.class_names or super().classes

    def inputs(self, features: Features) -> Any:
        return self.frame.of(features) if self.frame else data_frame(features)

    def as_stored(self) -> "BoostedEstimator":
        """With each of the libraries' estimators replaced by the model that its file holds."""
        from detectors.models.boosters.native import NativeModel, native_state

        trained = find(self.pipeline, library_of)
        pipeline = replaced(self.pipeline, trained, [NativeModel(native_state(each)) for each in trained])
        return BoostedEstimator(pipeline, self.frame, self.class_names)

    def state(self) -> State:
        from detectors.models.boosters.native import NativeModel

        models = find(self.pipeline, lambda value: isinstance(value, NativeModel))
        around = replaced(self.pipeline, models, [{_PLACE: index} for index in range(len(models))])
        return {
            "around": None if models[0] is self.pipeline else Estimator(around).state(),
            "models": [model.state for model in models],
            "frame": self.frame and vars(self.frame),
            "class_names": self.class_names,
        }

    @classmethod
    def from_state(cls, state: State, trusted: Collection[str]) -> "BoostedEstimator":
        from detectors.models.boosters.native import NativeModel  # scikit-learn is slow to import

        models = list(map(NativeModel, state["models"]))
        around = Estimator.from_state(state["around"], trusted).pipeline if state["around"] else {_PLACE: 0}
        places = find(around, lambda value: isinstance(value, dict) and _PLACE in value)
        pipeline = replaced(around, places, [models[place[_PLACE]] for place in places])
        return cls(pipeline, state["frame"] and NativeFrame(**state["frame"]), state["class_names"])
