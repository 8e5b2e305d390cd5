"""`retrainwatch init`: print a configuration that reads a topic."""

from pathlib import Path
from typing import Annotated

import typer

from consumer.commands import common
from consumer.common.errors import UserError

_PATIENCE_SECONDS = 30.0


def init(
    topic: Annotated[
        str, typer.Option(metavar="T", help="The topic that the model's predictions go to.", show_default=False)
    ],
    bootstrap_servers: Annotated[str | None, typer.Option(metavar="B", help="Such as localhost:9092.")] = None,
    labels_topic: Annotated[str | None, typer.Option(metavar="T", help="The topic of labels that come later.")] = None,
    config: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Take the broker, credentials and registry from this file.")
    ] = None,
) -> None:
    """Look at a topic's newest messages, and print a configuration that reads them."""
    from consumer.common.logs import configure_logs, get_logger
    from consumer.config.loader import load_settings
    from consumer.config.values import kafka_name, parse_at
    from consumer.decoding.records import Records
    from consumer.kafka.clients import Clients
    from consumer.kafka.newest import newest
    from consumer.offline.init.draft import flow
    from consumer.offline.init.guess import guess
    from consumer.runtime.context import wire_format_of

    configure_logs("error")
    if not (bootstrap_servers or config):
        raise UserError("give --bootstrap-servers, or --config for a secured cluster")
    for flag, name in {"--topic": topic, "--labels-topic": labels_topic or topic}.items():
        parse_at(flag, kafka_name, name)
    settings = load_settings(config) if config else None
    properties = {"group.id": "retrainwatch", **(settings.kafka if settings else {})}
    properties |= {"bootstrap.servers": bootstrap_servers} if bootstrap_servers else {}
    clients, wire_format = Clients(properties, settings=settings), settings and wire_format_of(settings, get_logger())

    def look(name: str) -> Records | None:
        heartbeat = clients.deadline(_PATIENCE_SECONDS)
        records = newest(clients, name, heartbeat)
        return wire_format.to_json(records, heartbeat) if records and wire_format else records

    with common.kafka_errors():
        draft, summary = guess(look, topic, labels_topic)
    if config:
        draft.doubts.append(f"Copy the credentials and any `schema_registry` from {config.name}; they are not printed.")
    typer.echo(draft.as_yaml([f"kafka: {flow({'bootstrap.servers': properties['bootstrap.servers']})}"], summary))
