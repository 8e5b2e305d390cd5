"""The `retrainwatch` command."""

import sys
from importlib.metadata import version
from typing import Annotated

import typer

from consumer.commands import state
from consumer.commands.backtest import backtest
from consumer.commands.calibrate import calibrate
from consumer.commands.demo import demo
from consumer.commands.fit import fit
from consumer.commands.init import init
from consumer.commands.replay import replay
from consumer.commands.run import run, score
from consumer.commands.send import send
from consumer.commands.tune import tune
from consumer.common.errors import UserError

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)
for command in (demo, init, fit, run, score, send, replay, backtest, tune, calibrate):
    app.command()(command)
app.add_typer(state.app, name="state")


def _print_version(wanted: bool) -> None:
    if wanted:
        typer.echo(version("retrainwatch"))
        raise typer.Exit


@app.callback()
def _options(
    _version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Print the version.")] = False,
) -> None:
    """Tells you when a model must be retrained, with a false-alarm rate that is proved."""


def main() -> None:
    try:
        app(prog_name="retrainwatch")
    except UserError as error:
        typer.echo(error.line(), err=True)
        sys.exit(2)
