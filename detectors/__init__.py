"""Conformal test martingales and the retraining schedules built on them.

The method is that of Vovk, Petej, Nouretdinov, Ahlberg, Carlsson and Gammerman, "Retrain or not retrain: conformal
test martingales for change-point detection", PMLR 152, 2021, which the docstrings call "the paper". The names below
are the public API; the submodules are not.
"""

from detectors.alarms.rules import Barrier, Cusum, Lifespan, Rule, ShiryaevRoberts, Ville
from detectors.alarms.schedules import fixed_schedule, middlegame_schedule, variable_schedule
from detectors.detector import Alarm, Detector
from detectors.martingales.evidence import Evidence

__all__ = [
    "Alarm",
    "Barrier",
    "Cusum",
    "Detector",
    "Evidence",
    "Lifespan",
    "Rule",
    "ShiryaevRoberts",
    "Ville",
    "fixed_schedule",
    "middlegame_schedule",
    "variable_schedule",
]
