"""The estimates of the gain for one alarm: the whole stream's, or a segment's."""

import math
from collections.abc import Callable, Sequence
from dataclasses import asdict
from functools import partial

import numpy as np

from consumer.pipeline.drift.decision import Decision, TrainingSpan
from consumer.pipeline.drift.gain.blocks import BLOCKS_PER_WINDOW, Blocks, BlockSample, GainBlock, lots_of
from consumer.pipeline.drift.gain.pacing import BlockError, Pacing
from consumer.pipeline.drift.gain.rule import GainRule
from consumer.pipeline.drift.metric_fit import MetricFit
from consumer.pipeline.ordering.shuffle import Batches
from consumer.pipeline.rows import stacked, widen
from detectors.common.arrays import Ints, State
from detectors.common.values import FEATURE, Values
from detectors.performance.estimate import Estimate, estimate_gain
from detectors.performance.gain import Gain, GainPool
from detectors.performance.metrics import ErrorSums, Metric
from detectors.performance.outcomes import REGRESSOR, are_bits
from detectors.performance.sampling import reweighted, stratified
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
        self._blocks = Blocks(self._rule.window, self._metric)
        self._pacing = Pacing()
        self._pool = GainPool()
        self._judged = metric.no_sums()
        """The errors in the blocks whose estimates are pooled."""
        self._labels_are_bits = False
        self.estimates = 0

    @property
    def gain(self) -> Gain | None:
        return self._pool.gain

    @property
    def metric(self) -> Metric:
        """The one that the gain is a share of."""
        return self._metric.for_bits if self._labels_are_bits else self._metric

    @property
    def lacks_labels(self) -> bool:
        """Whether the labels of the last window do not give the metric, as with no positive for an AUC."""
        last = self._blocks.closed - 1
        if last <= BLOCKS_PER_WINDOW // 2 or self._has_mass(self._blocks.kept[last]):
            return False
        return not any(map(self._has_mass, self._blocks.window_up_to(last)))

    def _has_mass(self, block: GainBlock) -> bool:
        return self._metric.mass(block.sample().outcomes, block.sample().weights) > 0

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
        if block <= _GAP + 1:
            return False
        kept = self._blocks.kept[block]
        return self._pacing.is_due(kept.count, self._error_of(kept))

    def _error_of(self, block: GainBlock) -> BlockError | None:
        """Where rows have losses of their own, the block need not be sampled for it."""
        if self._metric.has_row_losses:
            mean = block.loss / block.count
            return BlockError(mean, math.sqrt(max(block.squared_loss / block.count - mean**2, 0) / block.count))
        if not self._has_mass(block):
            return None
        sample = block.sample()
        errors = self._metric.influences(sample.outcomes, sample.weights)
        shares = sample.weights / block.count
        mean = float(shares @ errors)
        return BlockError(mean, float(np.linalg.norm(shares * (errors - mean))))

    def job(self, block: int, held: Decision, input_names: Sequence[str], fit: MetricFit) -> Callable[[], Estimate]:
        """The estimate on a block, which may run in another thread."""
        window = self._blocks.window_up_to(block)
        metric = self._metric.for_bits if self._has_only_bits(block) else self._metric
        rows = partial(_shadow_rows, input_names=list(input_names), metric=metric)
        training = [each.sample() for each in self._blocks.window_up_to(block - _GAP - 1)]
        judging, reference = self._blocks.kept[block].sample(), self._blocks.kept[0].sample()
        estimate = partial(
            estimate_gain,
            metric=metric,
            changed_in_reference=self._changed_in_reference(held, metric),
            unseen=sum(each.count for each in window[-_GAP - 1 :]) / sum(each.count for each in window),
            fits_metric=fit.fits_after(window[-1].first + window[-1].count, self._rule.metric_is_chosen),
            seed=self._seed + block,
        )
        return lambda: estimate(rows(training), rows([judging]), rows([reference]))

    def _has_only_bits(self, block: int) -> bool:
        """Whether an estimate's labels are all 0 or 1, where that changes the metric."""
        if self._rule.metric_is_chosen or self._metric.for_bits is self._metric:
            return False
        used = [self._blocks.kept[block], *self._blocks.window_up_to(block - _GAP - 1)]
        return all(are_bits(REGRESSOR.labels(each.sample().outcomes)) for each in used)

    def _changed_in_reference(self, held: Decision, metric: Metric) -> float:
        """If the change came within the first block, the share of its error that the baseline lacks."""
        assert held.change_point
        assert held.performance
        reference = self._blocks.kept[0]
        if held.change_point.interval[1] > reference.first + reference.count:
            return 0.0
        error = self._errors_in(0).in_metric(metric).error
        baseline = held.performance.before.in_metric(metric).error or 0.0
        return max(1 - baseline / error, 0.0) if error else 0.0

    def take(self, block: int, estimate: Estimate) -> bool:
        """Take in the next estimate, and return whether retraining now pays."""
        self.estimates += 1
        if not estimate.mass:
            return False
        if self._has_only_bits(block) != self._labels_are_bits:
            self._labels_are_bits = not self._labels_are_bits
            self._pool = GainPool()
        self._pool.add(estimate, self._rule.min_gain)
        if self._pool.run.count == 1:
            self._judged = self._metric.no_sums()
        self._judged += self._errors_in(block)
        return self._pool.pays(self._rule.min_gain)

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
            performance=held.performance._replace(after=self._judged).in_metric(self.metric),
            gain=self.gain,
            training_span=TrainingSpan(first=window[0].first + 1, last=window[-1].first + window[-1].count),
        )

    def drop_rows(self) -> None:
        """Once the alarm is published, only the gain is still shown."""
        self._blocks = Blocks(self._rule.window, self._metric)

    def _errors_in(self, block: int) -> ErrorSums:
        sample = self._blocks.kept[block].sample()
        return self._metric.sums(sample.outcomes, sample.weights)

    def state(self) -> State:
        return {
            "share": self._share,
            "began": self.began,
            "blocks": self._blocks.state(),
            "pacing": asdict(self._pacing),
            "pool": self._pool.state(),
            "labels_are_bits": self._labels_are_bits,
            "judged": self._judged.state(),
            "estimates": self.estimates,
        }

    @classmethod
    def from_state(cls, state: State, rule: GainRule, metric: Metric, seed: int) -> "ActiveGainCheck":
        check = cls(rule, metric, seed, state["share"], state["began"])
        check._blocks.load_state(state["blocks"])
        check._pacing = Pacing(**state["pacing"])
        check._pool = GainPool.from_state(state["pool"])
        check._labels_are_bits = state["labels_are_bits"]
        check._judged = metric.load_sums(state["judged"])
        check.estimates = state["estimates"]
        return check


def _shadow_rows(blocks: list[BlockSample], input_names: list[str], metric: Metric) -> ShadowRows:
    # By name, since the order of the columns depends on how the records were fetched.
    features = sorted((name, column) for column, name in enumerate(input_names) if name.startswith(FEATURE))
    columns = [column for _, column in features]
    order = np.argsort(np.concatenate([block.arrivals for block in blocks]))
    outcomes = stacked([block.outcomes for block in blocks])[order]
    weights = np.concatenate([block.weights for block in blocks])[order]
    strata = metric.model.strata(outcomes)
    kept = stratified(strata, np.ones(len(order)), lots_of(np.arange(len(order))), _MOST_TRAINING_ROWS)
    inputs = widen(stacked([block.inputs for block in blocks]), len(input_names))
    return ShadowRows(inputs[order[kept]][:, columns], outcomes[kept], reweighted(strata, weights, kept))
