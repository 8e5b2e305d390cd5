"""The estimates of the gain for one alarm: the whole stream's, or a segment's."""

from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import partial

import numpy as np

from consumer.pipeline.drift.decision import Decision, TrainingSpan
from consumer.pipeline.drift.gain.blocks import Blocks, BlockSample
from consumer.pipeline.drift.gain.pacing import Pacing
from consumer.pipeline.drift.gain.rule import GainRule
from consumer.pipeline.ordering.shuffle import Batches
from consumer.pipeline.rows import stacked, widen
from detectors.common.arrays import Ints, State
from detectors.common.values import FEATURE, Values
from detectors.performance.gain import Estimate, Gain, GainCusum, estimate_gain
from detectors.performance.metrics import SQUARED, ErrorSums, Metric
from detectors.performance.shadow import ShadowRows

_GAP = 1
"""Blocks between the shadows' last row and the first that judges them. Else they would win by autocorrelation."""
_MOST_TRAINING_ROWS = 4000
_TIME_ROWS = 15


class ActiveGainCheck:
    """No shadow model is kept. Each is trained from the saved blocks, so a restore gives the same one again."""

    def __init__(self, rule: GainRule, metric: Metric, seed: int, share: float = 1.0, began: int = 0) -> None:
        """A segment's check has that `share` of the window. It `began` at that age of the version."""
        self._rule = rule.for_share(share)
        self._metric = metric
        self._seed = seed
        self._share = share
        self.began = began
        self._blocks = Blocks(self._rule.window)
        self._pacing = Pacing()
        self._cusum = GainCusum()
        self._judged = metric.no_sums()
        """The errors in the blocks whose estimates the CUSUM pools."""
        self.estimates = 0

    @property
    def gain(self) -> Gain | None:
        return self._cusum.gain

    def use_reference(self, inputs: Values, outcomes: Values) -> None:
        """For a check that starts after its alarm, take these first rows as the reference."""
        if len(outcomes):
            self._blocks.start_with(inputs, outcomes)

    def add(self, batches: Batches, ends: Ints, age: int, oldest_due: int | None) -> list[tuple[int, int]]:
        """As `Blocks.add`. `oldest_due` is the first block whose estimate has yet to come in."""
        outcomes = batches.rows.outcomes
        if not outcomes.size or np.isnan(outcomes[:, 0]).any():  # rows from a state of format 1 have no outcome
            return []
        oldest = self._blocks.closed if oldest_due is None else oldest_due
        self._blocks.forget_before(oldest - _GAP - 1)
        return self._blocks.add(batches, self._metric.losses(outcomes), ends, age)

    def is_due(self, block: int) -> bool:
        """Whether a block is to have an estimate. Call it once for each block that closes while the alarm is held."""
        return block > _GAP + 1 and self._pacing.is_due(self._blocks.kept[block])

    def job(self, block: int, held: Decision, input_names: Sequence[str]) -> Callable[[], Estimate]:
        """The estimate on a block, which may run in another thread."""
        return partial(
            _estimate,
            training=[each.sample() for each in self._blocks.window_up_to(block - _GAP - 1)],
            judging=self._blocks.kept[block].sample(),
            reference=self._blocks.kept[0].sample(),
            input_names=list(input_names),
            metric=self._metric,
            drift=self._drift_in_reference(held),
            seed=self._seed + block,
        )

    def _drift_in_reference(self, held: Decision) -> float:
        """If the change came within the first block, the part of its squared error that the baseline lacks."""
        assert held.change_point
        assert held.performance
        reference = self._blocks.kept[0]
        if held.change_point.interval[1] > reference.first + reference.count:
            return 0.0
        errors = self._errors_in(0)
        baseline = held.performance.before.mean(SQUARED) or 0.0
        return max(errors.total(SQUARED) / errors.observations - baseline, 0.0)

    def take(self, block: int, estimate: Estimate) -> bool:
        """Take in the next estimate, and return whether retraining now pays."""
        self._cusum.add(estimate, self._rule.min_gain)
        if self._cusum.count == 1:
            self._judged = self._metric.no_sums()
        self._judged += self._errors_in(block)
        self.estimates += 1
        return self._cusum.pays(self._rule.min_gain)

    def paying(self, held: Decision, block: int) -> Decision:
        """The held decision with its gain, and the data to retrain on. It has the offsets of that block's end."""
        assert held.change_point
        assert held.performance
        window = self._blocks.window_up_to(block)
        starts = dict(held.offsets)
        for each in reversed(window):
            starts |= {int(partition): offset for partition, offset in each.sample().offsets.items()}
        return held._replace(
            change_point=held.change_point._replace(safe_time=window[0].sample().time(_TIME_ROWS), safe_offsets=starts),
            performance=held.performance._replace(after=self._judged),
            gain=self.gain,
            training_span=TrainingSpan(first=window[0].first + 1, last=window[-1].first + window[-1].count),
        )

    def drop_rows(self) -> None:
        """Once the alarm is published, only the gain is still shown."""
        self._blocks = Blocks(self._rule.window)

    def _errors_in(self, block: int) -> ErrorSums:
        return self._metric.sums(self._blocks.kept[block].sample().outcomes)

    def state(self) -> State:
        return {
            "share": self._share,
            "began": self.began,
            "blocks": self._blocks.state(),
            "pacing": asdict(self._pacing),
            "cusum": asdict(self._cusum),
            "judged": self._judged.state(),
            "estimates": self.estimates,
        }

    @classmethod
    def from_state(cls, state: State, rule: GainRule, metric: Metric, seed: int) -> "ActiveGainCheck":
        check = cls(rule, metric, seed, state["share"], state["began"])
        check._blocks.load_state(state["blocks"])
        check._pacing = Pacing(**state["pacing"])
        check._cusum = GainCusum(**state["cusum"])
        check._judged = metric.load_sums(state["judged"])
        check.estimates = state["estimates"]
        return check


def _estimate(
    training: list[BlockSample],
    judging: BlockSample,
    reference: BlockSample,
    input_names: list[str],
    metric: Metric,
    drift: float,
    seed: int,
) -> Estimate:
    # By name, since the order of the columns depends on how the records were fetched.
    features = sorted((name, column) for column, name in enumerate(input_names) if name.startswith(FEATURE))
    columns = [column for _, column in features]

    def sample(blocks: list[BlockSample]) -> ShadowRows:
        order = np.argsort(np.concatenate([block.arrivals for block in blocks]))
        if len(order) > _MOST_TRAINING_ROWS:
            order = np.random.default_rng(0).choice(order, _MOST_TRAINING_ROWS, replace=False)
        inputs = widen(stacked([block.inputs for block in blocks]), len(input_names))
        return ShadowRows(inputs[order][:, columns], stacked([block.outcomes for block in blocks])[order])

    return estimate_gain(sample(training), sample([judging]), sample([reference]), metric, drift, seed)
