"""Flags and output that several commands share."""

import json
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from rich.progress import Progress

    from consumer.offline.answer import Answer

Encoding = Annotated[str | None, typer.Option(metavar="NAME", help="The file's encoding, if the guess is wrong.")]
Delimiter = Annotated[str | None, typer.Option(metavar="CHAR", help="The file's separator, or `tab`.")]
Decimal = Annotated[str | None, typer.Option(metavar=".|,", help="The file's decimal mark.")]
Text = Annotated[list[str] | None, typer.Option(metavar="COLUMN", help="Read this column as text. Repeatable.")]
Sheet = Annotated[str | None, typer.Option(metavar="NAME", help="The sheet of a workbook, if the guess is wrong.")]
DateOrder = Annotated[
    str | None, typer.Option(metavar="dmy|mdy|ymd", help="How to read 03/04/2026, if the column of times leaves doubt.")
]
Trust = Annotated[
    list[str] | None, typer.Option(metavar="TYPE", help="Let a stored estimator use this type. Repeatable.")
]
Bundle = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Without one, the columns `prediction` and `label` are judged.")
]
Label = Annotated[str | None, typer.Option(metavar="COLUMN", help="By default the bundle's, or `label`.")]
Prediction = Annotated[str | None, typer.Option(metavar="COLUMN", help="By default `prediction`.")]
Time = Annotated[str | None, typer.Option(metavar="COLUMN", help="The rows' times: dates, or a count since 1970.")]
Measure = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="Without a bundle: residual, absolute-residual or class-probability. With no labels: prediction.",
    ),
]
Metric = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="What you judge the model by: mae, rmse, mape, pinball:0.9, tweedie:1.5, brier-score, log-loss, accuracy, "
        "f1:0.3, roc-auc or pr-auc.",
    ),
]
Segment = Annotated[
    str | None, typer.Option(metavar="COLUMN", help="Test each value of this column, or path, on its own.")
]
Classes = Annotated[
    str | None, typer.Option(metavar="NAMES", help="The classes in the order of the model's output, such as ok,fraud.")
]
Model = Annotated[
    str,
    typer.Option(
        metavar="M",
        help="random-forest, nearest-neighbour, mlp, svr, gradient-boosting, or your own scikit-learn, XGBoost, "
        "LightGBM or CatBoost estimator as module:name, file.py:name or file.skops.",
    ),
]
Features = Annotated[
    list[str] | None, typer.Option(metavar="COLUMNS", help="Use only these. Repeat it, or use commas.")
]
Exclude = Annotated[
    list[str] | None, typer.Option(metavar="COLUMNS", help="Leave these out. Repeat it, or use commas.")
]
Report = Annotated[Path | None, typer.Option(metavar="OUT.html", help="Write a self-contained page.")]
Config = Annotated[Path, typer.Option(metavar="FILE", help="The YAML configuration.", show_default=False)]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON document, and nothing else, on standard output.")]


def warn(messages: Iterable[str]) -> None:
    for message in messages:
        typer.echo(f"warning: {message}", err=True)


def print_answer(answer: "Answer", as_json: bool) -> None:
    typer.echo(json.dumps(answer.data, allow_nan=False) if as_json else answer.text)


@contextmanager
def progress_bar() -> Iterator["Progress"]:
    """A progress bar on standard error, shown only on a terminal."""
    from rich.console import Console
    from rich.progress import Progress

    console = Console(stderr=True)
    with Progress(console=console, transient=True, redirect_stdout=False, disable=not console.is_terminal) as progress:
        yield progress


@contextmanager
def counting() -> Iterator[Callable[[str, int | None], Callable[[int], None]]]:
    """A progress bar for each stage of a job that counts rows. Without a terminal, nothing."""
    with progress_bar() as progress:
        yield lambda title, steps: partial(progress.advance, progress.add_task(title, total=steps))


@contextmanager
def stages() -> Iterator[Callable[[str, int], Callable[[], None]]]:
    """A progress bar for each stage of a long job. Without a terminal, a line for each."""
    with progress_bar() as progress:

        def stage(title: str, steps: int) -> Callable[[], None]:
            if progress.disable:
                typer.echo(f"{title}...", err=True)
            return partial(progress.advance, progress.add_task(title, total=steps))

        yield stage


@contextmanager
def kafka_errors() -> Iterator[None]:
    """Report a KafkaException as a UserError, for one-shot commands that do not retry."""
    from confluent_kafka import KafkaException

    from consumer.common.errors import UserError
    from consumer.common.logs import redact
    from consumer.kafka.errors import cause

    try:
        yield
    except KafkaException as error:
        raise UserError(f"Kafka refused: {redact(cause(error).str())}") from None
