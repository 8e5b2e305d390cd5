"""The mixture's detection delays and false alarms, compared with the paper's method and other libraries.

Run from the root of the checkout, after `pip install -r benchmarks/requirements.txt`: python -m benchmarks.detection
"""

import math
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from benchmarks.drift import contenders as them
from benchmarks.drift import streams
from benchmarks.markdown import table
from benchmarks.results import Record, collect
from detectors import Detector, Lifespan, fixed_schedule
from detectors.calibration.candidates import clopper_pearson
from detectors.martingales.betting import BETTINGS, MIXTURE

RUNS, WINE_RUNS, SLOW_RUNS, OLD_RUNS = 1000, 300, 50, 200
QUIET_LAWS = {"Gaussian": streams.normal(), "Student's t": streams.heavy(), "Log-normal": streams.skewed()}


def main(
    share: Annotated[float, typer.Option(min=0, help="Run this share of the simulations.")] = 1.0,
    cache: Annotated[Path, typer.Option(help="Empty it after changing the code.")] = Path("build/detection"),
) -> None:
    def runs(full: int) -> int:
        return max(round(share * full), 2)

    results = {
        name: collect(
            cache / f"{name}.jsonl",
            runs(WINE_RUNS if name in streams.WINES else RUNS),
            partial(_simulate, name, runs(SLOW_RUNS), runs(OLD_RUNS)),
        )
        for name in (*streams.WINES, *streams.LAWS)
    }
    for columns in (
        ["mixture", "mixture, old", "simple-jumper", "oracle", "mixture, fixed", "simple-jumper, fixed"],
        ["mixture", *them.RIVER, "KSWIN", *(make.__name__ for make in them.ONLINE_CP)],
    ):
        lines = [[name, *(_median(records, column) for column in columns)] for name, records in results.items()]
        print(table(["Change", *columns], lines), flush=True)
    print(_false_alarm_table(share), flush=True)
    print(_bound_table(runs(5000)))


def _simulate(name: str, slow_runs: int, old_runs: int, seed: int) -> Record:
    stream = streams.draw(name, seed)
    scores, change = np.concatenate(stream), len(stream.before)
    record = {betting: them.our_delay(stream, betting, seed) for betting in BETTINGS}
    record |= {f"{each}, fixed": them.our_delay(stream, each, seed, fixed_schedule(10**6)) for each in BETTINGS}
    record |= {peer: them.delay(them.river_alarms(make, scores), change) for peer, make in them.RIVER.items()}
    if name in streams.GAUSSIAN:
        record["oracle"] = them.oracle_delay(stream, *streams.GAUSSIAN[name])
        if seed < old_runs:
            record["mixture, old"] = them.our_delay(streams.draw(name, seed, quiet=10**6), MIXTURE, seed)
    if seed < slow_runs:
        last = slice(-len(stream.after) - them.WARM_UP, None)
        record["KSWIN"] = them.delay(them.river_alarms(them.KSWIN, scores[last]), them.WARM_UP)
        for make in them.ONLINE_CP:
            alarms = them.online_cp_alarms(make, them.p_values_of(scores, seed)[last])
            record[make.__name__] = them.delay(alarms, them.WARM_UP)
    return record


def _median(records: Sequence[Record], column: str) -> str:
    delays = [record[column] for record in records if column in record]
    median = np.quantile(delays, 0.5, method="inverted_cdf") if delays else None
    return "" if median is None else "missed" if math.isinf(median) else f"{median:.0f}"


def _false_alarm_table(share: float) -> str:
    counters = {
        **{each: (2 * 10**7, partial(them.our_alarms, betting=each)) for each in BETTINGS},
        **{peer: (2 * 10**6, partial(_count, them.river_alarms, make)) for peer, make in them.RIVER.items()},
        "KSWIN": (30_000, partial(_count, them.river_alarms, them.KSWIN)),
        **{make.__name__: (30_000, partial(_count_online_cp, make)) for make in them.ONLINE_CP},
    }
    lines = []
    for name, (full, count) in counters.items():
        length = round(share * full)
        alarms = [count(law(streams.generator(index), length)) for index, law in enumerate(QUIET_LAWS.values())]
        lines.append([name, f"{length:,}", *(f"{each * 1e6 / length:,.1f}" for each in alarms)])
    return table(["False alarms per million", "Observations", *QUIET_LAWS], lines)


def _count(alarms: Callable, make: Callable, scores: np.ndarray) -> int:
    return len(list(alarms(make, scores)))


def _count_online_cp(make: Callable, scores: np.ndarray) -> int:
    return _count(them.online_cp_alarms, make, them.p_values_of(scores, 0))


def _bound_table(runs: int, lifespan: int = 10**4) -> str:
    """The false alarms of each rule of the fixed schedule, for one fold of the mixture. Each rule's bound is 1%."""
    alarms = dict.fromkeys(fixed_schedule(lifespan, middlegame=True)[:-1], 0)
    for seed in range(runs):
        scores = streams.normal()(streams.generator(seed), 1000 + lifespan)
        for rule in alarms:
            alarm = Detector([scores[:1000]], [rule, Lifespan(lifespan)], MIXTURE, seed).update(scores[1000:])
            alarms[rule] += not isinstance(alarm.rule, Lifespan)
    lines = [
        [rule, f"{count} of {runs:,}", "{:.2%} to {:.2%}".format(*clopper_pearson(count, runs))]
        for rule, count in alarms.items()
    ]
    return table(["Rule", "False alarms", "99.9% interval"], lines)


if __name__ == "__main__":
    typer.run(main)
