"""The loops of `SegmentBank`. Saved counts refer to these cells: changing one changes the state format."""

from typing import Any

import numpy as np

from detectors.common.arrays import Bools, Floats, Ints, compiled
from detectors.common.values import FIRST_CODE
from detectors.martingales.bets import SKIPPED, Bins, bin_each
from detectors.martingales.mixture import bet_kernel

WARM_UP_VALUES = 8
"""So many values place a signal's cells. Their first two places then hold the centre and the scale."""
CELLS = 63


@compiled
def rank_by_segment(
    order: Ints,
    segments: Ints,
    values: Floats,
    thetas: Floats,
    missing_counts: Bools,
    segment_ages: Ints,
    seen: Ints,
    first: Floats,
    counts: Ints,
    ages: Ints,
    bins: Bins,
) -> None:
    p_values = np.full(values.shape, np.nan)
    for place in range(len(order)):
        row = order[place]
        segment = segments[row]
        ages[place] = segment_ages[segment]
        segment_ages[segment] += 1
        for signal in range(values.shape[1]):
            value, number = values[row, signal], seen[segment, signal]
            if value != value and (number < WARM_UP_VALUES or not missing_counts[signal]):
                continue
            seen[segment, signal] += 1
            if number < WARM_UP_VALUES:
                first[segment, signal, number] = value
                if number == WARM_UP_VALUES - 1:
                    _place(first[segment, signal])
                continue
            cell, smaller = _cell(value, first[segment, signal, 0], first[segment, signal, 1]), 0
            for lower in range(cell):
                smaller += counts[segment, signal, lower]
            counts[segment, signal, cell] += 1
            p_values[place, signal] = (smaller + thetas[row] * counts[segment, signal, cell]) / (
                number - WARM_UP_VALUES + 1
            )
    bin_each(p_values.reshape(-1), bins.reshape(-1))


@compiled
def _place(first: Floats) -> None:
    """The median, and the median distance from it of the values that differ by more than a rounding error."""
    _sort(first)
    centre, ties = first[WARM_UP_VALUES // 2], 0
    least = 1e-5 * max(abs(centre), first[-1] - first[0])
    for index in range(WARM_UP_VALUES):
        first[index] = abs(first[index] - centre)
        ties += first[index] <= least
    _sort(first)
    scale = first[(ties + WARM_UP_VALUES) // 2] if ties < WARM_UP_VALUES else 1e-3 * max(abs(centre), 0.1)
    first[0], first[1] = centre, scale


@compiled
def _sort(values: Floats) -> None:
    for end in range(1, len(values)):
        for index in range(end, 0, -1):
            if values[index] < values[index - 1]:
                values[index], values[index - 1] = values[index - 1], values[index]


@compiled
def _cell(value: float, centre: float, scale: float) -> int:
    """Cells widen away from the centre. A category's comes from its code, and a missing value has the highest."""
    if value != value:
        return CELLS
    if value >= FIRST_CODE:
        return int((value / FIRST_CODE - 1) * 2**23) % CELLS
    distance = (value - centre) / scale
    return min(int(CELLS / 2 * (1 + distance / (3 + abs(distance)))), CELLS - 1)


@compiled
def bet_by_segment(
    segments: Ints,
    ages: Ints,
    bins: Bins,
    payoffs: Floats,
    stakes: Floats,
    statistics: Floats,
    accounts: Floats,
    evidence: Floats,
    leaders: Bins,
    crossed: Any,
    found: Ints,
    evidence_then: Floats,
    leaders_then: Bins,
) -> None:
    """The rows come sorted by segment. `statistics` has a row for each `Statistic`.

    For a segment whose first trigger crosses here, `found` gets the row and the statistic.
    """
    count, start = len(statistics), 0
    kinds, levels, size = statistics[:, 1].astype(np.int64), 10 ** statistics[:, 2], count * len(segments)
    every_bin, every_leader, sums = np.empty(size, np.uint8), np.zeros(size, np.uint8), np.empty((2, size))
    for end in range(1, len(segments) + 1):
        if end < len(segments) and segments[end] == segments[start]:
            continue
        segment, shape, part = segments[start], (count, end - start), slice(count * start, count * end)
        mine, led = every_bin[part].reshape(shape), every_leader[part].reshape(shape)
        totals, shifts = sums[0, part].reshape(shape), sums[1, part].reshape(shape)
        has_alarm, first = False, end - start
        for each in range(count):
            has_alarm |= crossed[segment, each] and statistics[each, 3] > 0
            for step in range(end - start):
                mine[each, step] = bins[start + step, int(statistics[each, 0])]
        bet_kernel(mine, payoffs, accounts[segment], kinds, stakes, totals, shifts, led)
        for each in range(count):
            for step in range(end - start):
                if crossed[segment, each] or mine[each, step] == SKIPPED:
                    continue
                level = levels[each] * (ages[start + step] + 1 if statistics[each, 4] else 1)
                if totals[each, step] * (10 ** shifts[each, step] if shifts[each, step] else 1.0) >= level:
                    crossed[segment, each], leaders[segment, each] = True, led[each, step]
                    if statistics[each, 3] and not has_alarm and step < first:
                        first, found[segment, 0], found[segment, 1] = step, start + step, each
        for each in range(count):
            evidence[segment, each] = np.log10(totals[each, -1] or 1.0) + shifts[each, -1]
            if first < end - start:
                evidence_then[segment, each] = np.log10(totals[each, first] or 1.0) + shifts[each, first]
                leaders_then[segment, each] = led[each, first]
        start = end
