"""Stand-ins for the values that differ between messages which are otherwise alike."""

from collections.abc import Callable
from typing import Any, NoReturn

from consumer.decoding.messages.grid import Form, Grid
from detectors.common.arrays import Bools, Floats

NumberReader = Callable[[list[Any]], tuple[Floats, Bools]]
"""From one value of each message: numbers of the shape (messages, rows, columns), and which messages hold such."""


class LookedIntoError(Exception):
    """The reader's result may depend on a value that differs."""


def _refuse(*_: object) -> NoReturn:
    raise LookedIntoError


class Placeholder:
    """A number, or a text that is not empty. It has that type, and no content."""

    __slots__ = ("_kind", "_opener", "number")
    __eq__ = __hash__ = __str__ = __format__ = __float__ = __int__ = __index__ = __contains__ = __getattr__ = _refuse

    def __init__(self, number: int, kind: type, opener: Callable[[int, NumberReader], Grid] = _refuse) -> None:
        self.number, self._kind, self._opener = number, kind, opener

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return self._kind

    def __bool__(self) -> bool:
        return self._kind is str or _refuse()

    def as_table(self, reader: NumberReader) -> Grid:
        """The rows of numbers that this text spells, as further gaps. Messages that spell none are read singly."""
        return self._opener(self.number, reader)


class TablesInText:
    """Collects the numbers that a reader has taken out of texts. Their gaps are counted from `first`."""

    def __init__(self, values: Callable[[int], list[Any]], first: int, fits: Bools) -> None:
        self._values, self.end, self.fits, self.grids = values, first, fits, list[Grid]()

    def open(self, gap: int, reader: NumberReader) -> Grid:
        numbers, fits = reader(self._values(gap))
        messages, rows, columns = numbers.shape
        if not fits.any():
            raise LookedIntoError
        first, self.end, self.fits = self.end, self.end + rows * columns, self.fits & fits
        self.grids.append(Grid(Form(None, (rows * columns,)), [numbers.ravel()], messages))
        return Grid(Form(None, (columns,)), [[Placeholder(number, float) for number in range(first, self.end)]], rows)
