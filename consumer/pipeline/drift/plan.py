"""From a monitor's settings to the test that it runs, and to what that test promises."""

from collections.abc import Sequence
from dataclasses import asdict, astuple, dataclass, replace
from typing import Any

import numpy as np

from consumer.bundles.bundle import Bundle
from consumer.bundles.held_out import positive_class
from consumer.config.monitor import KSERVE, SAGEMAKER, FieldSettings, MonitorSettings
from consumer.config.values import ERRORS, SettingError
from consumer.decoding.class_values import Classes, class_name
from consumer.decoding.needed_fields import default_label
from consumer.pipeline.drift.risk_budget import RiskBudget
from detectors import Barrier, Cusum, Evidence, Lifespan, Rule, ShiryaevRoberts, Ville
from detectors.alarms import schedules
from detectors.alarms.guarantee import Guarantee, guarantee
from detectors.alarms.rules import EvidenceRule
from detectors.alarms.thresholds import RISK
from detectors.common.arrays import State
from detectors.common.classes import CLASS_PROBABILITY
from detectors.common.values import PREDICTION
from detectors.conformal.measures import RESIDUAL_MEASURES
from detectors.martingales.betting import DEFAULT_BETTING, SIMPLE_JUMPER
from detectors.performance.metrics import POSITIVE, Metric, default_metric, metric_named

_PART = 0.2
"""The part of the first rule's risk that each further test of the main signal takes."""

_RULES: dict[str, Any] = {rule.name: rule for rule in (Ville, Cusum, ShiryaevRoberts, Barrier, Lifespan)}


