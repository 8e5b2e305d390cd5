"""A program that writes one sheet of a workbook as CSV: the job as JSON on standard input, the answer on its output.

calamine holds a whole sheet in memory, empty cells too, and aborts its process if it cannot. So it runs in a process
of its own, under a cap on memory. This file imports nothing of ours, and is started by its path.
"""

import csv
import json
import sys
from contextlib import suppress
from datetime import date, time, timedelta
from itertools import islice
from pathlib import Path
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook, PasswordError, SheetTypeEnum, SheetVisibleEnum

_HEADER_ROWS = 60


def export(job: dict[str, Any]) -> dict[str, Any]:
    """Returns the `sheet` that was written, if any, and the `others` on offer."""
    with Path(job["workbook"]).open("rb") as file:
        book = CalamineWorkbook.from_filelike(file)
    listed = [each for each in book.sheets_metadata if each.typ == SheetTypeEnum.WorkSheet]
    names = [each.name for each in listed if each.visible == SheetVisibleEnum.Visible]
    if job["sheet"] is None:
        merits = {name: _merit(book.get_sheet_by_name(name), job["expect"]) for name in names if len(names) > 1}
        names = [name for name in names if merits.get(name) != (0, 0)]
        chosen = max(names, key=lambda name: merits.get(name, (0, 0)), default=None)
    else:
        names = [each.name for each in listed]
        chosen = next((name for name in names if _key(name) == _key(job["sheet"])), None)
    if chosen is not None:
        sheet = book.get_sheet_by_name(chosen)
        if sheet.height * sheet.width > job["most_cells"]:
            return {"problem": "size"}
        with Path(job["csv"]).open("w", encoding="utf-8", newline="") as out:
            rows = sheet.iter_rows() if sheet.height else ()
            csv.writer(out).writerows([_text(cell, job["decimal"]) for cell in row] for row in rows)
    return {"sheet": chosen, "others": [name for name in names if name != chosen]}


def _merit(sheet: Any, expect: list[str]) -> tuple[int, int]:
    """How many of the expected names stand near the top of the sheet and, if none does, its size."""
    if not sheet.height:
        return 0, 0
    top = {_key(_text(cell, ".")) for row in islice(sheet.iter_rows(), _HEADER_ROWS) for cell in row}
    hits = len(top.intersection(map(_key, expect)))
    return hits, 0 if hits else sheet.height * sheet.width


def _key(name: str) -> str:
    return " ".join(name.casefold().split())


def _text(cell: Any, decimal: str) -> str:
    """A line break becomes a space, so that lines are the sheet's rows."""
    if isinstance(cell, timedelta):
        cell = cell.total_seconds()
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0").replace(".", decimal)
    return cell.isoformat() if isinstance(cell, date | time) else " ".join(str(cell).splitlines())


def main() -> None:
    job = json.load(sys.stdin)
    with suppress(ImportError, ValueError, OSError):  # Windows has no such cap, and a lower one may be in force
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (job["memory"], job["memory"]))
    try:
        answer = export(job)
    except PasswordError:
        answer = {"problem": "password"}
    except CalamineError as error:
        answer = {"problem": "size" if "limit exceeded" in str(error) else "damage"}
    json.dump(answer, sys.stdout)


if __name__ == "__main__":
    main()
