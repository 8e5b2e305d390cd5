"""The inputs that changed: their distributions before and after."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from consumer.offline.report.plot import Axis, Plot, number_text
from consumer.offline.report.subjects import Subject
from consumer.pipeline.rows import widen
from detectors.common.arrays import Floats
from detectors.common.values import FIRST_CODE
from detectors.inputs.reference import MISSING, UNSEEN, VALUE, Reference

MOST_SHOWN = 6

_SAMPLE, _ENOUGH_BEFORE = 20_000, 200
_BINS, _MOST_LEVELS, _POINTS_PER_CELL = 20, 8, 16
_RARE = 1.5 * FIRST_CODE + 1e25  # no float32, so no category's code


class Side(NamedTuple):
    name: str
    values: Floats
    weights: Floats
    is_exact: bool = True

    def share(self, chosen: np.ndarray) -> float:
        return float(self.weights[chosen].sum() / (self.weights.sum() or 1))

    def quantiles(self, shares: Sequence[float]) -> Floats:
        """Of the numbers among the values. Empty if there are none."""
        kept = (self.values < FIRST_CODE) & (self.weights > 0)
        if not kept.any():
            return np.empty(0)
        return np.asarray(np.quantile(self.values[kept], shares, weights=self.weights[kept], method="inverted_cdf"))


class Distribution(NamedTuple):
    finding: dict[str, object]
    sides: dict[str, str]
    """The legend."""
    summary: str
    plot: Plot | None
    levels: list[tuple[str, float, float]]
    """Where there is no plot: each value, with its share before and after."""


def distributions(
    subject: Subject, inputs: list[str], reference: Reference | None, name_of: Callable[[str, float], str]
) -> list[Distribution]:
    """`reference` is a bundle's. It stands in where the file has few rows before the change, or no change point."""
    findings = [each for each in subject.findings if each["changed"] and each["input"] in inputs]
    findings = list({each["input"]: each for each in findings}.values())[:MOST_SHOWN]
    from_training = reference if (subject.change or 0) <= _ENOUGH_BEFORE else None
    split = subject.change or (1 if from_training else subject.split)
    columns = [inputs.index(each["input"]) for each in findings]
    before, after = _samples(subject, split, columns, len(inputs)) if findings else ((), ())
    names = ("before the change", "after it") if subject.change else ("first half", "second half")
    found = []
    for finding, early, late in zip(findings, before, after, strict=True):
        old, new = Side(names[0], early, np.ones(len(early))), Side(names[1], late, np.ones(len(late)))
        if from_training and finding["input"] in from_training.names:
            old = _training_side(from_training, finding["input"], len(np.unique(late)) > 4 * _POINTS_PER_CELL)
            new = new._replace(name="after the change" if subject.change else "this data")
        if len(old.values) and len(new.values):
            found.append(_compared(finding, old, new, name_of))
    return found


def _samples(subject: Subject, split: int, columns: list[int], width: int) -> tuple[Floats, Floats]:
    """A row per input, of at most about `_SAMPLE` random observations from each side."""
    rng, sizes = np.random.default_rng(0), np.array([split - 1, subject.observations.count - split + 1])
    sides: list[list[Floats]] = [[], []]
    for numbers, rows in subject.observations.chunks():
        is_late, values = (numbers >= split).astype(int), widen(rows.inputs, width)[:, columns].astype(np.float64)
        kept = rng.random(len(rows)) * sizes[is_late] < _SAMPLE
        for late, side in enumerate(sides):
            side.append(values[kept & (is_late == late)])
    return np.concatenate(sides[0]).T, np.concatenate(sides[1]).T


def _training_side(reference: Reference, name: str, is_continuous: bool) -> Side:
    """The training set's values, as far as the counts in its cells tell them."""
    index = reference.names.index(name)
    counts = {aspect: reference.counts[at] for at, (source, aspect) in enumerate(reference.signals) if source == index}
    marks = reference.marks[index][np.isfinite(reference.marks[index])].astype(np.float64)
    if reference.categorical[index]:
        values, weights = marks, counts[VALUE][: len(marks)].astype(np.float64)
    else:
        gaps = np.diff(marks, append=marks[-1:]) * is_continuous
        values = (marks[:, None] + gaps[:, None] * np.arange(_POINTS_PER_CELL) / _POINTS_PER_CELL).ravel()
        weights = np.repeat(counts[VALUE][1 : len(marks) + 1] / _POINTS_PER_CELL, _POINTS_PER_CELL)
    others = [counts[aspect][1] if aspect in counts else 0 for aspect in (MISSING, UNSEEN)]
    values, weights = np.append(values, [np.nan, _RARE]), np.append(weights, others)
    return Side("training set", values[weights > 0], weights[weights > 0], is_exact=False)


