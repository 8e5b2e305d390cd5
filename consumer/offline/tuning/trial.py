"""Running the monitor's own test over scores that are already in memory."""

from dataclasses import replace
from typing import Any

import numpy as np

from consumer.config.monitor import BatchSettings
from consumer.config.values import section
from consumer.offline.tuning.changes import Change
from consumer.pipeline.drift.context import Arrivals, StepContext
from consumer.pipeline.drift.decision import Decision
from consumer.pipeline.drift.driver import drive
from consumer.pipeline.drift.plan import Plan
from consumer.pipeline.drift.version_test import VersionTest
from consumer.pipeline.intake.sample import sample
from consumer.pipeline.intake.score import Scoring
from consumer.pipeline.monitor import Monitor
from consumer.pipeline.ordering.shuffle import Clock
from consumer.pipeline.rows import Rows

_RUNS = 9
_LEAST_BEFORE, _LEAST_AFTER = 20_000, 20_000


class Trial:
    """A version test with candidate settings, run on stored scores."""

    def __init__(self, monitor: Monitor, keys: dict[str, Any], lifespan: int = 0) -> None:
        """`monitor` must watch only its main signal, since the rows hold no other."""
        self._lifespan, parsed = lifespan, {**keys, "batch": section(BatchSettings)(keys["batch"])}
        self._monitor, self._settings, self._seed = monitor, replace(monitor.settings, **parsed), monitor.seed

    def run(self, rows: Rows, attempt: int = 0) -> Decision | None:
        """Test the rows. The default lifespan is so long that a false Shiryaev-Roberts alarm in them is unlikely."""
        seed, bundle = self._seed + attempt, self._monitor.bundle
        plan = Plan.make(replace(self._settings, lifespan=self._lifespan or max(1000 * len(rows), 10**6)), bundle)
        start = Scoring(plan, self._settings, bundle).calibration()._replace(reference=None)
        test = VersionTest("", plan, batch=self._settings.batch, seed=seed, start=start)
        rows = rows[sample(self._settings.sample, seed, rows.partitions, rows.offsets)]
        clock = Clock(0.0, flush=True, joins_tail=self._settings.tolerance > 0)
        arrivals = Arrivals(rows, np.arange(len(rows)))
        decisions = drive(test, arrivals, arrivals, StepContext(clock, last_position=len(rows)))
        return decisions[0] if decisions else None

    def stays_quiet(self, rows: Rows) -> bool:
        """Whether no run raises an alarm. The runs start and end at random rows, to vary the batch boundaries."""
        cuts = np.random.default_rng(self._seed).integers(len(rows) // 4, size=(_RUNS, 2)).tolist()
        return not any(self.run(rows[start : len(rows) - end], attempt) for attempt, (start, end) in enumerate(cuts))

    def delay(self, rows: Rows, changed: Change, span: float) -> int | None:
        """The median number of events from a change to the end of the batch of its alarm. None if none comes."""
        before, after = max(_LEAST_BEFORE, round(10 * span)), max(_LEAST_AFTER, round(5 * span))
        delays = []
        changes = np.random.default_rng(self._seed).integers(len(rows) // 2, len(rows), size=_RUNS).tolist()
        for attempt, change in enumerate(changes):
            places = np.arange(max(change - before, 0), change + after)
            laps, stream = places // len(rows), rows[places % len(rows)]  # a short history goes round again
            times = stream.times + laps * (rows.times[-1] - rows.times[0])
            stream = changed(stream, places >= change, np.random.default_rng([self._seed, attempt]))
            decision = self.run(replace(stream, offsets=places, times=times), attempt)
            if not decision or decision.offsets[0] > change:
                delays.append(decision.offsets[0] - change if decision else np.inf)
        median = np.sort(delays)[len(delays) // 2] if delays else np.inf
        return int(median) if np.isfinite(median) else None
