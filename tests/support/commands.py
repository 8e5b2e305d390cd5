"""Running the command line, and making files for it."""

import csv
import io
import json
import sys
from contextlib import redirect_stderr, redirect_stdout
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
import structlog

from consumer.cli import main

COMMAND = [sys.executable, "-m", "consumer"]


class Result(NamedTuple):
    status: int
    out: str
    err: str


def invoke(*arguments):
    """In this process, which spares the imports."""
    out, err = io.StringIO(), io.StringIO()
    with patch("sys.argv", ["retrainwatch", *map(str, arguments)]), redirect_stdout(out), redirect_stderr(err):
        try:
            main()
        except SystemExit as stop:
            return Result(stop.code or 0, out.getvalue(), err.getvalue())
        finally:
            structlog.reset_defaults()
    raise AssertionError("the command did not exit")


def succeed(*arguments):
    result = invoke(*arguments)
    assert result.status == 0, result.err
    return result


def json_of(*arguments):
    return json.loads(succeed(*arguments, "--json").out)


def refusal(*arguments):
    """The one line that a command gives for bad input."""
    result = invoke(*arguments)
    assert (result.status, result.out) == (2, ""), result
    [line] = result.err.splitlines()
    return line


def write_csv(path, names, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([names, *(rows.tolist() if isinstance(rows, np.ndarray) else rows)])
    return path
