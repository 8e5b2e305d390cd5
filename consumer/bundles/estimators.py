"""Finding the estimator that `fit --model` names."""

import importlib
import runpy
import sys
from collections.abc import Collection
from pathlib import Path
from typing import Any

from consumer.common.errors import UserError
from consumer.config.values import suggestion
from detectors.conformal.measures import MODELS
from detectors.models.estimator import UntrustedTypesError, load_skops

_OUR_PACKAGES = ("consumer", "detectors")


def find_model(name: Any, trusted: Collection[str]) -> Any:
    """An estimator or a built-in's name as it is, or one from `module:name`, `file.py:name` or `file.skops`."""
    if not isinstance(name, str):
        if isinstance(name, type):
            raise UserError(f"the model is a class; give an instance, such as {name.__name__}()")
        return _checked(name, f"the model {type(name).__name__}")
    if name in MODELS:
        return name
    if ":" not in name and not name.endswith(".skops"):
        own = "your own is given as module:name, file.py:name or file.skops"
        raise UserError(f"unknown --model {name!r} ({own}){suggestion(name, MODELS)}")
    try:
        found = load_skops(Path(name).read_bytes(), trusted) if name.endswith(".skops") else _import(name)
        is_factory = isinstance(found, type) or (callable(found) and not hasattr(found, "fit"))
        model = found() if is_factory else found
    except UserError:
        raise
    except UntrustedTypesError as error:
        raise UserError(f"{name} uses {', '.join(error.names)}; if you trust that code, name it with --trust") from None
    except Exception as error:  # the user's code can fail in any way
        if isinstance(error, ImportError):
            _refuse_clash(error.name or "", f"--model {name}")
        raise UserError(f"cannot load --model {name}: {type(error).__name__}: {error}") from None
    return _checked(model, f"--model {name}")


def _checked(model: Any, name: str) -> Any:
    if type(model).__name__ == "Booster":
        raise UserError(
            f"{name} cannot be trained again; give its scikit-learn form, such as XGBRegressor or LGBMRegressor"
        )
    if not all(hasattr(model, method) for method in ("fit", "predict", "get_params", "__sklearn_tags__")):
        raise UserError(f"{name} is no scikit-learn estimator with fit and predict")
    for part in (model, *model.get_params(deep=True).values()):
        _refuse_clash(getattr(part, "__module__", None) or "", name)
    return model


def _refuse_clash(module: str, name: str) -> None:
    """A bundle names its model's classes by their modules, and would find ours in place of the user's."""
    if (package := module.partition(".")[0]) in _OUR_PACKAGES:
        raise UserError(
            f"{name} needs your module `{package}`, but retrainwatch has a package of that name; "
            "move the model's code to a module with another name"
        )


def _import(name: str) -> Any:
    place, _, attribute = name.rpartition(":")
    if place.endswith(".py"):
        path = Path(place)
        sys.path.insert(0, str(path.parent))
        if path.stem in sys.modules or not (path.is_file() and path.stem.isidentifier()):
            return runpy.run_path(place)[attribute]
        place = path.stem  # imported by its name, its own classes can be found again when the bundle is loaded
    else:
        _refuse_clash(place, f"--model {name}")
        sys.path.append(str(Path.cwd()))
    return getattr(importlib.import_module(place), attribute)
