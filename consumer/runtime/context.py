"""The worker context: the settings, clients, watchers and logger of one monitor's thread, as owner or as scorer."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING

from consumer.bundles.bundle import Bundle
from consumer.bundles.watch import BundleWatch
from consumer.common.errors import UserError
from consumer.common.heartbeat import Heartbeat
from consumer.common.logs import Logger, get_logger, redact
from consumer.config.monitor import MonitorSettings
from consumer.config.settings import Settings
from consumer.config.values import SettingError
from consumer.decoding.records import Records
from consumer.decoding.registry.errors import UnloadableSchemaError
from consumer.kafka.clients import Clients
from consumer.kafka.inputs import Inputs
from consumer.kafka.source import Source
from consumer.kafka.topic_watch import TopicWatch
from consumer.pipeline.drift.plan import Plan
from consumer.runtime.recovery import Recovery
from consumer.runtime.stall import WriteTimer

if TYPE_CHECKING:
    from consumer.decoding.registry.wire import WireFormat


@dataclass(frozen=True)
class WorkerContext:
    settings: MonitorSettings
    state_topic: str
    assignment_topic: str
    clients: Clients
    topic_watch: TopicWatch
    bundles: BundleWatch | None
    wire_format: "WireFormat | None"
    log: Logger
    write_timer: WriteTimer
    recovery: Recovery

    @classmethod
    def make(cls, settings: Settings, monitor: MonitorSettings, clients: Clients) -> "WorkerContext":
        log = get_logger(monitor=monitor.name)
        try:
            bundles = BundleWatch(monitor, log, partial(Plan.make, monitor)) if monitor.bundle else None
        except SettingError as error:
            raise error.under(settings.key_of(monitor)) from None
        topics, timer = (settings.state_topic(monitor), settings.assignment_topic(monitor)), WriteTimer()
        outputs = [topics[0], monitor.retrain_topic, monitor.dead_letter_topic]
        outputs += [topics[1], monitor.scores_topic] if monitor.scores_topic else []
        watch = TopicWatch(clients, Inputs.of(monitor), monitor.merge_wait, log, lambda: outputs * timer.stalled)
        recovery = Recovery(monitor.topic, monitor.dead_letter_topic)
        return cls(monitor, *topics, clients, watch, bundles, wire_format_of(settings, log), log, timer, recovery)

    def bundle(self) -> Bundle | None:
        """The current bundle, or None if none is configured. Raises if one is configured and none has loaded."""
        return self.bundles.bundle if self.bundles else None

    def input_source(self) -> Source:
        with_envelopes = self.settings.reads_keys_and_headers or self.wire_format is not None
        return Source(self.clients, Inputs.of(self.settings), self.log, with_envelopes, bool(self.settings.format))

    def as_json(self, records: Records, heartbeat: Heartbeat) -> Records:
        try:
            return self.wire_format.to_json(records, heartbeat) if self.wire_format else records
        except UnloadableSchemaError as error:
            topic, partition = Inputs.of(self.settings).place(error.partition)
            raise UserError(f"offset {error.offset} in partition {partition} of {topic} is not read: {error}") from None


def wire_format_of(settings: Settings, log: Logger) -> "WireFormat | None":
    if settings.schema_registry is None:
        return None
    try:
        from consumer.decoding.registry.wire import WireFormat

        return WireFormat(settings.schema_registry, log)
    except ImportError as error:
        remedy = "install retrainwatch[registry]"
        raise SettingError("schema_registry", f"the package {error.name} is missing; {remedy}") from None
    except (ValueError, TypeError, OSError) as error:
        raise SettingError("schema_registry", redact(str(error))) from None
