"""A column of times: the order of its days and months, and its cells as ISO 8601."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from consumer.common.errors import UserError
from consumer.tables.cells import Cell
from consumer.tables.dates import ORDERS, Written, read_date
from consumer.tables.rows import quoted

_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d(?!\d)")
_SPREADSHEET_DAYS = (30_000, 70_000)  # the years 1982 to 2091
_MEANINGS = {"dmy": "the day first", "mdy": "the month first", "ymd": "the year first"}


class TimeFormat(NamedTuple):
    order: str
    numbers_are_dates: bool
    """Whether numbers are dates such as 20260325. Otherwise they count from 1970, and stay as they are."""

    def convert(self, cells: Sequence[Cell]) -> Sequence[Cell]:
        """A cell that is no time stays as it is, for the caller to reject."""
        return [self._iso(cell) or cell for cell in cells]

    def _iso(self, cell: Cell) -> str | None:
        if cell is None or _is_iso(cell) or (_digits(cell) and not self.numbers_are_dates):
            return None
        written = _read(cell)
        return written and written.iso(self.order)


class _Evidence:
    """What a column's cells show of their format."""

    def __init__(self) -> None:
        self.numbers = self.number_dates = self.spreadsheet_days = self.open = 0
        self.failures = Counter[str]()
        self.first_failure: dict[str, str] = {}
        self.first_difference: dict[tuple[str, str], str] = {}
        self.years: dict[str, set[int]] = {order: set() for order in ORDERS}

    def add(self, line: int, cell: Cell) -> None:
        written = _read(cell)
        if _digits(cell):
            self.numbers += 1
            self.number_dates += written is not None
            self.spreadsheet_days += (
                isinstance(cell, int | float) and _SPREADSHEET_DAYS[0] < cell < _SPREADSHEET_DAYS[1]
            )
        if written is None or "" in written.days:
            return
        self.open += 1
        for order in ORDERS:
            if day := written.days.get(order):
                self.years[order].add(day.year)
                for other, other_day in written.days.items():
                    if other_day != day and (order, other) not in self.first_difference:
                        self.first_difference[order, other] = f"line {line} has {quoted(str(cell))}"
            else:
                self.failures[order] += 1
                if order not in self.first_failure:
                    self.first_failure[order] = f"line {line} has {quoted(str(cell))}"

    def candidates(self) -> list[str]:
        """The orders that fit every cell.

        25/03/26 nearly always fits with the year first, too. That order counts only if it spans no more years.
        """
        fitting = [order for order in ORDERS if not self.failures[order]]
        if any(len(self.years[order]) < len(self.years["ymd"]) for order in fitting):
            return [order for order in fitting if order != "ymd"]
        return fitting


def time_format(path: Path, name: str, cells: Iterable[tuple[int, Cell]], given: str | None) -> TimeFormat:
    """The format that a whole column, as pairs of a line and a cell, shows. `given` is the flag --date-order."""
    evidence = _Evidence()
    for line, cell in cells:
        if cell is not None and not _is_iso(cell):
            evidence.add(line, cell)
    column = f"the column {name!r} of {path}"
    if evidence.spreadsheet_days > 0.9 * evidence.numbers:
        raise UserError(
            f"{column} looks like a spreadsheet's count of days; format its cells as dates, and save it again"
        )
    numbers_are_dates = evidence.number_dates >= 0.9 * evidence.numbers
    if not evidence.open or (not numbers_are_dates and evidence.open <= evidence.number_dates):
        return TimeFormat("", numbers_are_dates)
    return TimeFormat(_order(column, evidence, given), numbers_are_dates)


def _order(column: str, evidence: _Evidence, given: str | None) -> str:
    failures = evidence.failures
    if given:
        if 10 * failures[given] > evidence.open:
            raise UserError(f"{column} does not fit --date-order {given}: {evidence.first_failure[given]}")
        return given
    if fitting := evidence.candidates():
        for other in fitting[1:]:
            if example := evidence.first_difference.get((fitting[0], other)):
                raise UserError(
                    f"{column} may have {' or '.join(_MEANINGS[order] for order in fitting)} ({example}); "
                    f"give --date-order {' or '.join(fitting)}"
                )
        return fitting[0]
    best, second = sorted(ORDERS[:2], key=failures.__getitem__)
    if 100 * failures[best] <= failures[second]:  # the odd typo, which is rejected by its line
        return best
    raise UserError(
        f"{column} mixes the orders of day and month: {evidence.first_failure['mdy']}, and "
        f"{evidence.first_failure['dmy']}; write its dates one way, or give --date-order"
    )


def _is_iso(cell: Cell) -> bool:
    try:
        return isinstance(cell, str) and bool(_ISO_DATE.match(cell) and datetime.fromisoformat(cell))
    except ValueError:
        return False


def _digits(cell: Cell) -> str:
    """The cell's digits if it is a number, and else nothing."""
    if isinstance(cell, str):
        return cell if cell.replace(".", "", 1).isdigit() else ""
    return str(cell).removesuffix(".0")


def _read(cell: Cell) -> Written | None:
    digits = _digits(cell)
    if digits and not digits.isdigit():
        return None
    return read_date(digits.zfill(8) if len(digits) == 7 else digits or str(cell))  # a number loses its leading zero