@dataclass(frozen=True)
class Plan:
    """The rules, votes and risk budget of a test. It is saved, so that new defaults never change a running test."""

    signal: str
    """The conformity measure whose scores are the main signal."""
    metric: Metric
    betting: str
    rules: tuple[Rule, ...]
    votes: int
    calibration_sizes: tuple[int, ...]
    budget: RiskBudget
    tolerance: float
    class_risk: float
    """The bound on a false alarm by the tests of single classes."""
    rate_risk: float
    """The same for the test of the rate of errors."""
    tail_risk: float
    """The same for the tests of the most extreme scores."""
    segments: int
    """With `fields.segment`, how many tests share the risk equally. The rules are those of each."""
    pooled_share: float
    """With segments, the part of each signal's risk that goes to the test of the whole stream."""

    @classmethod
    def make(cls, settings: MonitorSettings, bundle: Bundle | None) -> "Plan":
        segments = _segments(settings)
        sizes: tuple[int, ...] = (0,)
        if bundle and not segments:  # a bundle's calibration scores are of all segments together
            sizes = tuple(len(fold.calibration) for fold in bundle.folds)
        votes = _votes(settings, bundle, folds=len(sizes))
        signal = _signal(settings, bundle)
        budget = RiskBudget.make(settings, bundle, signal)
        _check_labels(settings, bundle, budget, signal)
        metric = _metric(settings, bundle, budget, signal)

        errors_trigger = budget.main == ERRORS and budget.main_share > 0
        class_part = _PART if errors_trigger and signal == CLASS_PROBABILITY else 0.0
        rate_part = _PART if errors_trigger and settings.tolerance > 0 and not segments else 0.0
        tail_part = _PART if errors_trigger and metric.watches_tails and not segments else 0.0
        pooled_share = _PART if segments else 0.0

        def risk_of(part: float) -> float:
            """A vote of the folds is wrong up to `folds / votes` times as often as one of them."""
            return part * RISK * budget.main_share * len(sizes) / votes

        share = (budget.main_share or 1.0) / max(segments, 1)
        return cls(
            signal=signal,
            metric=metric,
            betting=settings.betting or DEFAULT_BETTING,
            rules=_rules(settings, max(sizes), share, given_up=class_part + rate_part + tail_part + pooled_share),
            votes=votes,
            calibration_sizes=sizes,
            budget=budget,
            tolerance=settings.tolerance,
            class_risk=risk_of(class_part),
            rate_risk=risk_of(rate_part),
            tail_risk=risk_of(tail_part),
            segments=segments,
            pooled_share=pooled_share,
        )

    @property
    def has_labels(self) -> bool:
        return self.budget.main == ERRORS

    @property
    def is_classifier(self) -> bool:
        return self.signal == CLASS_PROBABILITY

    @property
    def evidence_rules(self) -> list[EvidenceRule]:
        return [rule for rule in self.rules if isinstance(rule, EvidenceRule)]

    @property
    def pooled_rule(self) -> Ville:
        """With segments, the rule for the main signal of the whole stream."""
        return Ville(round(1 / (self.pooled_share * self.budget.main_risk), 6))

    @property
    def lifespan(self) -> Lifespan | None:
        return next((rule for rule in self.rules if isinstance(rule, Lifespan)), None)

    @property
    def guarantee(self) -> Guarantee:
        main = guarantee(
            self.rules if self.budget.main_share else (),
            folds=len(self.calibration_sizes),
            votes=self.votes,
            calibration_size=max(self.calibration_sizes),
            betting=self.betting,
        )
        pooled_risk = self.pooled_share * RISK * self.budget.main_share
        others = self.budget.input_risk + self.class_risk + self.rate_risk + self.tail_risk + pooled_risk
        bound = main.false_alarm_bound * max(self.segments, 1) + others
        return replace(main, false_alarm_bound=min(round(bound, 8), 1.0))

    def levels_log10(self, observations: int, rules: Sequence[EvidenceRule] = ()) -> dict[str, float]:
        """Each rule's level at this age. The barrier's rises with age, and is given for the longest fold."""
        steps = observations + max(self.calibration_sizes)
        return {rule.name: float(rule.level_log10(steps)) for rule in rules or self.evidence_rules}

    def headroom_log10(self, evidence: Sequence[Evidence], observations: int) -> dict[str, float]:
        """How far the deciding fold is below each rule's level. At 0 or less, enough folds vote for the rule."""
        steps = observations + np.array(self.calibration_sizes)
        table = np.array(evidence)
        return {
            rule.name: float(np.sort(rule.level_log10(steps) - table[:, rule.statistic])[self.votes - 1])
            for rule in self.evidence_rules
        }

    def promise(self) -> str:
        """The guarantee in plain words."""
        promised = self.guarantee
        if promised.false_alarm_bound >= 1:
            text = "No false-alarm bound is proved for these thresholds."
            if self.betting == SIMPLE_JUMPER:
                text += (
                    " If `retrainwatch calibrate` chose them, each rule is wrong with probability at most 1% per fold."
                )
            return text
        bound = f"{100 * promised.false_alarm_bound:.3g}%"
        if promised.mean_lifespan is None:
            return f"If nothing changes, the chance of a false drift alarm in this model's life is at most {bound}."
        return (
            f"If nothing changes, the chance that the Ville rule ever raises a false alarm is at most {bound}. The "
            "Shiryaev-Roberts rule is meant to fire about once per lifespan even then: one fold gets there after at "
            f"least {promised.mean_lifespan:,.0f} observations on average."
        )

    def summary(self) -> dict[str, Any]:
        promised = self.guarantee
        return {
            "signal": self.signal,
            "triggers": self.budget.triggers,
            "watch": self.budget.watch,
            "betting": self.betting,
            "tolerance": self.tolerance,
            "folds": len(self.calibration_sizes),
            "votes": self.votes,
            "thresholds": {rule.name: rule.threshold for rule in self.evidence_rules},
            "threshold_sources": promised.sources,
            "false_alarm_bound": promised.false_alarm_bound,
            "promise": self.promise(),
        }

    def state(self) -> State:
        return {
            **vars(self),
            "metric": [self.metric.name, self.metric.positive],
            "rules": [rule_state(rule) for rule in self.rules],
            "budget": asdict(self.budget),
        }

    @classmethod
    def from_state(cls, state: State) -> "Plan":
        converted: State = {
            "metric": metric_named(*state["metric"]),
            "rules": tuple(load_rule(rule) for rule in state["rules"]),
            "calibration_sizes": tuple(state["calibration_sizes"]),
            "budget": RiskBudget.from_state(state["budget"]),
        }
        return cls(**(state | converted))


def rule_state(rule: Any) -> list[Any]:
    return [rule.name, astuple(rule)[0]]


def load_rule(state: list[Any]) -> Rule:
    name, threshold = state
    rule: Rule = _RULES[name](threshold)
    return rule


def _segments(settings: MonitorSettings) -> int:
    if not settings.fields.segment:
        return 0
    if settings.betting == SIMPLE_JUMPER:
        raise SettingError("betting", f"{SIMPLE_JUMPER} does not work with fields.segment")
    return settings.max_segments + 1


