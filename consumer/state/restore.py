"""Getting a monitor to where its last owner left it, or to its configured start."""

from confluent_kafka import Consumer

from consumer.bundles.bundle import Bundle
from consumer.common.heartbeat import Heartbeat
from consumer.common.logs import get_logger
from consumer.config.monitor import MonitorSettings
from consumer.kafka import group_offsets
from consumer.kafka.clients import Clients
from consumer.kafka.inputs import Inputs
from consumer.kafka.offsets import offsets_at
from consumer.kafka.topics import readable_partitions
from consumer.kafka.waiting import retrying
from consumer.pipeline.monitor import Monitor
from consumer.state.errors import refusal


def refuse_if_state_vanished(
    clients: Clients, reader: Consumer, settings: MonitorSettings, heartbeat: Heartbeat
) -> None:
    partitions = readable_partitions(clients.admin, settings.topic, heartbeat)
    if group_offsets.has_run(reader, clients.group, settings, partitions, heartbeat):
        problem = f"it is gone from its topic, although the group {clients.group} shows that this monitor has run"
        raise refusal(settings.name, problem)


def begin(clients: Clients, settings: MonitorSettings, bundle: Bundle | None, heartbeat: Heartbeat) -> Monitor:
    starts = {base: _start(clients, topic, settings, heartbeat) for topic, base in Inputs.of(settings).bases.items()}
    if settings.start == "earliest" and len(starts[0]) > 1 and any(starts[0].values()):
        get_logger(monitor=settings.name).warning(
            "uneven_start",
            problem="retention has trimmed the topic, so its partitions may begin at different times; if keys "
            "correlate with the data that can look like a change, which a time in `start` avoids",
        )
    monitor = Monitor(settings, bundle)
    monitor.start_at({base + each: offset for base, found in starts.items() for each, offset in found.items()})
    return monitor


def _start(clients: Clients, topic: str, settings: MonitorSettings, heartbeat: Heartbeat) -> dict[int, int]:
    partitions = readable_partitions(clients.admin, topic, heartbeat)
    return retrying(lambda: offsets_at(clients.admin, topic, partitions, settings.start), heartbeat)
