"""`tune` from its flags to its answer, for the command and the Python function alike."""

from typing import Any

from consumer.common.errors import UserError
from consumer.config import values
from consumer.config.paths import spelt
from consumer.offline.answer import Answer, Progress, no_progress
from consumer.offline.dump import Dump
from consumer.offline.file_monitor import Columns, open_monitor
from consumer.offline.tuning import advice, tuner
from consumer.offline.tuning.history import read_history
from consumer.tables import Data, ReadOptions


def run_tune(
    history: Data,
    columns: Columns,
    options: ReadOptions,
    keys: dict[str, Any],
    rate: str | float | None,
    false_alarm_every: str | None,
    progress: Progress = no_progress,
) -> Answer:
    """`keys` are those of a monitor's configuration."""
    per_second = values.parse_at("--rate", values.rate, rate) if rate else None
    seconds = values.parse_at("--false-alarm-every", values.duration, false_alarm_every or "1y")
    if false_alarm_every and not (rate or columns.time):
        raise UserError("--false-alarm-every needs the traffic: give --rate, such as 100/s, or --time COLUMN")
    opened = open_monitor(history, columns, options, **keys, watch=[])
    monitor = opened.monitor
    scored = read_history(opened, progress("Reading", opened.table.row_count))
    events = (per_second or scored.rate or 0) * seconds if rate or false_alarm_every else None
    if events is not None and not 1000 <= events <= 10**15:
        raise UserError(f"that makes a lifespan of {events:.3g} events, and it must be from 1,000 to 10^15")
    progress("Trying settings", None)
    tuned = tuner.tune(scored, monitor, round(events or monitor.settings.lifespan))
    more: dict[str, Any] = {}
    if tuned.keys and events:
        more["lifespan"] = round(float(f"{events * tuned.keys['sample']:.3g}"))
    if monitor.settings.measure:
        more["measure"] = monitor.settings.measure
    if monitor.settings.metric:
        more["metric"] = monitor.settings.metric
    if segment := keys.get("fields", {}).get("segment"):
        is_path = isinstance(opened.table, Dump)  # a table's other columns are an event's features
        more["fields"] = {"segment": segment if is_path else spelt(("features", segment))}
    if monitor.settings.classes:
        more["classes"] = list(monitor.settings.classes)
    if keys.get("measure") == "prediction":
        more["triggers"] = ["prediction"]  # the features were not tuned
    data = advice.as_data(tuned, scored, more)
    return Answer(data, advice.in_words(data), scored.warnings)
