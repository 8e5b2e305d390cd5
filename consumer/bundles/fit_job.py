"""`fit` from its flags to its files, for the command and the Python function alike."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from consumer.bundles.bundle import Bundle, decode_bundle
from consumer.bundles.estimators import find_model
from consumer.bundles.fitting import bounding_note, choose_measure, fit_bundle, fit_predictor
from consumer.bundles.footprint import CHART_MEGABYTES, service_megabytes
from consumer.bundles.training_set import training_set
from consumer.common.errors import UserError
from consumer.common.files import check_writable, write_whole
from consumer.common.words import counted
from consumer.tables import Data, ReadOptions, open_table
from detectors.conformal.measures import DISTANCE_MEASURES

OnStep = Callable[[str, int, int, int], None]
"""Told of each step as it begins: its title, the steps done, the steps in all, and the table's rows."""


class Fitted(NamedTuple):
    bundle: Bundle
    content: bytes
    memory_mb: int
    warnings: list[str]
    summary: list[str]


@dataclass(frozen=True)
class FitJob:
    label: str | None
    out: Path | None
    model: Any = "random-forest"
    """What --model takes, or an estimator itself."""
    measure: str | None = None
    seed: int = 0
    folds: int = 3
    features: Sequence[str] = ()
    exclude: Sequence[str] = ()
    predictor: Path | None = None
    trust: Sequence[str] = ()

    def run(self, train: Data, options: ReadOptions, on_step: OnStep = lambda *_: None) -> Fitted:
        source = train if isinstance(train, Path) else None
        if self.out:
            check_writable(self.out, source, self.predictor)
        if self.predictor:
            check_writable(self.predictor, source)
        model, label = find_model(self.model, self.trust), self.label
        needs_label = self.measure not in DISTANCE_MEASURES or self.predictor is not None
        if needs_label and label is None:
            reason = "--predictor" if self.predictor else f"the measure {self.measure or 'residual'}"
            raise UserError(f"give --label COLUMN: {reason} needs a label")

        table = open_table(train, options, [label] if label else [])
        measure, classes = choose_measure(table, label, model, self.measure)
        titles = [f"Reading {counted(table.row_count, 'row')}"]
        titles += [f"Training fold {index + 1} of {self.folds}" for index in range(self.folds)]
        titles.append("Packing the bundle")
        if self.predictor:
            titles.append("Training the predictor")
        steps = iter(enumerate(titles))

        def begin_next() -> None:
            done, title = next(steps)
            on_step(title, done, len(titles), table.row_count)

        begin_next()
        data = training_set(
            table,
            label,
            needs_label=needs_label,
            classes=classes,
            chosen=self.features,
            excluded=self.exclude,
            keep_order=not isinstance(model, str),
        )
        begin_next()
        content = fit_bundle(data, model, measure, self.folds, self.seed, begin_next)
        bundle = decode_bundle(content, "the new bundle", self.trust)
        if self.predictor:
            begin_next()
            write_whole(self.predictor, fit_predictor(data, model, self.seed))
        if self.out:
            write_whole(self.out, content)
        memory = service_megabytes(bundle, content)
        warnings = list(data.warnings)
        if memory > CHART_MEGABYTES:
            warnings.append(
                f"a service with this bundle needs more than the chart's {CHART_MEGABYTES:,} MB; raise its `resources`"
            )
        summary = self._summary(bundle, len(data.features), len(content), memory, bounding_note(model, bundle))
        return Fitted(bundle, content, memory, warnings, summary)

    def _summary(self, bundle: Bundle, rows: int, size: int, memory: int, notes: list[str]) -> list[str]:
        name = self.model if isinstance(self.model, str) else type(self.model).__name__
        done = f"Wrote {self.out}" if self.out else "Fitted"
        lines = [
            f"{done}: model version {bundle.version}, "
            f"{counted(self.folds, 'fold')} of {bundle.measure} scores, "
            f"from {rows:,} rows and {counted(len(bundle.columns), 'feature')}.",
            *notes,
            f"The bundle takes {max(size / 1e6, 0.1):,.1f} MB. A service with it needs about {memory:,} MB of memory.",
        ]
        if self.predictor:
            lines.append(f"Wrote {self.predictor}: {name}, trained on all of those rows.")
        return lines
