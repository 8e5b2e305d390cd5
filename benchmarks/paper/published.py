"""The figures that the paper prints."""

from typing import NamedTuple

PATHS = 100_000

ALARM_TIME_MEAN, ALARM_TIME_DEVIATION = 1.125e6, 1.123e6
ALARM_TIME_QUARTILES = (0.320e6, 0.781e6, 1.561e6)
CAPITAL_LOG10_QUARTILES = (-1731.6, -1720.0, -1708.1)

CUSUM_ALARMS = {3.5e5: 969, 3.6e5: 939, 3.7e5: 905, 3.8e5: 866, 4e5: 820, 5e5: 635}
BARRIER_ALARMS = {3.2: 988, 3.3: 958, 3.4: 930, 3.5: 901, 4.0: 793, 5.0: 622}


class Row(NamedTuple):
    """A row of the delay table, and the group of `delays.GROUPS` that repeats it."""

    group: str
    measure: str
    medians: tuple[int, int, int]
    """For the Ville, CUSUM and Shiryaev-Roberts rules."""
    tolerance: float = 0.15
    """How far our medians may be from these. It is our target, not the paper's."""

    @property
    def title(self) -> str:
        return self.measure if self.group == "distance" else f"{self.measure}, {self.group}"


DELAYS = (
    Row("random-forest", "residual", (70, 68, 64)),
    Row("nearest-neighbour", "residual", (92, 93, 86)),
    Row("mlp", "residual", (55, 55, 51)),
    Row("svr", "residual", (156, 156, 142)),
    Row("random-forest", "absolute-residual", (222, 221, 203)),
    Row("nearest-neighbour", "absolute-residual", (192, 188, 172)),
    Row("mlp", "absolute-residual", (88, 88, 81)),
    Row("svr", "absolute-residual", (720, 721, 562), tolerance=0.25),
    Row("random-forest", "pit", (199, 196, 177)),
    Row("distance", "nearest-distance", (29, 29, 27)),
    Row("distance", "rank-nearest-distance", (33, 33, 31)),
)

VARIANTS = tuple(
    row._replace(group=variant)
    for variant, group in {"svr-raw": "svr", "mlp-200": "mlp", "mlp-400": "mlp", "mlp-500": "mlp"}.items()
    for row in DELAYS
    if row.group == group
)
"""The same rows again, for models trained in other ways."""
