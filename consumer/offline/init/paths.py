"""Guessing where a topic's messages hold the fields, from the names that people give them."""

from consumer.common.errors import UserError
from consumer.config.monitor import DEBEZIUM, KSERVE
from consumer.config.paths import EACH_ROW, HEADERS, KEY, FieldPath, spelt
from consumer.offline.init.draft import Draft
from consumer.offline.init.sample import MessageSample

PREDICTIONS = (
    "prediction",
    "predictions",
    "pred",
    "y_pred",
    "predicted",
    "probabilities",
    "probability",
    "proba",
    "score",
    "output",
)
LABELS = ("label", "labels", "target", "y_true", "actual", "ground_truth", "truth", "outcome", "y")
IDS = ("id", "request_id", "client_request_id", "inference_id", "prediction_id", "event_id", "uuid")
TIMES = ("event_time", "timestamp", "time", "ts", "t", "created_at")

_FEATURES = ("features", "inputs", "input", "instances")
_VERSIONS = ("model_version", "version", "model_id")
_MODELS = ("model_name", "model", "ce_inferenceservicename", "inferenceservicename")
_SEGMENTS = ("segment", "tenant", "tenant_id", "region", "country", "market", "store", "site", "channel", "platform")
_BY_NAME = "Guessed from its name."


def guess_fields(draft: Draft, sample: MessageSample) -> None:
    taken: list[FieldPath | None] = []
    if sample.format in (None, DEBEZIUM):
        taken += _guess_plain(draft, sample)
    if (version := sample.find(*_VERSIONS)) and len(sample.distinct(version)) <= 100:
        draft.set_path("fields.model_version", version, f"{_BY_NAME} Each value has a test of its own.")
    else:
        draft.doubts.append("No model version was found. Without one, a new model looks like a change.")
    if (model := sample.find(*_MODELS)) and len(names := sample.distinct(model)) > 1:
        first, *others = (name for name, _ in names.most_common(6))
        path = "model_name" if sample.format == KSERVE and "service" in model[-1] else ".".join(model)
        draft.set("filter", {path: first}, f"The commonest model here. Others: {', '.join(others)}.")
    segment = _guess_segment(draft, sample)
    if sample.format is None:
        _guess_features(draft, sample, [*taken, version, model, segment])


def guess_id(sample: MessageSample) -> FieldPath | None:
    return sample.find(*IDS) or ((KEY,) if sample.find(KEY) and len(sample.distinct((KEY,))) > 1 else None)


def _guess_plain(draft: Draft, sample: MessageSample) -> list[FieldPath | None]:
    if not (prediction := sample.find(*PREDICTIONS)):
        seen = ", ".join([".".join(path) for path in sample.values if path[0] not in (KEY, HEADERS)][:12])
        raise UserError(
            f"no field of the messages looks like a prediction (they have {seen or 'none'}); write `fields.prediction` "
            "yourself, use a bundle, or if these are labels give them as --labels-topic"
        )
    label, first = sample.find(*LABELS), next(iter(sample.values[prediction].values()))
    rest: FieldPath = ()
    if isinstance(first, list) and len(first) > 1 and not _are_chances(first):
        rest = (EACH_ROW,) if prediction[-1].endswith("s") else ("0",)
        if rest == ("0",):
            draft.doubts.append(
                "The model has several outputs, and only the first is judged. Add a monitor for each other."
            )
    draft.set_path("fields.prediction", prediction + rest, _BY_NAME)
    if label:
        is_list = isinstance(next(iter(sample.values[label].values())), list)
        draft.set_path("fields.label", label + rest * is_list, _BY_NAME)
    return [prediction, label]


def _are_chances(values: list[object]) -> bool:
    numbers = [each for each in values if isinstance(each, int | float) and each >= 0]
    return len(numbers) == len(values) and abs(sum(numbers) - 1) < 0.02


def _guess_features(draft: Draft, sample: MessageSample, taken: list[FieldPath | None]) -> None:
    parent = (taken[0] or ())[:-1]
    others = [
        path
        for path in sample.values
        if path[:-1] == parent and path not in taken and path[-1] not in (KEY, HEADERS, *IDS, *TIMES)
    ]
    if features := sample.find(*_FEATURES):
        draft.set_path("fields.features", features, _BY_NAME)
    elif others:
        draft.set_path("fields.features", parent, f"The fields beside the prediction, such as {others[0][-1]}.")
    else:
        draft.doubts.append("No features were found, so an event cannot say which input changed.")


def _guess_segment(draft: Draft, sample: MessageSample) -> FieldPath | None:
    def fits(path: FieldPath) -> bool:
        return 2 <= len(sample.distinct(path)) <= min(len(sample.values[path]) // 3, 1000)

    if (segment := sample.find(*_SEGMENTS, share=0.9)) and fits(segment):
        count = len(sample.distinct(segment))
        draft.set_path(
            "fields.segment", segment, f"Guessed from its name and its {count} values. Each has its own test."
        )
        return segment
    known = {*PREDICTIONS, *LABELS, *_VERSIONS, *_MODELS}
    texts = (path for path, values in sample.values.items() if all(isinstance(each, str) for each in values.values()))
    if other := next(
        (path for path in texts if path[0] != HEADERS and path[-1].lower() not in known and fits(path)), None
    ):
        draft.doubts.append(f"To test each value of {spelt(other)} on its own, make it `fields.segment`.")
    return None
