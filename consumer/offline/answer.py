"""What a job on a file gives back, to a command that prints it or a Python function that returns it."""

from collections.abc import Callable
from typing import Any, NamedTuple

Progress = Callable[[str, int | None], Callable[[int], None]]
"""Told of a stage's title and its steps, if they are known. It returns what to call with each number of steps done."""


def no_progress(_title: str, _steps: int | None) -> Callable[[int], None]:
    return lambda _done: None


class Answer(NamedTuple):
    data: dict[str, Any]
    """What --json prints."""
    text: str
    warnings: list[str]
    page: str | None = None
