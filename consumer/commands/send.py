"""`retrainwatch send`: publish a file's rows as observation events."""

from pathlib import Path
from typing import Annotated

import typer

from consumer.commands import common
from consumer.common.errors import UserError
from consumer.common.words import counted

_PROGRESS_ROWS = 1000


def send(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="CSV, Excel, JSON or Parquet.")],
    topic: Annotated[str, typer.Option(metavar="T", help="It is created if need be.", show_default=False)],
    bootstrap_servers: Annotated[str | None, typer.Option(metavar="B", help="Such as localhost:9092.")] = None,
    label: Annotated[str | None, typer.Option(metavar="COLUMN", help="By default, the column `label`.")] = None,
    prediction: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="By default, the column `prediction`.")
    ] = None,
    key: Annotated[
        str | None, typer.Option(metavar="COLUMN", help="Key the events by this column. By default all share one key.")
    ] = None,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Take the broker and credentials from this configuration.")
    ] = None,
    encoding: common.Encoding = None,
    delimiter: common.Delimiter = None,
    decimal: common.Decimal = None,
    text: common.Text = None,
    sheet: common.Sheet = None,
) -> None:
    """Publish a file's rows as observation events, in the file's order."""
    from consumer.common.logs import configure_logs
    from consumer.config.loader import load_settings
    from consumer.config.values import kafka_name, parse_at
    from consumer.kafka.clients import Clients
    from consumer.kafka.sender import Sender
    from consumer.offline.row_events import TEXT_COLUMNS, RowEvents
    from consumer.tables import ReadOptions, open_table

    configure_logs("error")
    if not (bootstrap_servers or config):
        raise UserError("give --bootstrap-servers, or --config for a secured cluster")
    parse_at("--topic", kafka_name, topic)
    settings = load_settings(config) if config else None
    properties = settings.kafka if settings else {}
    if bootstrap_servers:
        properties = {**properties, "bootstrap.servers": bootstrap_servers}
    options = ReadOptions(encoding, delimiter, decimal, (*TEXT_COLUMNS, *(text or ())), sheet)
    table = open_table(file, options, [name for name in (label, prediction, key, *TEXT_COLUMNS) if name])
    events = RowEvents.of_all_columns(table, label, prediction)
    keys = None if key is None else table.require(key, "--key")
    common.warn(table.notes)
    if "label" not in events.fields:
        common.warn(["the events carry no label, which only a distance measure can do without; see --label"])

    broken, first_broken = 0, ""
    with common.kafka_errors(), common.progress_bar() as progress:
        sender = Sender(clients := Clients(properties, settings=settings), topic)
        common.warn(clients.warnings)
        task = progress.add_task("Sending", total=table.row_count)
        for row in table.rows():
            if row.problem:
                broken, first_broken = broken + 1, first_broken or f"line {row.line} {row.problem}"
            if keys is None or row.problem:
                sender.send(events.payload(row))
            else:
                sender.send(events.payload(row), str(row.cells[keys]).encode())
            if sender.failed:
                break
            if sender.queued % _PROGRESS_ROWS == 0:
                progress.update(task, completed=sender.queued)
        sender.flush()
    if sender.failed:
        sent = f"{sender.queued - sender.failed:,} of {table.row_count:,} rows"
        raise UserError(f"only {sent} are known to have reached {topic}: {sender.first_failure}")
    if broken:
        common.warn([f"sent {counted(broken, 'broken row')} unchanged, for the monitor to reject; {first_broken}"])
    typer.echo(f"Sent {counted(sender.queued, 'event')} to {topic}.")
