"""`retrainwatch.fit`."""

import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from retrainwatch._arguments import (
    FilePath,
    Names,
    Table,
    data_of,
    input_errors,
    name_of,
    names_of,
    path_of,
    read_options,
    whole,
)
from retrainwatch._own_packages import own_packages
from retrainwatch._results import FitResult


@own_packages()
def fit(
    train: Table,
    *,
    label: str | None = None,
    out: FilePath | None = None,
    model: Any = "random-forest",
    measure: str | None = None,
    seed: int = 0,
    folds: int = 3,
    features: Names | None = None,
    exclude: Names | None = None,
    predictor: FilePath | None = None,
    trust: Names | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    text: Names | None = None,
    sheet: str | None = None,
) -> FitResult:
    """Train the fold models and score each held-out fold, as `retrainwatch fit` does.

    `model` is a built-in model's name, or a scikit-learn, XGBoost, LightGBM or CatBoost estimator, of which copies are
    trained. With `out`, the bundle is also written there. Raises `InputError` for bad input.
    """
    from consumer.bundles.fit_job import FitJob

    with input_errors():
        job = FitJob(
            label=name_of("label", label),
            out=path_of("out", out),
            model=model,
            measure=name_of("measure", measure),
            seed=whole("seed", seed, 0, 2**63),
            folds=whole("folds", folds, 1, 1000),
            features=names_of("features", features),
            exclude=names_of("exclude", exclude),
            predictor=path_of("predictor", predictor),
            trust=names_of("trust", trust),
        )
        options = read_options(text, encoding=encoding, delimiter=delimiter, decimal=decimal, sheet=sheet)
        return FitResult(job.run(data_of(train), options), list(job.trust))


@contextmanager
def bundle_file(bundle: FitResult | FilePath | None, trust: Names | None) -> Iterator[tuple[Path | None, list[str]]]:
    """The bundle as a file, and the types to trust in it."""
    if not isinstance(bundle, FitResult):
        yield path_of("bundle", bundle), names_of("trust", trust)
        return
    with tempfile.TemporaryDirectory(prefix="retrainwatch-") as folder:
        bundle.save(path := Path(folder, bundle.version))
        yield path, [*bundle._trust, *names_of("trust", trust)]  # noqa: SLF001 - no part of the public surface
