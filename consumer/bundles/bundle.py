"""The bundle: the fold models and their calibration scores, in one versioned file."""

import hashlib
import threading
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from weakref import WeakValueDictionary

import numpy as np

from consumer.common import archive
from consumer.common.errors import UserError
from detectors.common.arrays import Floats, State
from detectors.common.features import Column, Features
from detectors.conformal.folds import Fold
from detectors.conformal.measures import DISTANCE_MEASURES, Measure
from detectors.inputs.landmarks import Landmarks
from detectors.inputs.reference import Reference
from detectors.models.estimator import UntrustedTypesError

KIND = "retrainwatch.bundle"
FORMAT = 1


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

    @property
    def measure(self) -> str:
        return self.folds[0].measure.name

    @property
    def needs_label(self) -> bool:
        return self.measure not in DISTANCE_MEASURES

    @property
    def training_rows(self) -> int:
        """A single fold holds out a third of them."""
        return sum(len(fold.calibration) for fold in self.folds) * (3 if len(self.folds) == 1 else 1)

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
) -> bytes:
    return archive.pack(
        {
            "kind": KIND,
            "format": FORMAT,
            "columns": [column._asdict() for column in columns],
            "label": label,
            "folds": [{**fold._asdict(), "measure": fold.measure.state()} for fold in folds],
            "reference": reference.state(),
            "landmarks": landmarks and landmarks.state(),
        }
    )


def load_bundle(path: Path, trusted: Collection[str] = ()) -> Bundle:
    """Load a bundle file. Monitors whose files are identical share one bundle in memory."""
    try:
        content = path.read_bytes()
    except OSError as error:
        raise UserError(f"cannot read the bundle {path}: {error.strerror}") from error
    if trusted:  # the user's own code may not be thread-safe
        return decode_bundle(content, f"the bundle {path}", trusted)
    digest = hashlib.sha256(content).digest()
    with _loading:
        bundle = _loaded[digest] = _loaded.get(digest) or decode_bundle(content, f"the bundle {path}")
    return bundle


def decode_bundle(content: bytes, source: str, trusted: Collection[str] = ()) -> Bundle:
    try:
        data = archive.unpack(content)
    except archive.ArchiveError as error:
        raise UserError(
            f"{source} is cut short, damaged or no bundle ({error}); `retrainwatch fit` writes one"
        ) from error
    if data.get("kind") != KIND:
        raise UserError(f"{source} is some other kind of file; `retrainwatch fit` writes a bundle")
    if data.get("format") != FORMAT:
        raise UserError(
            f"{source} has format {data.get('format')}, and this release reads {FORMAT}; upgrade retrainwatch"
        )
    try:
        return _build(data, hashlib.sha256(content).hexdigest()[:12], trusted)
    except UntrustedTypesError as error:
        raise UserError(
            f"{source} uses {', '.join(error.names)}; if you trust that code, name it under the monitor's "
            "`trusted_types` or with --trust"
        ) from error
    except Exception as error:  # the user's own estimator can fail to load in any way
        raise UserError(f"{source} cannot be loaded: {type(error).__name__}: {error}") from error


def _build(data: State, version: str, trusted: Collection[str]) -> Bundle:
    folds = tuple(Fold(**{**fold, "measure": Measure.from_state(fold["measure"], trusted)}) for fold in data["folds"])
    if not folds or not all(fold.calibration.ndim == 1 and np.isfinite(fold.calibration).all() for fold in folds):
        raise ValueError("it has no usable calibration scores")
    columns = tuple(Column(**column) for column in data["columns"])
    landmarks = data["landmarks"] and Landmarks.from_state(data["landmarks"])
    bundle = Bundle(version, columns, data["label"], folds, Reference.from_state(data["reference"]), landmarks)
    # One made-up row proves that a built-in model's parts fit together, and compiles its kernel before it is needed.
    if folds[0].measure.encoder is not None:
        numbers = sum(column.kind == "number" for column in bundle.columns)
        categories = np.full((1, len(bundle.columns) - numbers), "", object)
        row = Features(bundle.columns, np.zeros((1, numbers)), categories)
        bundle.score(row, np.zeros(1))
        if landmarks:
            landmarks.distance(row)
    return bundle
