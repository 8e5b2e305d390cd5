"""Excel and OpenDocument workbooks. One sheet is exported as CSV, so titles, units and totals follow the same rules."""

import json
import re
import subprocess
import sys
import zipfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from consumer.common.errors import UserError
from consumer.tables.limits import SHEET_CELLS, WORKBOOK_BYTES, WORKBOOK_MEMORY
from consumer.tables.options import ReadOptions
from consumer.tables.source import Source

_ZIP, _COMPOUND_FILE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_MAIN_PART = re.compile(r"xl[/\\]workbook\.(xml|bin)|content\.xml", re.IGNORECASE)
_PROBLEMS = {
    "password": "is protected by a password; save it without one",
    "damage": "is a damaged or unfinished workbook, or some other kind of Office document",
    "size": (
        f"is beyond the limits on a workbook ({WORKBOOK_BYTES // 10**6} MB unpacked, {SHEET_CELLS:,} cells between a "
        f"sheet's corners, {WORKBOOK_MEMORY // 10**9} GB of memory); delete stray cells, or save the sheet as CSV"
    ),
}


def is_workbook(head: bytes) -> bool:
    return head.startswith((_ZIP, _COMPOUND_FILE))


def export_sheet(source: Source, options: ReadOptions, expect: Sequence[str]) -> tuple[Source, list[str]]:
    """The sheet as CSV, and notes. Without --sheet, it has most of the expected names, or else is the largest."""
    if source.is_compressed:
        raise UserError(f"{source.path} is a compressed workbook or archive; unpack it")
    if source.head.startswith(_ZIP):
        _check_archive(source)
    answer: dict[str, Any] = {}

    def write(csv: Path) -> None:
        job = {"workbook": str(source.stored), "csv": str(csv), "sheet": options.sheet, "expect": list(expect)}
        answer.update(_run({**job, "decimal": options.decimal or "."}))
        if "problem" in answer:
            raise UserError(f"{source.path} {_PROBLEMS[answer['problem']]}")
        if answer["sheet"] is None and options.sheet is not None:
            raise UserError(f"{source.path} has no sheet {options.sheet!r}; it has {_listed(answer['others'])}")

    sheet = Source(source.path, write)
    if options.sheet is not None or not answer["others"]:
        return sheet, []
    return sheet, [f"{source.path}: read the sheet {answer['sheet']!r}; for {_listed(answer['others'])}, give --sheet"]


def _check_archive(source: Source) -> None:
    try:
        with zipfile.ZipFile(source.stored) as archive:
            members = archive.infolist()
    except (zipfile.BadZipFile, ValueError, NotImplementedError, OSError):
        raise UserError(f"{source.path} is a damaged or unfinished workbook or zip archive") from None
    if not any(_MAIN_PART.fullmatch(member.filename) for member in members):
        raise UserError(f"{source.path} is a zip archive but no workbook; unpack it")
    if sum(member.file_size for member in members) > WORKBOOK_BYTES:
        raise UserError(f"{source.path} {_PROBLEMS['size']}")


def _run(job: dict[str, Any]) -> Any:
    program = [sys.executable, "-P", str(Path(__file__).with_name("sheet_export.py"))]
    limits = {"most_cells": SHEET_CELLS, "memory": WORKBOOK_MEMORY}
    done = subprocess.run(program, input=json.dumps(job | limits).encode(), capture_output=True, check=False)
    if done.returncode == 0:
        return json.loads(done.stdout)
    if re.search(rb"memory allocation|MemoryError|capacity overflow", done.stderr) or done.returncode == -9:
        return {"problem": "size"}
    if cause := re.search(rb"^(?:OSError|ImportError|ModuleNotFoundError): (.*)", done.stderr, re.MULTILINE):
        raise OSError(cause[1].decode(errors="replace"))
    return {"problem": "damage"}


def _listed(names: Sequence[str]) -> str:
    first = ", ".join(map(repr, names[:10]))
    return f"{first}, ..." if len(names) > 10 else first
