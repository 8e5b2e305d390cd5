"""`retrainwatch.replay`."""

from collections.abc import Iterable, Mapping

from retrainwatch._arguments import (
    FilePath,
    Names,
    Span,
    Table,
    classes_of,
    data_of,
    input_errors,
    mapping_of,
    name_of,
    names_of,
    path_of,
    read_options,
    span_of,
)
from retrainwatch._fit import bundle_file
from retrainwatch._own_packages import own_packages
from retrainwatch._results import FitResult, ReplayResult


@own_packages()
def replay(
    stream: Table,
    *,
    bundle: FitResult | FilePath | None = None,
    report: FilePath | None = None,
    label: str | None = None,
    prediction: str | None = None,
    time: str | None = None,
    segment: str | None = None,
    max_segments: int = 1000,
    filter: Mapping[str, object] | None = None,
    format: str | None = None,
    labels: FilePath | None = None,
    schedule: str = "variable",
    lifespan: float = 1_000_000,
    middlegame: bool = False,
    votes: int | None = None,
    threshold: Mapping[str, float] | None = None,
    betting: str | None = None,
    measure: str | None = None,
    metric: str | None = None,
    classes: str | Iterable[object] | None = None,
    watch: Names | None = None,
    triggers: Names | None = None,
    batch_size: int | None = None,
    batch_window: Span | None = None,
    sample: float = 1,
    tolerance: float = 0,
    min_gain: float | None = None,
    retrain_window: int | Span | None = None,
    dedupe_window: int = 0,
    max_versions: int = 8,
    seed: int = 0,
    trust: Names | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    text: Names | None = None,
    sheet: str | None = None,
    date_order: str | None = None,
) -> ReplayResult:
    """Run the monitor over a table, as `retrainwatch replay` does.

    With no `bundle`, the table's own columns `prediction` and `label` are judged. With `report`, the page is also
    written there. Raises `InputError` for bad input.
    """
    arguments = dict(locals())

    from consumer.config.table import keys_from
    from consumer.offline.file_monitor import Columns
    from consumer.offline.replay_job import run_replay

    with input_errors(), bundle_file(bundle, trust) as (bundle_path, trusted):
        watched = None if watch is None else names_of("watch", watch)
        converted = {
            "bundle": str(bundle_path) if bundle_path else None,
            "segment": name_of("segment", segment),
            "filter": mapping_of("filter", filter),
            "labels": None,  # here it names a file, and no topic
            "threshold": mapping_of("threshold", threshold),
            "classes": classes_of(classes),
            "watch": [] if watched == ["none"] else watched,
            "triggers": names_of("triggers", triggers) or None,
            "batch_window": span_of(batch_window),
            "retrain_window": span_of(retrain_window),
            "trust": trusted or None,
        }
        keys = keys_from(arguments | converted)
        columns = Columns(name_of("label", label), name_of("prediction", prediction), name_of("time", time))
        columns = columns._replace(labels=path_of("labels", labels))
        options = read_options(
            text, encoding=encoding, delimiter=delimiter, decimal=decimal, sheet=sheet, date_order=date_order
        )
        return ReplayResult(
            run_replay(data_of(stream), columns, options, keys, path_of("report", report), with_page=True)
        )
