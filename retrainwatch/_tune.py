"""`retrainwatch.tune`."""

from collections.abc import Iterable

from retrainwatch._arguments import (
    FilePath,
    Names,
    Span,
    Table,
    classes_of,
    data_of,
    input_errors,
    name_of,
    read_options,
    span_of,
)
from retrainwatch._fit import bundle_file
from retrainwatch._own_packages import own_packages
from retrainwatch._results import FitResult, TuneResult


@own_packages()
def tune(
    history: Table,
    *,
    bundle: FitResult | FilePath | None = None,
    label: str | None = None,
    prediction: str | None = None,
    time: str | None = None,
    segment: str | None = None,
    measure: str | None = None,
    metric: str | None = None,
    classes: str | Iterable[object] | None = None,
    rate: str | float | None = None,
    false_alarm_every: Span | None = None,
    seed: int = 0,
    trust: Names | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    text: Names | None = None,
    sheet: str | None = None,
    date_order: str | None = None,
) -> TuneResult:
    """Find settings under which a quiet history stays quiet, as `retrainwatch tune` does.

    Raises `InputError` for bad input.
    """
    arguments = dict(locals())

    from consumer.config.table import keys_from
    from consumer.offline.file_monitor import Columns
    from consumer.offline.tuning.job import run_tune

    with input_errors(), bundle_file(bundle, trust) as (bundle_path, trusted):
        converted = {
            "bundle": str(bundle_path) if bundle_path else None,
            "segment": name_of("segment", segment),
            "classes": classes_of(classes),
            "trust": trusted or None,
        }
        keys = keys_from(arguments | converted)
        columns = Columns(name_of("label", label), name_of("prediction", prediction), name_of("time", time))
        options = read_options(
            text, encoding=encoding, delimiter=delimiter, decimal=decimal, sheet=sheet, date_order=date_order
        )
        return TuneResult(run_tune(data_of(history), columns, options, keys, rate, span_of(false_alarm_every)))
