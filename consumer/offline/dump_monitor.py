"""Setting a monitor up for a dump of messages, where the flags that name columns are paths."""

from dataclasses import replace
from pathlib import Path

from consumer.bundles.bundle import Bundle
from consumer.common.errors import UserError
from consumer.config.monitor import OPEN_INFERENCE, LabelSettings, MonitorSettings, RequestSettings
from consumer.config.paths import EACH_ROW, value_path
from consumer.config.values import parse_at
from consumer.decoding.messages.readers import FORMAT_MARKERS
from consumer.decoding.records import LABELS, REQUESTS
from consumer.offline.dump import Dump, DumpEvents, first_value
from consumer.offline.row_events import Columns
from consumer.pipeline.monitor import Monitor

_FOR_EVER = 100 * 365 * 86_400.0  # a dump's order says nothing of how long a label or a response took


def is_dump(path: Path, named: Columns, settings: MonitorSettings, bundle: Bundle | None) -> bool:
    """A JSON Lines file is otherwise read as a table, whose columns are its objects' leaves."""
    value, is_message = first_value(path)
    if is_message or settings.format or named.labels or EACH_ROW in (named.prediction or "").split("."):
        return bool(value) or is_message or not path.is_file()
    if bundle and b'"features"' in value:
        return not any(column.name.startswith("features") for column in bundle.columns)
    return (
        not named.prediction
        and b'"prediction"' not in value.partition(b'"after"')[0]
        and bool(FORMAT_MARKERS.search(value))
    )


def dump_monitor(
    dump: Dump, named: Columns, settings: MonitorSettings, bundle: Bundle | None
) -> tuple[DumpEvents, Monitor]:
    given = {"label": named.label, "prediction": named.prediction, "time": named.time}
    paths = {key: parse_at(key, value_path, path) for key, path in given.items() if path}
    if "time" not in paths and (settings.batch.window or (settings.retrain_window and settings.retrain_window.seconds)):
        raise UserError("a window of time needs the messages' times: give --time PATH")
    topics = dump.topics(reads_requests=settings.format == OPEN_INFERENCE and not bundle)
    labels = None
    if (named.labels or LABELS in topics) and settings.measure != "prediction":
        labels = LabelSettings("labels of the dump", _FOR_EVER, 10**7, label=paths.pop("label", ("label",)))
    requests = RequestSettings("requests of the dump" if REQUESTS in topics else None, _FOR_EVER, 10**6)
    settings = replace(settings, fields=replace(settings.fields, **paths), labels=labels, requests=requests)
    return DumpEvents(REQUESTS in topics, reads_labels=bool(labels)), Monitor(settings, bundle)
