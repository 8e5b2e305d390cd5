"""Results as the Markdown tables of docs/method/paper.md and docs/method/thresholds.md."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from benchmarks.markdown import table
from benchmarks.paper import published
from benchmarks.paper.delays import delays_by_rule, quartiles
from benchmarks.paper.quiet import LIFESPAN, Quiet
from benchmarks.paper.sampling import mean_error, quantile_error, quantile_interval
from benchmarks.paper.schedules import SETTINGS, false_alarms
from benchmarks.results import Record
from detectors import ShiryaevRoberts
from detectors.alarms.thresholds import SIMULATED
from detectors.calibration.candidates import assess, clopper_pearson, lowest_valid
from detectors.martingales.betting import SIMPLE_JUMPER

Results = Mapping[str, Sequence[Record]]


def delay_table(rows: Sequence[published.Row], results: Results) -> str:
    lines = []
    for row in rows:
        ours = quartiles(results[row.group], row.measure)
        gaps = ours[:, 1] / row.medians - 1
        worst = max(gaps, key=abs)
        cells = [f"{median:.0f} [{low:.0f}, {high:.0f}]".replace("inf", "∞") for low, median, high in ours]
        verdict = "met" if abs(worst) <= row.tolerance else "**missed**"
        paper = " / ".join(map(str, row.medians))
        lines.append([row.title, f"{len(results[row.group]):,}", *cells, paper, f"{worst:+.0%}", verdict])
    header = ["Measure, model", "Runs", "Ville", "CUSUM", "Shiryaev-Roberts", "Paper", "Largest gap", "Target"]
    return table(header, lines)


def spread_table(rows: Sequence[published.Row], results: Results) -> str:
    """The confidence intervals of the Ville rule's median delays, and the shift of the mean score at the change."""
    lines = []
    for row in rows:
        records = results[row.group]
        ville = delays_by_rule(records, row.measure)[0]
        low, high = quantile_interval(ville, 0.5, 0.95)
        shifts = [red - white for white, red in (record[row.measure]["means"] for record in records)]
        shift = "{1:+.2f} [{0:+.2f}, {2:+.2f}]".format(*np.quantile(shifts, [0.25, 0.5, 0.75]))
        lines.append(
            [row.title, f"{low:.0f} to {high:.0f}".replace("inf", "∞"), f"{np.isinf(ville).mean():.0%}", shift]
        )
    return table(["Measure, model", "Ville median, 95% interval", "No Ville alarm", "Shift of the mean score"], lines)


def quiet_table(quiet: Quiet) -> str:
    """Our figures for the ideal setting beside the paper's. The gap allows for the sampling errors of both."""
    end, times = quiet.row(LIFESPAN), quiet.alarm_times
    figures = [("Mean alarm time", ",.0f", published.ALARM_TIME_MEAN, times.mean(), mean_error(times))]
    for title, style, values, paper in [
        ("alarm time", ",.0f", times, published.ALARM_TIME_QUARTILES),
        ("log10 of the final capital", ".2f", quiet.capital_log10[end], published.CAPITAL_LOG10_QUARTILES),
    ]:
        for name, share, value in zip(
            ("Lower quartile", "Median", "Upper quartile"), (0.25, 0.5, 0.75), paper, strict=True
        ):
            figures.append(
                (f"{name}, {title}", style, value, np.quantile(values, share), quantile_error(values, share))
            )
    for title, peaks, alarms in [
        ("CUSUM {:,.0f}", quiet.cusum_peaks[end], published.CUSUM_ALARMS),
        ("barrier {:g} n", quiet.barrier_peaks[end], published.BARRIER_ALARMS),
    ]:
        for threshold, count in alarms.items():
            met = (peaks >= threshold).astype(float)
            name = f"False alarms, {title.format(threshold)}"
            figures.append((name, ".3%", count / published.PATHS, met.mean(), mean_error(met)))
    both = math.sqrt(1 + len(times) / published.PATHS)
    lines = [
        [name, f"{paper:{style}}", f"{ours:{style}} ± {error:{style}}", f"{(ours - paper) / (both * error):+.1f}"]
        for name, style, paper, ours, error in figures
    ]
    return table(["Figure", "Paper", "Ours", "Gap, in standard errors"], lines)


def ladder_table(quiet: Quiet) -> str:
    """The built-in thresholds' false alarms on these paths. The last column fills `detectors/alarms/thresholds.py`."""
    lines = []
    for row in SIMULATED[SIMPLE_JUMPER]:
        cusum, barrier = quiet.cusum_peaks[quiet.row(row.steps)], quiet.barrier_peaks[quiet.row(row.steps)]
        lines.append(
            [
                f"{row.steps:,}",
                f"{row.cusum:,.0f}",
                _rate(assess(row.cusum, cusum).alarms, len(cusum), digits=3),
                f"{row.barrier:g}",
                _rate(assess(row.barrier, barrier).alarms, len(barrier), digits=3),
                f"{lowest_valid(cusum).threshold:,.0f} and {lowest_valid(barrier).threshold:g}",
            ]
        )
    return table(["Steps", "CUSUM f", "False alarms", "Barrier c", "False alarms", "Lowest valid"], lines)


def schedule_table(results: Results) -> str:
    lines = []
    for title, records in results.items():
        setting = SETTINGS[title]
        for name, schedule in setting.schedules.items():
            lives = np.array([record[name][0] for record in records], float)
            rules = [record[name][1] for record in records]
            mean = f"{lives.mean():,.0f} ± {mean_error(lives):,.0f}"
            if unfinished := rules.count(None):
                mean = f"at least {mean}; {unfinished / len(rules):.0%} outlived the data"
            early = (np.equal(rules, ShiryaevRoberts.name) & (lives <= setting.lifespan)).mean()
            lines.append(
                [
                    title,
                    f"{len(records):,}",
                    name,
                    _rate(false_alarms(records, name), len(records), digits=2),
                    f"{setting.bound(schedule):.1%}",
                    f"{early:.0%}" if early else "",
                    mean,
                ]
            )
    header = [
        "Setting",
        "Runs",
        "Schedule",
        "False alarms",
        "Bound",
        "Shiryaev-Roberts within the lifespan",
        "Mean lifespan",
    ]
    return table(header, lines)


def _rate(alarms: int, runs: int, digits: int) -> str:
    low, high = clopper_pearson(alarms, runs)
    return f"{alarms / runs:.{digits}%} [{100 * low:.{digits}f}, {100 * high:.{digits}f}]"
