"""The bundle: the fold models and their calibration scores, in one versioned file."""

import hashlib
import threading
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from weakref import WeakValueDictionary

import numpy as np

from consumer.bundles.spelling import Spellings
from consumer.common import archive
from consumer.common.errors import UserError
from detectors.common.arrays import Floats, State
from detectors.common.features import Column, Features
from detectors.conformal.folds import Fold
from detectors.conformal.measures import DISTANCE_MEASURES, Measure
from detectors.inputs.landmarks import Landmarks
from detectors.inputs.reference import Reference
from detectors.models.boosters.estimator import BoostedEstimator
from detectors.models.boosters.libraries import MissingLibraryError
from detectors.models.estimator import UntrustedTypesError

KIND = "retrainwatch.bundle"
FORMAT = 2
"""Format 2 adds `rows`, `levels` and the models of XGBoost, LightGBM and CatBoost."""


@dataclass(frozen=True)
class Bundle:
    version: str
    """A digest of the file, which serves as the model's version."""
    columns: tuple[Column, ...]
    label: str | None
    """The label's column in the training file."""
    folds: tuple[Fold, ...]
    reference: Reference
    """The reference sample of the training inputs. It is never updated: each version test takes a copy."""
    landmarks: Landmarks | None
    """The landmarks for the nearest-distance signal, or None if the folds' own measure is a distance."""
    rows: int | None = None
    """The training set's size, where the folds may hold only a sample of it."""
    levels: Sequence[list[str]] = ()
    """Per category column, the training set's values."""

    @property
    def measure(self) -> str:
        return self.folds[0].measure.name

    @property
    def needs_label(self) -> bool:
        return self.measure not in DISTANCE_MEASURES

    @property
    def classes(self) -> list[str]:
        """Those that any fold knows. A regressor has none."""
        names = (name for fold in self.folds for name in getattr(fold.measure.model, "classes", ()))
        return list(dict.fromkeys(names))

    @property
    def training_rows(self) -> int:
        return self.rows or _rows_held_out(self.folds)

    def spelling(self, column: Column | None) -> Callable[[object], object]:
        """A function that gives a category of this column, or with None a class, the training set's letter case."""
        if column is None:
            return Spellings(self.classes).match
        categories = (each for each in self.columns if each.kind == "category")
        return Spellings(dict(zip(categories, self.levels, strict=False)).get(column, ())).match

    def score(self, features: Features, labels: Floats) -> Floats:
        """The conformity scores, with shape (rows, folds)."""
        return np.column_stack([fold.measure.score(features, labels) for fold in self.folds])


_loaded = WeakValueDictionary[bytes, Bundle]()
_loading = threading.Lock()


def encode_bundle(
    columns: Sequence[Column],
    label: str | None,
    folds: Sequence[Fold],
    reference: Reference,
    landmarks: Landmarks | None,
    rows: int,
    levels: list[list[str]],
) -> bytes:
    """A bundle that needs nothing of format 2 is written in format 1, so that an older service can load it too."""
    added: State = {"format": FORMAT, "rows": rows, "levels": levels}
    is_sampled = rows > _rows_held_out(folds) + 2  # a single fold's third is rounded
    needs_more = is_sampled or levels != _levels_encoded(folds, landmarks)
    return archive.pack(
        {
            "kind": KIND,
            "format": 1,
            "columns": [column._asdict() for column in columns],
            "label": label,
            "folds": [{**fold._asdict(), "measure": fold.measure.state()} for fold in folds],
            "reference": reference.state(),
            "landmarks": landmarks and landmarks.state(),
            **(added if needs_more or isinstance(folds[0].measure.model, BoostedEstimator) else {}),
        }
    )


def _rows_held_out(folds: Sequence[Fold]) -> int:
    """The training rows, unless they were sampled. A single fold holds out a third of them."""
    return sum(len(fold.calibration) for fold in folds) * (3 if len(folds) == 1 else 1)


def _levels_encoded(folds: Sequence[Fold], landmarks: Landmarks | None) -> list[list[str]]:
    """The categories that the encoders know, which are all of them unless a column has very many."""
    encoders = [*(fold.measure.encoder for fold in folds), landmarks.encoder if landmarks else None]
    by_column = zip(*(encoder.levels for encoder in encoders if encoder), strict=True)
    return [sorted({level for known in each for level in known} - {""}) for each in by_column]


def load_bundle(path: Path, trusted: Collection[str] = ()) -> Bundle:
    """Load a bundle file. Monitors whose files are identical share one bundle in memory."""
    try:
        content = archive.read_file(path)
    except OSError as error:
        raise UserError(f"cannot read the bundle {path}: {error.strerror}") from error
    except archive.TooLargeError as error:
        raise UserError(f"the bundle {path} {error}") from None
    if trusted:  # the user's own code may not be thread-safe
        return decode_bundle(content, f"the bundle {path}", trusted)
    digest = hashlib.sha256(content).digest()
    with _loading:
        bundle = _loaded[digest] = _loaded.get(digest) or decode_bundle(content, f"the bundle {path}")
    return bundle


def decode_bundle(content: bytes, source: str, trusted: Collection[str] = ()) -> Bundle:
    try:
        data = archive.unpack(content)
    except archive.TooLargeError as error:
        raise UserError(f"{source} {error}; fit a smaller model") from None
    except archive.ArchiveError as error:
        raise UserError(
            f"{source} is cut short, damaged or no bundle ({error}); `retrainwatch fit` writes one"
        ) from error
    if data.get("kind") != KIND:
        raise UserError(f"{source} is some other kind of file; `retrainwatch fit` writes a bundle")
    if data.get("format") not in (1, FORMAT):
        raise UserError(
            f"{source} has format {data.get('format')}, and this release reads up to {FORMAT}; upgrade retrainwatch"
        )
    try:
        return _build(data, hashlib.sha256(content).hexdigest()[:12], trusted)
    except UntrustedTypesError as error:
        raise UserError(
            f"{source} uses {', '.join(error.names)}; if you trust that code, name it under the monitor's "
            "`trusted_types` or with --trust"
        ) from error
    except MissingLibraryError as error:
        raise UserError(f"{source} {error}") from None
    except Exception as error:  # the user's own estimator can fail to load in any way
        raise UserError(f"{source} cannot be loaded: {type(error).__name__}: {error}") from error


def _build(data: State, version: str, trusted: Collection[str]) -> Bundle:
    folds = tuple(Fold(**{**fold, "measure": Measure.from_state(fold["measure"], trusted)}) for fold in data["folds"])
    if not folds or not all(fold.calibration.ndim == 1 and np.isfinite(fold.calibration).all() for fold in folds):
        raise ValueError("it has no usable calibration scores")
    columns = tuple(Column(**column) for column in data["columns"])
    landmarks = data["landmarks"] and Landmarks.from_state(data["landmarks"])
    rows, levels = data.get("rows"), data.get("levels") or _levels_encoded(folds, landmarks)
    if len(levels) != sum(column.kind == "category" for column in columns):
        raise ValueError("its categories do not match its columns")
    bundle = Bundle(
        version, columns, data["label"], folds, Reference.from_state(data["reference"]), landmarks, rows, levels
    )
    # One made-up row proves that a built-in model's parts fit together, and compiles its kernel before it is needed.
    if folds[0].measure.encoder is not None:
        numbers = sum(column.kind == "number" for column in bundle.columns)
        categories = np.full((1, len(bundle.columns) - numbers), "", object)
        row = Features(bundle.columns, np.zeros((1, numbers)), categories)
        bundle.score(row, np.zeros(1))
        if landmarks:
            landmarks.distance(row)
    return bundle
