"""The `Betting` protocol, and its implementations by name.

A betting turns p-values into evidence, as the betting martingale of the paper's section 2 does. "simple-jumper" is the
paper's Algorithm 1, and "mixture" is our own.

>>> import numpy as np
>>> betting = BETTINGS["simple-jumper"](0.0)  # no tolerance
>>> _ = betting.update(np.full(20, 0.99))
>>> betting.evidence.martingale_log10 > 2
True
"""

from collections.abc import Callable
from typing import Protocol

from detectors.common.arrays import Floats, State
from detectors.martingales.evidence import Evidence, Statistics
from detectors.martingales.mixture import Mixture
from detectors.martingales.simple_jumper import SimpleJumper


class Betting(Protocol):
    """A strategy for betting against uniform p-values, with the three statistics that the alarm rules read."""

    @property
    def evidence(self) -> Evidence: ...

    def calibrate(self, p_values: Floats) -> None:
        """Bet on the calibration set's p-values, which come before the stream."""

    def update(self, p_values: Floats) -> Floats:
        """The three statistics after each step, as log10, in an array of shape (3, steps)."""

    def state(self) -> State: ...

    def load_state(self, state: State) -> None: ...


class _SimpleJumperBetting:
    """The paper's betting: all three statistics come from the capital of one Simple Jumper."""

    def __init__(self, tolerance: float) -> None:
        self._jumper, self._statistics = SimpleJumper(tolerance), Statistics()

    @property
    def evidence(self) -> Evidence:
        return self._statistics.evidence

    def calibrate(self, p_values: Floats) -> None:
        self.update(p_values)

    def update(self, p_values: Floats) -> Floats:
        return self._statistics.update(self._jumper.update(p_values))

    def state(self) -> State:
        return {"jumper": self._jumper.state(), "statistics": self._statistics.state()}

    def load_state(self, state: State) -> None:
        self._jumper.load_state(state["jumper"])
        self._statistics.load_state(state["statistics"])


MIXTURE, SIMPLE_JUMPER = "mixture", "simple-jumper"
DEFAULT_BETTING = MIXTURE
BETTINGS: dict[str, Callable[[float], Betting]] = {MIXTURE: Mixture, SIMPLE_JUMPER: _SimpleJumperBetting}
