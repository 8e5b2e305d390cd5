"""From a monitor's settings to the test that it runs, and to what that test promises."""

from collections.abc import Sequence
from dataclasses import asdict, astuple, dataclass, replace
from typing import Any

import numpy as np

from consumer.bundles.bundle import Bundle
from consumer.config.monitor import KSERVE, SAGEMAKER, FieldSettings, MonitorSettings
from consumer.config.values import ERRORS, SettingError
from consumer.decoding.class_values import Classes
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

_PART = 0.2
_RULES: dict[str, Any] = {rule.name: rule for rule in (Ville, Cusum, ShiryaevRoberts, Barrier, Lifespan)}


@dataclass(frozen=True)
class Plan:
    """The rules, votes and risk budget of a test. It is saved, so that new defaults never change a running test."""

    signal: str
    betting: str
    rules: tuple[Rule, ...]
    votes: int
    calibration_sizes: tuple[int, ...]
    budget: RiskBudget
    tolerance: float
    class_risk: float = 0.0
    rate_risk: float = 0.0
    """The bounds on a false alarm by the tests of single classes, and by that of the rate of errors."""
    segments: int = 0
    """With `fields.segment`, how many tests share the risk equally. The rules are those of each."""

    @classmethod
    def make(cls, settings: MonitorSettings, bundle: Bundle | None) -> "Plan":
        sizes = tuple(len(fold.calibration) for fold in bundle.folds) if bundle else (0,)
        segments = _segments(settings)
        sizes = (0,) if segments else sizes  # a bundle's calibration scores are of all segments together
        betting = settings.betting or DEFAULT_BETTING
        votes = settings.votes or (1 if settings.schedule == "ville" else len(sizes) // 2 + 1)
        if votes > len(sizes):
            why = "for each segment" if segments else "without a bundle"
            source = (
                f"the bundle has {len(sizes)} folds" if bundle and not segments else f"{why} there is one martingale"
            )
            raise SettingError("votes", f"{votes} are asked for, but {source}")
        signal = settings.measure or (bundle.measure if bundle else "residual")
        if bundle and signal == PREDICTION and PREDICTION not in bundle.reference.names:
            raise SettingError("measure", "this bundle holds no model, so it makes no prediction")
        if settings.labels and signal not in (*RESIDUAL_MEASURES, CLASS_PROBABILITY):
            why = "needs its label at once" if signal == "pit" else "reads no label"
            raise SettingError("labels", f"the measure {signal} {why}")
        budget = RiskBudget.make(settings, bundle, signal)
        _check_format(settings, budget)
        default_label(settings, bundle, Classes(settings.classes))
        if settings.min_gain is not None and budget.main != ERRORS:
            raise SettingError("min_gain", f"estimating the gain needs labels, and the measure {signal} reads none")
        on_errors = _PART * (budget.main == ERRORS and budget.main_share > 0)
        parts = [on_errors * (signal == CLASS_PROBABILITY), on_errors * (settings.tolerance > 0 and not segments)]
        share = (budget.main_share or 1.0) / max(segments, 1)
        first, *others = _schedule(settings)  # the first rule gives up those parts of its risk
        fitted = [
            *schedules.fitted([first], max(sizes), betting, share * (1 - sum(parts))),
            *schedules.fitted(others, max(sizes), betting, share),
        ]
        rules = {rule.name: rule for rule in fitted}
        for name, threshold in asdict(settings.thresholds).items():
            if threshold is not None:
                if name not in rules:
                    raise SettingError(f"thresholds.{name}", f"the {settings.schedule} schedule has no such rule")
                rules[name] = _RULES[name](threshold)
        risks = [part * RISK * budget.main_share * len(sizes) / votes for part in parts]
        return cls(
            signal,
            betting,
            tuple(rules.values()),
            votes,
            sizes,
            budget,
            settings.tolerance,
            risks[0],
            risks[1],
            segments,
        )

    @property
    def evidence_rules(self) -> list[EvidenceRule]:
        return [rule for rule in self.rules if isinstance(rule, EvidenceRule)]

    @property
    def guarantee(self) -> Guarantee:
        sizes = self.calibration_sizes
        rules = self.rules if self.budget.main_share else ()
        main = guarantee(rules, folds=len(sizes), votes=self.votes, calibration_size=max(sizes), betting=self.betting)
        others = self.budget.input_risk + self.class_risk + self.rate_risk
        bound = main.false_alarm_bound * max(self.segments, 1) + others
        return replace(main, false_alarm_bound=min(round(bound, 8), 1.0))

    def levels_log10(self, observations: int) -> dict[str, float]:
        """Each rule's level at this age. The barrier's rises with age, and is given for the longest fold."""
        steps = observations + max(self.calibration_sizes)
        return {rule.name: float(rule.level_log10(steps)) for rule in self.evidence_rules}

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
            return "No false-alarm bound is proved for these thresholds." + (self.betting == SIMPLE_JUMPER) * (
                " If `retrainwatch calibrate` chose them, each rule is wrong with probability at most 1% per fold."
            )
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
        return {**vars(self), "rules": list(map(rule_state, self.rules)), "budget": asdict(self.budget)}

    @classmethod
    def from_state(cls, state: State) -> "Plan":
        rules, sizes, saved = tuple(map(load_rule, state["rules"])), tuple(state["calibration_sizes"]), state["budget"]
        budget = RiskBudget(saved["main"], tuple(saved["watch"]), tuple(saved["triggers"]), saved.get("reserve", 0.0))
        risks = state.get("class_risk", 0.0), state.get("rate_risk", 0.0), state.get("segments", 0)
        return cls(state["signal"], state["betting"], rules, state["votes"], sizes, budget, state["tolerance"], *risks)


def rule_state(rule: Any) -> list[Any]:
    return [rule.name, astuple(rule)[0]]


def load_rule(state: list[Any]) -> Rule:
    rule: Rule = _RULES[state[0]](state[1])
    return rule


def _segments(settings: MonitorSettings) -> int:
    if settings.fields.segment and settings.betting == SIMPLE_JUMPER:
        raise SettingError("betting", f"{SIMPLE_JUMPER} does not work with fields.segment")
    return settings.max_segments + 1 if settings.fields.segment else 0


def _check_format(settings: MonitorSettings, budget: RiskBudget) -> None:
    has_no_label = not settings.labels and settings.fields.label == FieldSettings().label
    if settings.format in (KSERVE, SAGEMAKER) and budget.main == ERRORS and has_no_label:
        remedy = "give `labels.topic`, or set `measure: prediction` to go without"
        raise SettingError("format", f"the logs of {settings.format} hold no labels; {remedy}")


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
