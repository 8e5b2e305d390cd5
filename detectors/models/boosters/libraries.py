"""What differs between the three libraries: their settings for training, their file formats and their predictions."""

import importlib
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from detectors.common.arrays import State

Methods = dict[str, Callable[[Any], Any]]
"""A loaded model's `predict`, or a classifier's `predict_proba` and perhaps its `decision_function`."""


class MissingLibraryError(ImportError):
    def __init__(self, library: str, cause: Exception) -> None:
        super().__init__(f"needs the package {library}, which cannot be imported here ({cause}); install it")


class Library(NamedTuple):
    quiet: Callable[[dict[str, Any]], dict[str, Any]]
    """Given an estimator's parameters, those to add so that training prints nothing and leaves no files."""
    save: Callable[[Any], tuple[bytes, State]]
    """A fitted estimator's model file, and the options for predicting that the file leaves out."""
    load: Callable[[Any, bytes, State, bool], Methods]
    """From the module, the file, the options and whether it classifies. Models predict on one thread."""


def library_of(value: Any) -> str | None:
    """The library that an estimator comes from, if it is one of the three."""
    packages = (kind.__module__.partition(".")[0] for kind in type(value).__mro__)
    found = next((package for package in packages if package in LIBRARIES), None)
    return found if hasattr(value, "fit") else None


def import_library(name: str) -> Any:
    try:
        return importlib.import_module(name)
    except (ImportError, OSError) as error:  # LightGBM raises OSError without the system's OpenMP library
        raise MissingLibraryError(name, error) from None


def _unless_set(names: tuple[str, ...], parameters: dict[str, Any], value: Any) -> dict[str, Any]:
    """The first name with this value, unless the user has set it under any of its names."""
    return {} if any(parameters.get(name) is not None for name in names) else {names[0]: value}


def _save_xgboost(model: Any) -> tuple[bytes, State]:
    missing = None if np.isnan(model.missing) else float(model.missing)
    return bytes(model.get_booster().save_raw("ubj")), {"missing": missing}


def _load_xgboost(xgboost: Any, content: bytes, options: State, classifies: bool) -> Methods:
    model = (xgboost.XGBClassifier if classifies else xgboost.XGBRegressor)()
    model.load_model(bytearray(content))
    missing = np.nan if options["missing"] is None else options["missing"]
    model.set_params(n_jobs=1, enable_categorical=True, missing=missing)
    return {"predict_proba": model.predict_proba} if classifies else {"predict": model.predict}


def _load_lightgbm(lightgbm: Any, content: bytes, _options: State, classifies: bool) -> Methods:
    predict = partial(lightgbm.Booster(model_str=content.decode()).predict, num_threads=1)

    def probabilities(rows: Any) -> Any:
        found = predict(rows)
        return found if found.ndim == 2 else np.column_stack([1 - found, found])

    scores = partial(predict, raw_score=True)
    return {"predict_proba": probabilities, "decision_function": scores} if classifies else {"predict": predict}


def _quiet_catboost(parameters: dict[str, Any]) -> dict[str, Any]:
    return {
        **_unless_set(("silent", "verbose", "logging_level", "verbose_eval"), parameters, True),
        **_unless_set(("allow_writing_files", "train_dir"), parameters, False),
    }


def _save_catboost(model: Any) -> tuple[bytes, State]:
    metadata = model.get_metadata()
    for key in {"model_guid", "train_finish_time", "training"} & set(metadata.keys()):
        del metadata[key]  # they differ from run to run, and so would the bundle's version
    with tempfile.TemporaryDirectory() as folder:
        model.save_model(str(path := Path(folder, "model.cbm")))
        loss = str(model.get_params().get("loss_function") or model.get_params().get("objective"))
        return path.read_bytes(), {"exponent": loss.startswith(("Poisson", "Tweedie"))}


def _load_catboost(catboost: Any, content: bytes, options: State, classifies: bool) -> Methods:
    model = (catboost.CatBoostClassifier if classifies else catboost.CatBoostRegressor)().load_model(blob=content)
    if classifies:
        return {"predict_proba": partial(model.predict_proba, thread_count=1)}
    scale = "Exponent" if options["exponent"] else "RawFormulaVal"
    return {"predict": partial(model.predict, prediction_type=scale, thread_count=1)}


# Bundles store these names.
LIBRARIES = {
    "xgboost": Library(lambda _: {}, _save_xgboost, _load_xgboost),
    "lightgbm": Library(
        lambda parameters: _unless_set(("verbose", "verbosity"), parameters, -1),
        lambda model: (model.booster_.model_to_string().encode(), {}),
        _load_lightgbm,
    ),
    "catboost": Library(_quiet_catboost, _save_catboost, _load_catboost),
}
