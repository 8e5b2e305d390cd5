"""The plots of docs/method/paper.md."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.paper import published
from benchmarks.paper.delays import RULES, SIZE, quartiles
from benchmarks.paper.quiet import LIFESPAN, Quiet
from benchmarks.paper.schedules import SETTINGS
from benchmarks.results import Record
from detectors.calibration.candidates import assess

OURS, PAPER = "#2b6cb0", "#c2410c"


def delay_plot(results: Mapping[str, Sequence[Record]]) -> Figure:
    figure = Figure(figsize=(9.5, 4), layout="constrained")
    rows, axes = published.DELAYS, figure.subplots(1, len(RULES), sharex=True, sharey=True)
    ours = np.array([quartiles(results[row.group], row.measure) for row in rows]).clip(max=SIZE)
    titles = [row.title for row in rows]
    for index, (rule, axis) in enumerate(zip(RULES, axes, strict=True)):
        low, median, high = ours[:, index].T
        axis.errorbar(median, titles, xerr=[median - low, high - median], fmt="o", color=OURS, label="ours, quartiles")
        axis.plot([row.medians[index] for row in rows], titles, "|", color=PAPER, ms=14, mew=2, zorder=3, label="paper")
        axis.set(title=str(rule), xscale="log", xlabel="median delay, in red wines", xlim=(20, 1.15 * SIZE))
        axis.set_xticks([30, 100, 300, 1000], ["30", "100", "300", "1,000"])
        axis.minorticks_off()
    axes[0].invert_yaxis()
    axes[-1].legend(loc="lower right", fontsize="small")
    return figure


def quiet_plot(quiet: Quiet) -> Figure:
    figure = Figure(figsize=(9.5, 5.5), layout="constrained")
    (times, capital), (cusum, barrier) = figure.subplots(2, 2)
    end = quiet.row(LIFESPAN)
    times.hist(quiet.alarm_times / 1e6, np.linspace(0, 7, 57), color=OURS)
    times.axvline(published.ALARM_TIME_MEAN / 1e6, color=PAPER, label="paper's mean")
    times.set(xlabel="Shiryaev-Roberts alarm time, in millions of steps", ylabel="paths")
    capital.hist(quiet.capital_log10[end], 56, color=OURS)
    capital.axvline(published.CAPITAL_LOG10_QUARTILES[1], color=PAPER, label="paper's median")
    capital.set(xlabel="log10 of the capital after a million steps", ylabel="paths")
    capital.locator_params(axis="x", nbins=6)
    for axis, title, peaks, alarms in [
        (cusum, "CUSUM threshold f", quiet.cusum_peaks[end], published.CUSUM_ALARMS),
        (barrier, "barrier slope c", quiet.barrier_peaks[end], published.BARRIER_ALARMS),
    ]:
        thresholds = np.linspace(0.9 * min(alarms), 1.04 * max(alarms), 50)
        intervals = 100 * np.array([assess(threshold, peaks).interval for threshold in thresholds])
        axis.fill_between(thresholds, *intervals.T, color=OURS, alpha=0.35, lw=0, label="ours, 99.9% interval")
        axis.plot(list(alarms), [100 * n / published.PATHS for n in alarms.values()], "o", color=PAPER, label="paper")
        axis.axhline(1, color="grey", ls=":")
        axis.set(xlabel=title, ylabel="false alarms, %")
    for axis in figure.axes:
        axis.legend(fontsize="small")
    return figure


def lifespan_plot(results: Mapping[str, Sequence[Record]]) -> Figure:
    figure = Figure(figsize=(6.5, 3.4), layout="constrained")
    axis = figure.subplots()
    for title, records in results.items():
        endings, lifespan = [record["variable"] for record in records], SETTINGS[title].lifespan
        last = min((age for age, rule in endings if rule is None), default=5 * lifespan)
        ages, lives = np.linspace(0, last - 1, 200), np.array([age for age, _ in endings])
        axis.plot(ages / lifespan, 100 * (lives > ages[:, None]).mean(axis=1), label=title)
    axis.set(title="The variable schedule when nothing changes", xlim=(0, 5), ylim=(0, 100))
    axis.set(xlabel="age, in target lifespans", ylabel="models not yet retrained, %")
    axis.legend(fontsize="small")
    return figure


def save(figure: Figure, path: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=90, pil_kwargs={"optimize": True})