def _votes(settings: MonitorSettings, bundle: Bundle | None, folds: int) -> int:
    votes = settings.votes or (1 if settings.schedule == "ville" else folds // 2 + 1)
    if votes <= folds:
        return votes
    if settings.fields.segment:
        limit = "for each segment there is one martingale"
    elif bundle:
        limit = f"the bundle has {folds} folds"
    else:
        limit = "without a bundle there is one martingale"
    raise SettingError("votes", f"{votes} are asked for, but {limit}")


def _signal(settings: MonitorSettings, bundle: Bundle | None) -> str:
    signal = settings.measure or (bundle.measure if bundle else "residual")
    if bundle and signal == PREDICTION and PREDICTION not in bundle.reference.names:
        raise SettingError("measure", "this bundle holds no model, so it makes no prediction")
    if settings.labels and signal not in (*RESIDUAL_MEASURES, CLASS_PROBABILITY):
        why = "needs its label at once" if signal == "pit" else "reads no label"
        raise SettingError("labels", f"the measure {signal} {why}")
    return signal


def _metric(settings: MonitorSettings, bundle: Bundle | None, budget: RiskBudget, signal: str) -> Metric:
    if not settings.metric:
        return default_metric(signal)
    if not bundle:
        positive = class_name(settings.classes[-1], "classes") if settings.classes else POSITIVE
        return metric_named(settings.metric, positive)
    metric = metric_named(settings.metric, positive_class(bundle))
    if budget.main != ERRORS:
        raise SettingError("metric", f"it needs labels, and the bundle's measure {signal} reads none")
    if metric.is_for_classes and bundle.measure != CLASS_PROBABILITY:
        remedy = f"make it with `retrainwatch fit --measure {CLASS_PROBABILITY}`"
        raise SettingError("metric", f"{metric.name} is for classifiers, and the bundle holds a regressor; {remedy}")
    if not metric.is_for_classes and bundle.measure == CLASS_PROBABILITY:
        raise SettingError("metric", f"{metric.name} is for regressors, and the bundle holds a classifier")
    if metric.is_for_scores and len(bundle.classes) != 2:
        raise SettingError("metric", f"{metric.name} is for two classes, and the bundle has {len(bundle.classes)}")
    return metric


def _check_labels(settings: MonitorSettings, bundle: Bundle | None, budget: RiskBudget, signal: str) -> None:
    has_no_label = not settings.labels and settings.fields.label == FieldSettings().label
    if settings.format in (KSERVE, SAGEMAKER) and budget.main == ERRORS and has_no_label:
        remedy = "give `labels.topic`, or set `measure: prediction` to go without"
        raise SettingError("format", f"the logs of {settings.format} hold no labels; {remedy}")
    default_label(settings, bundle, Classes(settings.classes))  # it refuses one that the model cannot have
    if settings.min_gain is not None and budget.main != ERRORS:
        raise SettingError("min_gain", f"estimating the gain needs labels, and the measure {signal} reads none")


def _rules(settings: MonitorSettings, calibration_size: int, share: float, given_up: float) -> tuple[Rule, ...]:
    """The schedule's rules, each with this share of its usual risk. The first has `given_up` a part of that."""
    betting = settings.betting or DEFAULT_BETTING
    first, *others = _schedule(settings)
    fitted = [
        *schedules.fitted([first], calibration_size, betting, share * (1 - given_up)),
        *schedules.fitted(others, calibration_size, betting, share),
    ]
    rules = {rule.name: rule for rule in fitted}
    for name, threshold in asdict(settings.thresholds).items():
        if threshold is None:
            continue
        if name not in rules:
            raise SettingError(f"thresholds.{name}", f"the {settings.schedule} schedule has no such rule")
        rules[name] = _RULES[name](threshold)
    return tuple(rules.values())


def _schedule(settings: MonitorSettings) -> list[Rule]:
    match settings.schedule:
        case "variable":
            return schedules.variable_schedule(settings.lifespan)
        case "fixed":
            return schedules.fixed_schedule(settings.lifespan, middlegame=settings.middlegame)
        case "middlegame":
            return schedules.middlegame_schedule(settings.lifespan)
        case _:
            return [Ville(schedules.VILLE_THRESHOLD)]
