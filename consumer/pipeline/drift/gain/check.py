"""The gain check: it holds a version's alarm, has the gain estimated, and releases the alarm when retraining pays."""

import math
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future
from dataclasses import asdict, dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from consumer.config.monitor import MonitorSettings
from consumer.config.values import RetrainWindow
from consumer.pipeline.drift.decision import Changes, Decision, Payoff
from consumer.pipeline.drift.gain.blocks import Blocks, BlockSample
from consumer.pipeline.drift.gain.pacing import Pacing
from consumer.pipeline.drift.performance import ErrorSums
from consumer.pipeline.drift.plan import Plan
from consumer.pipeline.ordering.shuffle import Batches
from consumer.pipeline.rows import stacked, widen
from detectors.common.arrays import Floats, Ints, State
from detectors.common.values import FEATURE, Values
from detectors.performance.gain import Estimate, Gain, GainCusum, estimate_gain
from detectors.performance.outcomes import LOSS, errors_of
from detectors.performance.shadow import Sample

DEFAULT_WINDOW = 5000
"""Rows, for a monitor with neither a bundle nor a `retrain_window`."""

_GAP = 1
"""Blocks between the shadows' last row and the first that judges them. Else they would win by autocorrelation."""
_MOST_TRAINING_ROWS = 4000
_TIME_ROWS = 15


class GainRule(NamedTuple):
    min_gain: float
    window: RetrainWindow
    """In tested observations, if it counts rows."""

    @classmethod
    def of(cls, settings: MonitorSettings, training_rows: int | None) -> "GainRule | None":
        if settings.min_gain is None:
            return None
        rows, seconds = settings.retrain_window or RetrainWindow(training_rows or DEFAULT_WINDOW)
        return cls(settings.min_gain, RetrainWindow(math.ceil(rows * settings.sample), seconds))


@dataclass
class _Request:
    """An estimate that is due on a block, and the version's facts at that block's end."""

    block: int
    offsets: dict[int, int]
    changes: Changes
    result: Future[Estimate] | None = None


