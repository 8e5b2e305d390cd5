"""The real service on a broker, with topics of its own that are removed afterwards."""

import json
import logging
import secrets
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from confluent_kafka import OFFSET_BEGINNING, Producer, TopicPartition

from consumer.common.errors import UserError
from consumer.common.heartbeat import TRY_SECONDS
from consumer.config.settings import Settings
from consumer.config.values import section
from consumer.kafka.clients import Clients
from consumer.kafka.sender import Sender
from consumer.kafka.topics import readable_partitions
from consumer.pipeline.monitor import Status
from consumer.pipeline.output.retrain_event import RetrainEvent
from consumer.service.service import Service

_PATIENCE_SECONDS = 120.0


class DemoService:
    def __init__(
        self, settings: Settings, clients: Clients, sender: Sender, service: Service, running: Future[None]
    ) -> None:
        self._monitor, self._clients, self._sender = settings.monitors[0], clients, sender
        self._worker, self._running = service.workers[0], running
        self.metrics_url = f"http://{settings.http.host}:{service.http.port}/metrics"

    def play(self, payloads: Iterable[bytes]) -> Status:
        """Publish these events, and wait until the service has tested and committed them."""
        for payload in payloads:
            self._sender.send(payload)
        self._sender.flush()
        if self._sender.failed:
            raise UserError(f"the broker did not take the demo's events: {self._sender.first_failure}")
        for _ in self._waiting():
            status = (committed := self._worker.committed) and committed.status
            if (
                status
                and status.counts["read"] == self._sender.queued
                and not (status.buffered or status.estimates_due)
            ):
                return status
            time.sleep(0.02)
        raise AssertionError

    def retrain_event(self) -> RetrainEvent:
        """Read the event from the retrain topic, as any subscriber would."""
        topic = self._monitor.retrain_topic
        partitions = readable_partitions(self._clients.admin, topic, self._clients.deadline(_PATIENCE_SECONDS))
        with closing(self._clients.consumer({"enable.partition.eof": False})) as consumer:
            consumer.assign([TopicPartition(topic, partition, OFFSET_BEGINNING) for partition in partitions])
            messages = (consumer.poll(0.1) for _ in self._waiting())
            event: RetrainEvent = json.loads(next(filter(None, (m.value() for m in messages if m and not m.error()))))
        return event

    def _waiting(self) -> Iterator[None]:
        heartbeat = self._clients.deadline(_PATIENCE_SECONDS)
        while True:
            if self._running.done():
                self._running.result()
            heartbeat()
            yield


@contextmanager
def demo_service(
    bundle: Path, bootstrap_servers: str | None, batch_size: int, min_gain: float | None, seed: int
) -> Iterator[DemoService]:
    name = f"retrainwatch-demo-{secrets.token_hex(3)}"
    with ExitStack() as stack:
        servers = bootstrap_servers or stack.enter_context(_built_in_broker())
        monitor = {
            "name": "demo",
            "topic": name,
            "retrain_topic": f"{name}-retrain",
            "bundle": str(bundle),
            "seed": seed,
            "min_gain": min_gain,
        }
        monitor |= {"batch": {"size": batch_size, "max_wait": "1s"}, "merge_wait": "100ms"}
        kafka, http = {"bootstrap.servers": servers, "group.id": name}, {"host": "127.0.0.1", "port": 0}
        settings = section(Settings)({"kafka": kafka, "http": http, "monitors": [monitor]})
        clients = Clients(settings.kafka)
        sender = Sender(clients, name)
        if bootstrap_servers:
            stack.callback(_remover(clients, settings))
        stopping = threading.Event()
        service = Service(settings, stopping)
        running = stack.enter_context(ThreadPoolExecutor(1)).submit(service.run)
        stack.callback(stopping.set)
        yield DemoService(settings, clients, sender, service, running)


@contextmanager
def _built_in_broker() -> Iterator[str]:
    """Start librdkafka's mock broker, which runs inside a client and listens on loopback. Yields its address."""
    host = Producer({"test.mock.num.brokers": 1, "logger": logging.getLogger("kafka")})
    broker = next(iter(host.list_topics(timeout=10).brokers.values()))
    yield f"{broker.host}:{broker.port}"
    host.poll(0)


def _remover(clients: Clients, settings: Settings) -> Callable[[], object]:
    monitor = settings.monitors[0]
    topics = [monitor.topic, monitor.retrain_topic, monitor.dead_letter_topic, settings.state_topic(monitor)]
    return lambda: wait(clients.admin.delete_topics(topics, request_timeout=TRY_SECONDS).values())