def _compared(finding: dict[str, object], old: Side, new: Side, name_of: Callable[[str, float], str]) -> Distribution:
    pooled, sides = np.concatenate([old.values, new.values]), {"before": old.name, "after": new.name}
    distinct, empty = np.unique(pooled[~np.isnan(pooled)]), [side.share(np.isnan(side.values)) for side in (old, new)]
    if len(distinct) <= _MOST_LEVELS or 2 * np.sum(pooled >= FIRST_CODE) > np.sum(~np.isnan(pooled)):
        shares = np.array([_level_shares(side, distinct) for side in (old, new)]).T
        top = np.argsort(-shares.max(axis=1) * (distinct != _RARE), kind="stable")[:_MOST_LEVELS]
        top = top[distinct[top] != _RARE] if (distinct >= FIRST_CODE).any() else np.sort(top)
        levels: list[Any] = [(name_of(str(finding["input"]), distinct[at]), *shares[at]) for at in top]
        rest: list[Any] = [("(others)", *(shares.sum(axis=0) - shares[top].sum(axis=0))), ("(empty)", *empty)]
        return Distribution(finding, sides, "", None, [*levels, *(each for each in rest if max(each[1:]) > 1e-9)])
    medians = [number_text(value[0], 4) if len(value := side.quantiles([0.5])) else "none" for side in (old, new)]
    if not old.is_exact and len(median := old.quantiles([0.5])):
        medians[0] = f"about {number_text(median[0], 3)}"
    summary = f"The median went from {medians[0]} to {medians[1]}."
    if any(empty):
        summary += f" Empty cells went from {empty[0]:.1%} to {empty[1]:.1%}."
    return Distribution(finding, sides, summary, _histograms(str(finding["name"]), old, new), [])


def _level_shares(side: Side, distinct: Floats) -> Floats:
    filled = ~np.isnan(side.values)
    counts = np.bincount(np.searchsorted(distinct, side.values[filled]), side.weights[filled], len(distinct))
    return np.asarray(counts / side.weights.sum())


def _histograms(name: str, old: Side, new: Side) -> Plot:
    """The outer bins hold all that lies beyond them, so that one outlier does not squeeze the rest."""
    ends = np.concatenate([side.quantiles([0.005, 0.995]) for side in (old, new)])
    x = Axis.over(float(ends.min()), float(ends.max()))
    edges = np.linspace(x.low, x.high, _BINS + 1)
    if (new.values[new.values < FIRST_CODE] % 1 == 0).all() and x.high - x.low < 1e6:  # bins of whole numbers
        step = max(np.ceil((x.high - x.low) / _BINS), 1)
        edges = np.arange(np.floor(x.low), x.high + step + 0.5, step) - 0.5
        x = Axis(float(edges[0]), float(edges[-1]))
    shares = []
    for side in (old, new):
        numbers = side.values < FIRST_CODE
        counts = np.histogram(side.values[numbers].clip(*x), edges, weights=side.weights[numbers])[0]
        shares.append((counts / side.weights.sum()).tolist())
    y = Axis(0.0, 1.08 * max(*shares[0], *shares[1]))
    plot = Plot(f"{name}, before and after", x, y, x.ticks(most=5), y.ticks(0.01, "{:.0%}".format, most=4))
    bins = list(pairwise(edges.tolist()))
    for style, heights in zip(("before", "after"), shares, strict=True):
        for (left, right), height in zip(bins, heights, strict=True):
            if height:
                plot.bar(style, left, right, height)
    tips = (
        f"{number_text(left, 4)} to {number_text(right, 4)}\n{old.name}: {early:.1%}\n{new.name}: {late:.1%}"
        for (left, right), early, late in zip(bins, *shares, strict=True)
    )
    plot.hover([(left + right) / 2 for left, right in bins], list(tips))
    return plot