class GainCheck:
    """No shadow model is kept. Each is trained from the saved blocks, so a restore gives the same one again.

    Results are taken in order and carry their own facts, so the decision does not depend on how long training takes.
    """

    def __init__(self, rule: GainRule, classes: bool, seed: int) -> None:
        self.rule, self._classes, self._seed = rule, classes, seed
        self._blocks, self._pacing, self._cusum = Blocks(rule.window), Pacing(), GainCusum()
        self.alarm: Decision | None = None
        """The decision that would have been published without `min_gain`."""
        self.opens_at: int | None = None
        """Blocks that end at this observation or later are judged."""
        self.expiry: Decision | None = None
        """The end of the lifespan. It is published whatever the gain, unless an earlier estimate pays."""
        self.requests = deque[_Request]()
        self._judged = ErrorSums()
        self.estimates, self.released = 0, False

    @property
    def gain(self) -> Gain | None:
        return self._cusum.gain

    def add(self, batches: Batches, ends: Ints, age: int) -> dict[int, int]:
        """Take in tested rows. Returns the numbers of the blocks that are due an estimate, by where they end."""
        if (
            self.released
            or self.expiry
            or not batches.rows.outcomes.size
            or np.isnan(batches.rows.outcomes[:, 0]).any()
        ):
            return {}
        self._blocks.forget_before((self.requests[0].block if self.requests else self._blocks.closed) - _GAP - 1)
        losses = errors_of(batches.rows.outcomes, self._classes)[:, LOSS]
        return {
            end: number
            for number, end in self._blocks.add(batches, losses, ends, age)
            if number > _GAP + 1 and self.opens_at is not None and age + end >= self.opens_at
            if self._pacing.is_due(self._blocks.kept[number])
        }

    def start_with(self, decision: Decision, inputs: Values, outcomes: Values) -> None:
        """Begin after the alarm, with only these first observations from before it."""
        self.alarm, self.opens_at = decision, 0
        if len(outcomes):
            self._blocks.start_with(inputs, outcomes)

    def hold(self, decision: Decision) -> None:
        if decision.trigger is None:
            self.expire(decision)
        elif not self.released and not (self.alarm and self.alarm.performance):
            self.alarm = decision

    def expire(self, decision: Decision | None) -> None:
        self.expiry = None if self.released else self.expiry or decision

    def request(self, block: int, offsets: dict[int, int], changes: Changes) -> None:
        if not self.expiry:
            self.requests.append(_Request(block, offsets, changes))

    def decide(self, names: Sequence[str], trainer: Executor | None, wait: bool) -> Decision | None:
        """Start the estimates that are due, and take in those that are ready. Without a `trainer` they run here."""
        for request in self.requests:
            if trainer and not request.result:
                request.result = trainer.submit(self._job(request.block, names))
        while self.requests and (wait or not (first := self.requests[0].result) or first.done()):
            request = self.requests.popleft()
            estimate = request.result.result() if request.result else self._job(request.block, names)()
            self._cusum.add(estimate, self.rule.min_gain)
            judged = ErrorSums.of(self._errors(request.block))
            self._judged = judged if self._cusum.count == 1 else self._judged.plus(judged)
            self.estimates += 1
            if self._cusum.pays(self.rule.min_gain):
                return self._release(self._decision(request))
        return self._release(self.expiry._replace(gain=self.gain)) if self.expiry and not self.requests else None

    def _errors(self, block: int) -> Floats:
        return errors_of(self._blocks.kept[block].sample().outcomes, self._classes)

    def _job(self, number: int, names: Sequence[str]) -> Callable[[], Estimate]:
        assert self.alarm
        assert self.alarm.change_point
        assert self.alarm.performance
        reference, before, drift = self._blocks.kept[0], self.alarm.performance.before, 0.0
        if self.alarm.change_point.interval[1] <= reference.first + reference.count:
            squared = float(ErrorSums.of(self._errors(0)).squared) / len(reference.sample().outcomes)
            drift = max(squared - (before.mean(before.squared) or 0.0), 0.0)
        parts = self._blocks.window_up_to(number - _GAP - 1), [self._blocks.kept[number]], [reference]
        samples = [[block.sample() for block in part] for part in parts]
        return partial(_estimate, samples, list(names), self._classes, drift, self._seed + number)

    def _decision(self, request: _Request) -> Decision:
        alarm, window = self.alarm, self._blocks.window_up_to(request.block)
        assert alarm
        assert alarm.change_point
        assert alarm.performance
        starts = dict(request.offsets)
        for block in reversed(window):
            starts |= {int(partition): offset for partition, offset in block.sample().offsets.items()}
        return alarm._replace(
            offsets=request.offsets,
            changes=request.changes,
            change_point=alarm.change_point._replace(
                safe_time=window[0].sample().time(_TIME_ROWS), safe_offsets=starts
            ),
            performance=alarm.performance._replace(after=self._judged),
            gain=self.gain,
            payoff=Payoff(window[0].first + 1, window[-1].first + window[-1].count),
        )

    def _release(self, decision: Decision) -> Decision:
        for result in filter(None, (request.result for request in self.requests)):
            result.cancel()
        self.requests.clear()
        self._blocks, self.alarm, self.expiry, self.released = Blocks(self.rule.window), None, None, True
        return decision

    def state(self) -> State:
        return {
            "blocks": self._blocks.state(),
            "pacing": asdict(self._pacing),
            "cusum": asdict(self._cusum),
            "decisions": [each and each.state() for each in (self.alarm, self.expiry)],
            "requests": [[each.block, sorted(each.offsets.items()), each.changes] for each in self.requests],
            "judged": self._judged,
            "progress": [self.opens_at, self.estimates, self.released],
        }

    @classmethod
    def restored(cls, state: State, check: "GainCheck | None", version: str, plan: Plan) -> "GainCheck | None":
        """`check` is new, under the present settings. If `min_gain` was taken away, a held alarm is released."""
        loaded = check or cls(GainRule(0.0, RetrainWindow(DEFAULT_WINDOW)), False, 0)
        loaded._load_state(state, version, plan)
        if not check:
            loaded.requests, loaded._cusum = deque(), GainCusum()
            loaded.expire(loaded.alarm)
        return loaded if check or loaded.expiry else None

    def _load_state(self, state: State, version: str, plan: Plan) -> None:
        self._blocks.load_state(state["blocks"])
        self._pacing, self._cusum = Pacing(**state["pacing"]), GainCusum(**state["cusum"])
        self.alarm, self.expiry = (each and Decision.from_state(each, version, plan) for each in state["decisions"])
        self.requests = deque(
            _Request(block, dict(offsets), Changes.from_state(changes)) for block, offsets, changes in state["requests"]
        )
        self._judged = ErrorSums(*state["judged"])
        self.opens_at, self.estimates, self.released = state["progress"]


def _estimate(parts: list[list[BlockSample]], names: list[str], classes: bool, drift: float, seed: int) -> Estimate:
    # By name, since the order of the columns depends on how the records were fetched.
    columns = [index for name, index in sorted(zip(names, range(len(names)), strict=True)) if name.startswith(FEATURE)]

    def sample(blocks: list[BlockSample]) -> Sample:
        order = np.argsort(np.concatenate([block.arrivals for block in blocks]))
        if len(order) > _MOST_TRAINING_ROWS:
            order = np.random.default_rng(0).choice(order, _MOST_TRAINING_ROWS, replace=False)
        inputs = widen(stacked([block.inputs for block in blocks]), len(names))
        return Sample(inputs[order][:, columns], stacked([block.outcomes for block in blocks])[order])

    training, judging, reference = map(sample, parts)
    return estimate_gain(training, judging, reference, classes, drift, seed)
