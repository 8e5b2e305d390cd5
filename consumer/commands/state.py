"""`retrainwatch state`: show or reset what a monitor has saved."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from consumer.commands import common
from consumer.common.errors import UserError

if TYPE_CHECKING:
    from consumer.state.admin import StateAdmin

app = typer.Typer(no_args_is_help=True, rich_markup_mode=None, help="Show or reset a monitor's saved state.")

_Monitor = Annotated[str | None, typer.Option(metavar="NAME", help="Needed if the file has several monitors.")]


@app.command()
def show(config: common.Config, monitor: _Monitor = None, as_json: common.Json = False) -> None:
    """Print the last committed state. It does not disturb a running monitor."""
    import yaml

    with common.kafka_errors():
        summary = _admin(config, monitor).show()
    typer.echo(json.dumps(summary, allow_nan=False) if as_json else yaml.safe_dump(summary, sort_keys=False).rstrip())


@app.command()
def reset(
    config: common.Config,
    monitor: _Monitor = None,
    keep_offsets: Annotated[
        bool, typer.Option("--keep-offsets", help="Read on from the saved offsets, and not from `start`.")
    ] = False,
) -> None:
    """Forget the evidence and the alarm. A running monitor follows within a minute."""
    with common.kafka_errors():
        admin = _admin(config, monitor)
        admin.reset(keep_offsets)
    common.warn(admin.warnings)
    place = "where it stopped" if keep_offsets else f"its configured start, {admin.monitor.start}"
    typer.echo(f"Monitor {admin.monitor.name} is reset. It begins a new test from {place}.")


def _admin(config: Path, name: str | None) -> "StateAdmin":
    from consumer.common.logs import configure_logs
    from consumer.config.loader import load_settings
    from consumer.state.admin import StateAdmin

    configure_logs("error")
    settings = load_settings(config)
    matches = [monitor for monitor in settings.monitors if name in (None, monitor.name)]
    if len(matches) != 1:
        raise UserError(
            f"give --monitor with one of the names in {config}: {', '.join(m.name for m in settings.monitors)}"
        )
    return StateAdmin(settings, matches[0])
