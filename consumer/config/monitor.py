"""A monitor's configuration keys, each with its default, its flag and its roles.

`table.py` says what the roles are, and docs/reference/configuration.md explains the keys.
"""

from dataclasses import asdict, dataclass
from datetime import datetime
from pathlib import Path
from typing import Any

from consumer.config import paths, values
from consumer.config.paths import FieldPath as FieldPath
from consumer.config.values import RetrainWindow, SettingError, section, setting
from detectors.common.classes import CLASS_PROBABILITY
from detectors.common.values import PREDICTION
from detectors.conformal.measures import RESIDUAL_MEASURES
from detectors.detector import MOST_TOLERANCE
from detectors.martingales.betting import BETTINGS
from detectors.performance.metrics import default_metric, metric_named

KSERVE, OPEN_INFERENCE, SAGEMAKER, DEBEZIUM, MLFLOW = FORMATS = (
    "kserve",
    "open-inference",
    "sagemaker",
    "debezium",
    "mlflow",
)
SCHEDULES = ("variable", "fixed", "middlegame", "ville")

_MAX_SEGMENTS = 1000
_threshold = values.number(lambda value: value > 1, "a number above 1")


def _measure_in_effect(settings: "MonitorSettings") -> str | None:
    return settings.measure or (None if settings.bundle else "residual")


def _metric_unless_usual(settings: "MonitorSettings") -> str | None:
    """So that a running monitor may be told the metric that it has had all along."""
    usual = [default_metric(measure).name for measure in ("residual", CLASS_PROBABILITY)]
    return None if settings.metric in usual else settings.metric


def _as_set(names: tuple[str, ...] | None) -> list[str] | None:
    return None if names is None else sorted(set(names))


def _filter_as_text(settings: "MonitorSettings") -> list[str] | None:
    return [f"{'.'.join(path)}={','.join(wanted)}" for path, wanted in settings.filter] or None


def _segment_as_text(settings: "MonitorSettings") -> str | None:
    return ".".join(settings.fields.segment) if settings.fields.segment else None


def _keep_unless_usual(settings: "MonitorSettings") -> str | None:
    return "last" if settings.labels and settings.labels.keep == "last" else None


def _where_labels_are(settings: "MonitorSettings") -> tuple[Any, ...] | None:
    labels = settings.labels
    return (labels.topic, labels.id, labels.label, labels.time, labels.row) if labels else None


@dataclass(frozen=True)
class BatchSettings:
    size: int = setting(values.whole(1, 10**6), 0, flag="--batch-size")
    max_wait: float = setting(values.duration, 0.0)
    window: float | None = setting(values.duration, None, flag="--batch-window")

    def __post_init__(self) -> None:
        """Fill in the defaults. With a `window`, `size` and `max_wait` are only safety limits."""
        object.__setattr__(self, "size", self.size or (200_000 if self.window else 100))
        object.__setattr__(self, "max_wait", self.max_wait or (2 * self.window + 60 if self.window else 30.0))


@dataclass(frozen=True)
class FieldSettings:
    id: FieldPath = setting(paths.value_path, ("id",))
    features: FieldPath = setting(paths.field_path, ("features",))
    prediction: FieldPath = setting(paths.value_path, ("prediction",))
    label: FieldPath = setting(paths.value_path, ("label",))
    model_version: FieldPath = setting(paths.value_path, ("model_version",))
    time: FieldPath | None = setting(paths.value_path, None)
    segment: FieldPath | None = setting(paths.value_path, None, flag="--segment", defines_test=_segment_as_text)
    feature_paths: tuple[tuple[str, FieldPath], ...] = setting(paths.paths_by_name, ())

    def other_paths(self) -> list[FieldPath]:
        """Those that hold no feature, even where they lie among the features."""
        return [self.id, self.prediction, self.label, self.model_version, *filter(None, [self.time, self.segment])]


@dataclass(frozen=True)
class LabelSettings:
    topic: str = setting(values.kafka_name, flag="--labels", defines_test=True)
    wait: float = setting(values.duration, 3600.0)
    max_pending: int = setting(values.whole(1, 10**7), 100_000)
    id: FieldPath = setting(paths.value_path, ("id",))
    label: FieldPath = setting(paths.value_path, ("label",))
    time: FieldPath | None = setting(paths.value_path, None)
    row: FieldPath | None = setting(paths.value_path, None)
    default: str | None = setting(values.scalar, None, defines_test=True)
    keep: str = setting(values.one_of(("first", "last")), "first", defines_test=_keep_unless_usual)


@dataclass(frozen=True)
class RequestSettings:
    topic: str | None = setting(values.kafka_name, None, defines_test=True, affects_score=True)
    wait: float = setting(values.duration, 300.0)
    max_pending: int = setting(values.whole(1, 10**6), 100_000)


