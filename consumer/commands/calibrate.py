"""`retrainwatch calibrate`: simulate the fixed schedule's thresholds for one lifespan."""

import json
from decimal import Decimal, InvalidOperation
from typing import TYPE_CHECKING, Annotated, Any

import typer

from consumer.common.errors import UserError

if TYPE_CHECKING:
    from detectors.common.arrays import Floats

_MOST_STEPS = 10**15
_MOST_SIMULATIONS = 10**7
_MOST_PATH_STEPS = 10**14  # about two days
_DEFAULT_PATH_STEPS = 10**10  # about a quarter of a minute
_DEFAULT_SIMULATIONS = (10_000, 100_000)
_TITLES = {"cusum": "CUSUM: the statistic reaches f", "barrier": "Barrier: the statistic reaches c n at step n"}


def calibrate(
    lifespan: Annotated[
        str, typer.Option(metavar="N", help="Tested observations in a model's life, such as 1e6 or 1_000_000.")
    ] = "1e6",
    calibration_size: Annotated[
        str, typer.Option(metavar="N", help="Rows in the longest calibration fold: a third of the training set.")
    ] = "0",
    simulations: Annotated[
        str | None,
        typer.Option(
            metavar="N",
            help="Paths to simulate; more give lower thresholds. By default 100,000, falling to 10,000 for a "
            "lifespan of 1e6 or more.",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(help="The same seed gives the same result.")] = 0,
    as_json: Annotated[bool, typer.Option("--json", help="Print one JSON document.")] = False,
) -> None:
    """Simulate the fixed schedule's thresholds for a lifespan.

    Finds the lowest CUSUM and barrier thresholds that one fold reaches by chance with probability at most 1%.

    They hold for simple-jumper betting. The command is optional: every lifespan has built-in thresholds.
    """
    from detectors import Barrier, Cusum
    from detectors.alarms.thresholds import RISK, threshold_for
    from detectors.calibration.candidates import CONFIDENCE, FEWEST_PATHS, around, lowest_valid
    from detectors.martingales.betting import SIMPLE_JUMPER

    observations = _whole_number("--lifespan", lifespan, 2, _MOST_STEPS)
    fold = _whole_number("--calibration-size", calibration_size, 0, _MOST_STEPS)
    steps = observations + fold
    count = _simulations(simulations, steps)
    built_in = {
        "cusum": threshold_for(Cusum, observations, fold, SIMPLE_JUMPER),
        "barrier": threshold_for(Barrier, observations, fold, SIMPLE_JUMPER),
    }
    fallback = ", ".join(f"{rule} {_plain(value):,} ({source})" for rule, (value, source) in built_in.items())
    if seed < 0:
        raise UserError(f"--seed cannot be negative; give 0 or more, not {seed}")
    if count < FEWEST_PATHS:
        raise UserError(
            f"with {count:,} simulations no {CONFIDENCE:.1%} interval can lie below {RISK:.0%}; "
            f"give --simulations {FEWEST_PATHS} or more, or keep the built-in thresholds: {fallback}"
        )
    if count * steps > _MOST_PATH_STEPS:
        raise UserError(
            f"{count:,} simulations of {steps:,} steps would take days or longer; "
            f"ask for fewer of either, or keep the built-in thresholds: {fallback}"
        )

    peaks = _simulate(count, steps, seed)
    chosen = {rule: lowest_valid(peaks[rule]) for rule in peaks}
    result = {
        "lifespan": observations,
        "calibration_size": fold,
        "simulations": count,
        "seed": seed,
        "betting": SIMPLE_JUMPER,
        "confidence": CONFIDENCE,
        "risk": RISK,
        "candidates": {rule: [row._asdict() for row in around(chosen[rule], peaks[rule])] for rule in peaks},
        "thresholds": {rule: _plain(candidate.threshold) for rule, candidate in chosen.items()},
        "built_in": {rule: threshold._asdict() for rule, threshold in built_in.items()},
    }
    typer.echo(json.dumps(result, allow_nan=False) if as_json else _describe(result))


def _whole_number(flag: str, text: str, least: int, most: int) -> int:
    try:
        number = Decimal(text)
        if least <= number <= most and number == int(number):
            return int(number)
    except InvalidOperation:
        pass
    raise UserError(f"{flag} must be a whole number from {least} to {most:,}, such as 10_000 or 1e4, not {text!r}")


def _simulations(text: str | None, steps: int) -> int:
    if text is not None:
        return _whole_number("--simulations", text, 1, _MOST_SIMULATIONS)
    fewest, most = _DEFAULT_SIMULATIONS
    return min(max(round(_DEFAULT_PATH_STEPS // steps, -3), fewest), most)


def _simulate(count: int, steps: int, seed: int) -> "dict[str, Floats]":
    from rich.console import Console
    from rich.progress import Progress

    from detectors.calibration.simulation import Paths

    paths = Paths(count, seed)
    with Progress(console=Console(stderr=True), redirect_stdout=False) as progress:
        task = progress.add_task(f"Simulating {count:,} paths", total=count * steps)
        for done in paths.run(steps):
            progress.advance(task, done)
    return {"cusum": paths.cusum_peaks, "barrier": paths.barrier_peaks}


def _describe(result: dict[str, Any]) -> str:
    lines = [
        f"False alarms of one fold in {result['simulations']:,} paths with no change, over a lifespan of "
        f"{result['lifespan']:,} and a calibration fold of {result['calibration_size']:,}."
    ]
    for rule, chosen in result["thresholds"].items():
        lines += ["", _TITLES[rule], f"{'threshold':>16}{'alarms':>10}   {result['confidence']:.1%} interval"]
        for row in result["candidates"][rule]:
            low, high = row["interval"]
            mark = "  <- use this" if row["threshold"] == chosen else ""
            lines.append(f"{_plain(row['threshold']):>16,}{row['alarms']:>10,}   [{low:.3%}, {high:.3%}]{mark}")
        value, source = result["built_in"][rule].values()
        advice = "" if chosen < value else " That is no higher, so you can keep it; more --simulations may beat it."
        lines.append(f"Built in: {_plain(value):,} ({source}).{advice}")
    setting = ", ".join(f"{rule}: {value}" for rule, value in result["thresholds"].items())
    lines += [
        "",
        "Paste into the monitor's configuration:",
        "",
        f"    betting: {result['betting']}",
        "    schedule: fixed",
        "    middlegame: true  # optional; without it, leave out the barrier",
        f"    lifespan: {result['lifespan']:_}",
        f"    thresholds: {{{setting}}}",
    ]
    return "\n".join(lines)


def _plain(threshold: float) -> float:
    """A whole threshold as an int, which prints with neither an exponent nor a trailing zero."""
    return int(threshold) if threshold.is_integer() else threshold
