"""The ways to bet against uniform p-values, by name."""

from collections.abc import Callable
from typing import Protocol

from detectors.arrays import Floats, State
from detectors.simple_jumper import SimpleJumper


class Betting(Protocol):
    def update(self, p_values: Floats) -> Floats:
        """The capital's growth at each step: positive, and of mean 1 for a uniform p-value whatever came before."""

    def state(self) -> State: ...

    def load_state(self, state: State) -> None: ...


SIMPLE_JUMPER = "simple-jumper"
DEFAULT_BETTING = SIMPLE_JUMPER
BETTINGS: dict[str, Callable[[], Betting]] = {SIMPLE_JUMPER: SimpleJumper}