@dataclass(frozen=True)
class ThresholdSettings:
    ville: float | None = setting(_threshold, None, defines_test=True)
    cusum: float | None = setting(_threshold, None, defines_test=True)
    barrier: float | None = setting(_threshold, None, defines_test=True)


@dataclass(frozen=True)
class MonitorSettings:
    name: str = setting(values.kafka_name)
    topic: str = setting(values.kafka_name, defines_test=True, affects_score=True)
    retrain_topic: str = setting(values.kafka_name, "retrain-events")
    dead_letter_topic: str = setting(values.kafka_name, "")
    scores_topic: str | None = setting(values.kafka_name, None, affects_score=True)
    bundle: Path | None = setting(lambda raw: Path(values.text(raw)), None, flag="--bundle")
    start: str | datetime = setting(values.start, "earliest")
    schedule: str = setting(values.one_of(SCHEDULES), "variable", flag="--schedule", defines_test=True, shapes_id=True)
    lifespan: int = setting(values.whole(2, 10**15), 10**6, flag="--lifespan", defines_test=True, shapes_id=True)
    middlegame: bool = setting(values.flag, False, flag="--middlegame", defines_test=True, shapes_id=True)
    votes: int | None = setting(values.whole(1, 1000), None, flag="--votes", defines_test=True, shapes_id=True)
    thresholds: ThresholdSettings = setting(
        section(ThresholdSettings), ThresholdSettings(), flag="--threshold", shapes_id=True
    )
    betting: str | None = setting(values.one_of(BETTINGS), None, flag="--betting", shapes_id=True)
    measure: str | None = setting(
        values.one_of((*RESIDUAL_MEASURES, CLASS_PROBABILITY, PREDICTION)),
        None,
        flag="--measure",
        defines_test=_measure_in_effect,
        affects_score=True,
        shapes_id=True,
    )
    metric: str | None = setting(
        values.metric,
        None,
        flag="--metric",
        defines_test=_metric_unless_usual,
        affects_score=_metric_unless_usual,
        shapes_id=True,
    )
    classes: tuple[str, ...] = setting(
        values.classes,
        (),
        flag="--classes",
        defines_test=lambda settings: list(settings.classes) or None,
        affects_score=True,
        shapes_id=True,
    )
    watch: tuple[str, ...] | None = setting(
        values.signals,
        None,
        flag="--watch",
        defines_test=lambda settings: _as_set(settings.watch),
        affects_score=True,
        shapes_id=True,
    )
    triggers: tuple[str, ...] | None = setting(
        values.signals,
        None,
        flag="--triggers",
        defines_test=lambda settings: _as_set(settings.triggers),
        affects_score=True,
        shapes_id=True,
    )
    batch: BatchSettings = setting(section(BatchSettings), BatchSettings())
    sample: float = setting(
        values.number(lambda share: 0 < share <= 1, "a share above 0 and at most 1"),
        1.0,
        flag="--sample",
        affects_score=True,
        shapes_id=True,
    )
    tolerance: float = setting(
        values.number(lambda size: 0 <= size <= MOST_TOLERANCE, f"from 0 to {MOST_TOLERANCE} standard deviations"),
        0.0,
        flag="--tolerance",
        defines_test=True,
        shapes_id=True,
    )
    min_gain: float | None = setting(
        values.gain,
        None,
        flag="--min-gain",
        affects_score=lambda settings: settings.min_gain is not None,
        shapes_id=True,
    )
    retrain_window: RetrainWindow | None = setting(values.retrain_window, None, flag="--retrain-window", shapes_id=True)
    seed: int | None = setting(values.whole(0, 2**64 - 1), None, flag="--seed")
    format: str | None = setting(
        values.one_of(FORMATS), None, flag="--format", defines_test=True, affects_score=True, shapes_id=True
    )
    filter: tuple[tuple[FieldPath, tuple[str, ...]], ...] = setting(
        paths.conditions, (), flag="--filter", defines_test=_filter_as_text, affects_score=True, shapes_id=True
    )
    requests: RequestSettings = setting(section(RequestSettings), RequestSettings())
    max_segments: int = setting(
        values.whole(1, 10_000),
        _MAX_SEGMENTS,
        flag="--max-segments",
        defines_test=lambda settings: settings.max_segments if settings.fields.segment else None,
    )
    fields: FieldSettings = setting(
        section(FieldSettings), FieldSettings(), affects_score=lambda settings: asdict(settings.fields), shapes_id=True
    )
    labels: LabelSettings | None = setting(section(LabelSettings), None, affects_score=_where_labels_are)
    merge_wait: float = setting(values.duration, 1.0)
    max_versions: int = setting(values.whole(1, 100), 8, flag="--max-versions")
    dedupe_window: int = setting(
        values.whole(0, 10**6), 0, flag="--dedupe-window", affects_score=lambda settings: settings.dedupe_window > 0
    )
    trusted_types: tuple[str, ...] = setting(values.list_of(values.text), (), flag="--trust")
    accept_new_bundle: bool = setting(values.flag, False)

    def __post_init__(self) -> None:
        if not self.dead_letter_topic:
            object.__setattr__(self, "dead_letter_topic", f"{self.topic}-rejected")
        if self.middlegame and self.schedule != "fixed":
            raise SettingError("middlegame", "this is an option of the fixed schedule")
        if self.labels and self.labels.topic in (self.topic, self.retrain_topic, self.dead_letter_topic):
            raise SettingError("labels.topic", "the labels need a topic of their own")
        if self.triggers == ():
            raise SettingError("triggers", "list at least one signal")
        self._check_requests()
        if self.classes and self.bundle:
            raise SettingError("classes", "a bundle knows its own classes")
        if self.classes and self.measure in RESIDUAL_MEASURES:
            raise SettingError("classes", f"the measure {self.measure} is for regressors")
        self._check_metric()
        if (self.classes or (self._has_metric_of_classes and not self.bundle)) and not self.measure:
            object.__setattr__(self, "measure", CLASS_PROBABILITY)
        if self.measure not in (None, PREDICTION) and self.bundle:
            raise SettingError(
                "measure", "a bundle brings its own measure; choose it with `retrainwatch fit --measure`"
            )

    @property
    def _has_metric_of_classes(self) -> bool:
        return self.metric is not None and metric_named(self.metric).is_for_classes

    @property
    def has_metric_of_scores(self) -> bool:
        """Whether a prediction is a score for one of two classes, on any scale."""
        return self.metric is not None and metric_named(self.metric).is_for_scores

    def _check_metric(self) -> None:
        if not self.metric:
            return
        if self.measure == PREDICTION:
            raise SettingError("metric", f"it needs labels, and `measure: {PREDICTION}` reads none")
        if self._has_metric_of_classes and self.measure in RESIDUAL_MEASURES:
            raise SettingError("metric", f"{self.metric} is for classifiers, and `measure: {self.measure}` is not")
        if not self._has_metric_of_classes and (self.classes or self.measure == CLASS_PROBABILITY):
            other = "`classes`" if self.classes else f"`measure: {CLASS_PROBABILITY}`"
            raise SettingError("metric", f"{self.metric} is for regressors, and {other} is not")
        if self.has_metric_of_scores and len(self.classes) > 2:
            raise SettingError("metric", f"{self.metric} is for two classes, and `classes` names {len(self.classes)}")

    def _check_requests(self) -> None:
        if not (topic := self.requests.topic):
            return
        if self.format not in (KSERVE, OPEN_INFERENCE):
            raise SettingError("requests.topic", f"this is for the formats {KSERVE} and {OPEN_INFERENCE}")
        if self.bundle:
            raise SettingError("requests.topic", "a bundle needs no responses, so let `topic` be the requests'")
        if topic in (self.topic, self.retrain_topic, self.dead_letter_topic, self.labels and self.labels.topic):
            raise SettingError("requests.topic", "it must differ from the monitor's other topics")

    def pairs_messages(self, has_bundle: bool) -> bool:
        """Whether an observation is made of two messages: a request with the features, and its response."""
        return not has_bundle and (self.format == KSERVE or self.requests.topic is not None)

    def ignored_keys(self) -> dict[str, str]:
        """The keys that are set and have no effect, each with the reason."""
        fields, usual, own = self.fields, FieldSettings(), "the bundle's own models and version are judged"
        reasons = {
            "retrain_window": self.retrain_window and self.min_gain is None and "`min_gain` is not set",
            "max_segments": self.max_segments != _MAX_SEGMENTS and not fields.segment and "`fields.segment` is not set",
            "fields.prediction": self.bundle and fields.prediction != usual.prediction and own,
            "fields.model_version": self.bundle and fields.model_version != usual.model_version and own,
            "fields.label": self.labels and fields.label != usual.label and "labels come from `labels.topic`",
        }
        return {key: reason for key, reason in reasons.items() if isinstance(reason, str)}

    def message_paths(self) -> list[FieldPath]:
        """The paths into a message's key and headers."""
        fields, labels = self.fields, self.labels
        every = [fields.features, *fields.other_paths(), *dict(fields.feature_paths).values(), *dict(self.filter)]
        every += filter(None, [labels.id, labels.label, labels.time, labels.row]) if labels else ()
        return [path for path in dict.fromkeys(every) if path[:1] in ((paths.KEY,), (paths.HEADERS,))]

    @property
    def reads_keys_and_headers(self) -> bool:
        return self.format in (KSERVE, OPEN_INFERENCE) or bool(self.message_paths())
