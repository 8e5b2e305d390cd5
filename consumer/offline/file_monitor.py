"""Setting a monitor up for a file, as `replay` and `tune` do."""

import re
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from consumer.bundles.bundle import Bundle, load_bundle
from consumer.bundles.training_set import require_numbers
from consumer.common.errors import UserError
from consumer.config.monitor import MonitorSettings
from consumer.config.table import error_with_flags
from consumer.config.values import ERRORS, FEATURES, SettingError, section
from consumer.offline.cautions import Caution, ignored_flags
from consumer.offline.dump import Dump
from consumer.offline.dump_monitor import dump_monitor, is_dump
from consumer.offline.row_events import TEXT_COLUMNS, RowEvents, event_fields, probability_columns
from consumer.offline.row_events import Columns as Columns
from consumer.pipeline.monitor import Monitor
from consumer.tables import Cell, Data, ReadOptions, Table, open_table, path_of
from detectors.common.classes import CLASS_PROBABILITY
from detectors.common.values import FEATURE, PREDICTION


class FileMonitor(NamedTuple):
    table: Table
    events: RowEvents
    monitor: Monitor
    cautions: list[Caution]


def open_monitor(data: Data | Table, named: Columns, options: ReadOptions, **keys: Any) -> FileMonitor:
    """Open a file and build its monitor from the settings in `keys`. A missing required column is an error here."""
    path = data.path if isinstance(data, Table) else path_of(data)
    name = re.sub(r"[^A-Za-z0-9_-]+", "-", path.stem)[:200] or "replay"
    try:
        settings = section(MonitorSettings)({**keys, "name": name, "topic": name})
        bundle = load_bundle(settings.bundle, settings.trusted_types) if settings.bundle else None
        cautions = list(ignored_flags(settings, bundle, named.label, named.prediction))
        if isinstance(data, Dump) or (isinstance(data, Path) and is_dump(data, named, settings, bundle)):
            dump = data if isinstance(data, Dump) else Dump(data, named.labels)
            return _with(dump, *dump_monitor(dump, named, settings, bundle), cautions)
        if settings.format or named.labels or settings.message_paths():
            raise UserError("--format, --labels, $key and $headers are for a JSON Lines file of messages, in UTF-8")
        chosen = {f"filter {n}": ".".join(path) for n, (path, _) in enumerate(settings.filter)}
        chosen |= {"segment": ".".join(settings.fields.segment)} if settings.fields.segment else {}
        table = data if isinstance(data, Table) else _open(data, named, options, bundle, chosen.values())
        named = _complete(named, table, bundle, _needs_time(settings))
        if not bundle and not (settings.measure or settings.metric) and _holds_classes(table, named):
            settings = replace(settings, measure=CLASS_PROBABILITY)
            cautions.append(
                Caution("The file holds classes. For the same verdict, `run` needs `measure: class-probability`.")
            )
        if named.time:
            settings = replace(settings, fields=replace(settings.fields, time=("time",)))
        conditions = tuple(((field,), values) for field, (_, values) in zip(chosen, settings.filter, strict=False))
        fields = replace(settings.fields, segment=settings.fields.segment and ("segment",))
        monitor = Monitor(replace(settings, filter=conditions, fields=fields), bundle)
    except SettingError as error:
        raise UserError(error_with_flags(error)) from None
    return _with(table, _events(table, named, monitor, chosen), monitor, cautions)


def _with(table: Table, events: RowEvents, monitor: Monitor, cautions: list[Caution]) -> FileMonitor:
    monitor.joins_tail = bool(monitor.settings.tolerance or monitor.settings.batch.window)
    return FileMonitor(table, events, monitor, cautions)


def _open(data: Data, named: Columns, options: ReadOptions, bundle: Bundle | None, chosen: Iterable[str]) -> Table:
    columns = bundle.columns if bundle else ()
    codes = [*(column.name for column in columns if column.kind == "category"), *TEXT_COLUMNS, *chosen]
    wanted = [bundle.label] if bundle else ["label", "prediction"]
    expected = [name for name in (*(column.name for column in columns), *codes, *wanted, *named[:3]) if name]
    return open_table(data, replace(options, text_columns=(*codes, *options.text_columns)), expected)


def _needs_time(settings: MonitorSettings) -> str | None:
    """The flag that cannot work without the rows' times, if any."""
    if settings.batch.window:
        return "--batch-window"
    return "--retrain-window" if settings.retrain_window and settings.retrain_window.seconds else None


def _complete(named: Columns, table: Table, bundle: Bundle | None, needs_time: str | None) -> Columns:
    label, time = named.label, named.time
    if bundle and bundle.label and not label and (table.find(bundle.label) is not None or table.find("label") is None):
        label = bundle.label
    if needs_time and not time:
        times = [column.name for column in table.columns if column.suspicion == "timestamp"]
        if len(times) != 1:
            raise UserError(f"{needs_time} needs the rows' times: give --time COLUMN")
        time = times[0]
    return Columns(label or "label", named.prediction or "prediction", time)


def _holds_classes(table: Table, named: Columns) -> bool:
    """Whether the file is a classifier's: text labels with text predictions, or with probabilities.

    Any other text among the labels is more likely a mistake.
    """
    label, prediction = (table.find(name or "") for name in (named.label, named.prediction))
    if prediction is None:
        return bool(probability_columns(table, named.prediction))
    if label is None or table.columns[label].kind != "text":
        return False
    return table.columns[prediction].kind == "text" or _first_cell(table, label) in ("true", "false")


def _first_cell(table: Table, column: int) -> Cell:
    return next((row.cells[column] for row in table.rows() if not row.problem and row.cells[column] is not None), None)


def _events(table: Table, named: Columns, monitor: Monitor, chosen: dict[str, str]) -> RowEvents:
    """`chosen` has the columns of the filter and the segment, by the fields that they become."""
    bundle, budget, needed = monitor.bundle, monitor.plan.budget, dict[str, str]()
    classes = monitor.plan.signal == CLASS_PROBABILITY
    any_output = classes or monitor.plan.signal == PREDICTION
    chances = probability_columns(table, named.prediction) if any_output and not bundle else {}
    if not bundle and not chances:
        needed["prediction"] = str(named.prediction)
        table.require(needed["prediction"], "the prediction (give --prediction COLUMN, or a --bundle)")
    if budget.main == ERRORS:
        needed["label"] = str(named.label)
        table.require(needed["label"], "the label (give --label COLUMN, or with no labels --measure prediction)")
    label = named.label if named.label and table.find(named.label) is not None else None  # never a feature
    fields = event_fields(table, label, needed.get("prediction"))
    for name in () if any_output else needed:
        require_numbers(table, fields[name], f"the {name}")
    fields |= {field: table.require(name, f"--{field.split()[0]}") for field, name in chosen.items()}
    if named.time:
        fields["time"] = table.require_times(named.time)
    if bundle:
        return RowEvents(fields, {column.name: table.require(column.name, "the bundle") for column in bundle.columns})
    watched = [entry.removeprefix(FEATURE) for entry in budget.watch if entry.startswith(FEATURE)]
    nested = {
        each.name: i for i, each in enumerate(table.columns) for name in watched if each.name.startswith(f"{name}.")
    }
    plain = [name for name in watched if not any(each.startswith(f"{name}.") for each in nested)]
    features = nested | {name: table.require(name, "a signal") for name in plain}
    taken = {*fields.values(), *features.values(), *chances.values()}
    others = {column.name: i for i, column in enumerate(table.columns) if i not in taken}
    return RowEvents(
        fields, features | others if FEATURES in budget.watch or monitor.stages.gain_rule else features, chances
    )
