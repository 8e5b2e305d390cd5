"""Making Kafka clients from the user's properties and our own."""

import difflib
import logging
import re
import time
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from confluent_kafka import Consumer, KafkaError, KafkaException, Producer
from confluent_kafka.admin import AdminClient

from consumer.common.errors import UserError
from consumer.common.heartbeat import Heartbeat
from consumer.common.logs import get_logger, redact
from consumer.config.resource_limits import ResourceLimits
from consumer.config.settings import NewTopicSettings, Settings
from consumer.config.values import SettingError
from consumer.kafka.authentication import with_tokens
from consumer.kafka.errors import cause
from consumer.kafka.failover import Membership

_Client = TypeVar("_Client")

_DEFAULTS = {
    "client.id": "retrainwatch",
    "reconnect.backoff.max.ms": 2000,
    # A frozen broker keeps its connections open, so only a timeout makes a client turn to another.
    "socket.connection.setup.timeout.ms": 5000,
}
_SOCKET_TIMEOUT_MILLISECONDS = 10_000
_CONSUMER_DEFAULTS = {
    "check.crcs": True,  # or a damaged batch may be fetched again for ever, with no error
    "fetch.queue.backoff.ms": 10,
    "session.timeout.ms": 6000,
    "heartbeat.interval.ms": 1000,
    "topic.metadata.refresh.interval.ms": 10_000,
}
_PRODUCER_DEFAULTS = {"queue.buffering.max.kbytes": 32_768}

# Exactly-once rests on these, so the user's values for them are ignored.
_CONSUMER_FIXED = {
    "enable.auto.commit": False,
    "enable.auto.offset.store": False,
    "enable.partition.eof": True,
    "auto.offset.reset": "error",
    "isolation.level": "read_committed",
    "group.protocol": "classic",
    "partition.assignment.strategy": "cooperative-sticky",
}
_PRODUCER_FIXED = {"enable.idempotence": True, "acks": "all", "delivery.report.only.error": True}
_RESERVED = {
    *_CONSUMER_FIXED,
    *_PRODUCER_FIXED,
    *("request.required.acks", "transactional.id", "group.instance.id", "allow.auto.create.topics"),
}

_COMMON_PROPERTIES = (
    *("bootstrap.servers", "group.id", "client.id", "security.protocol", "message.max.bytes", "session.timeout.ms"),
    *("sasl.mechanism", "sasl.username", "sasl.password", "compression.type", "transaction.timeout.ms"),
    *("ssl.ca.location", "ssl.certificate.location", "ssl.key.location", "ssl.key.password"),
)


class Clients:
    """The factory for a process's consumers and producers, and its shared admin client."""

    def __init__(self, properties: Mapping[str, str], monitors: int = 1, settings: Settings | None = None) -> None:
        """`settings` gives the rest of a configuration file: how to authenticate, and how to create topics."""
        self.limits = ResourceLimits(monitors)
        self.new_topics = settings.new_topics if settings else NewTopicSettings()
        self.ignored = sorted(properties.keys() & _RESERVED)
        allowed = {key: value for key, value in properties.items() if key not in _RESERVED}
        self._properties = with_tokens(allowed, settings.msk_iam if settings else None)
        self._properties.setdefault("socket.timeout.ms", _socket_timeout(properties))
        self.membership = Membership()
        self.warnings: list[str] = []
        """All that `warn_once` has logged, for the commands that print warnings instead."""
        self._last_problem = ""
        self.refusal: UserError | None = None
        """Set when a broker rejects our credentials, or its certificate fails verification."""
        self.admin = self._make(AdminClient, {}, {})

    @property
    def group(self) -> str:
        return str(self._properties["group.id"])

    @property
    def message_limit(self) -> int:
        return int(self._properties.get("message.max.bytes", 1_000_000))

    def check(self) -> None:
        """Create a producer and a consumer, so that a property that is invalid for either fails at start-up."""
        self.producer({"transactional.id": self.group})
        self.consumer().close()

    def consumer(self, overrides: Mapping[str, Any] | None = None) -> Consumer:
        fetching = {
            "fetch.wait.max.ms": round(2000 * self.limits.pace),
            "queued.max.messages.kbytes": self.limits.buffer_bytes >> 10,
        }
        return self._make(Consumer, _CONSUMER_DEFAULTS | fetching, {**_CONSUMER_FIXED, **(overrides or {})})

    def producer(self, overrides: Mapping[str, Any] | None = None) -> Producer:
        return self._make(Producer, _PRODUCER_DEFAULTS, {**_PRODUCER_FIXED, **(overrides or {})})

    def deadline(self, seconds: float) -> Heartbeat:
        """A heartbeat that raises after `seconds`, for commands that must time out where the service would wait."""
        deadline = time.monotonic() + seconds

        def heartbeat() -> None:
            self.admin.poll(0)
            if self.refusal:
                raise self.refusal
            if time.monotonic() > deadline:
                detail = f" ({self._last_problem})" if self._last_problem else ""
                servers = self._properties["bootstrap.servers"]
                raise UserError(f"no answer from Kafka at {servers} within {seconds:g} s{detail}")

        return heartbeat

    def warn_once(self, event: str, topic: str, problem: str) -> None:
        """Log a warning about a topic once in the process, however often the topic is checked."""
        if problem not in self.warnings:
            self.warnings.append(problem)
            get_logger().warning(event, reason=topic, topic=topic, problem=problem)

    def _make(
        self, kind: Callable[[dict[str, Any]], _Client], defaults: Mapping[str, Any], fixed: Mapping[str, Any]
    ) -> _Client:
        hooks = {"logger": logging.getLogger("kafka"), "error_cb": self._note, "allow.auto.create.topics": False}
        try:
            return kind({**_DEFAULTS, **defaults, **hooks, **self._properties, **fixed})
        except KafkaException as error:
            raise self._blame(cause(error).str()) from None
        except (TypeError, ValueError, AttributeError) as error:  # a property that only a Python program can set
            raise self._blame(str(error)) from None

    def _blame(self, problem: str) -> SettingError:
        """Turn a client's configuration error into a SettingError for the property that it names."""
        words = re.findall(r"[\w.]*\w", problem)
        key = next((word for word in words if word in self._properties), "")
        if problem.startswith("No such configuration property"):
            key = problem.partition('"')[2].rpartition('"')[0]
            nearest = difflib.get_close_matches(key.lower(), _COMMON_PROPERTIES, n=1)
            problem = "not a librdkafka property" + "".join(f"; did you mean {name}?" for name in nearest)
        return SettingError(key, redact(" ".join(problem.split()))).under("kafka")

    def _note(self, error: KafkaError) -> None:
        if error.code() == KafkaError._ALL_BROKERS_DOWN:
            return
        self._last_problem = redact(error.str())
        get_logger().debug("client_error", problem=self._last_problem)
        if error.code() == KafkaError._AUTHENTICATION and "Disconnected" not in error.str():
            keys = "kafka.sasl.mechanism, kafka.sasl.username and kafka.sasl.password"
            if "oauth_cb" in self._properties:
                keys = "msk_iam.region, the AWS credentials, and that their IAM policy allows kafka-cluster:Connect"
            self.refusal = UserError(f"the broker refused our credentials; check {keys} ({self._last_problem})")
        elif error.code() == KafkaError._SSL and "certificate verify failed" in error.str():
            keys = "kafka.ssl.ca.location and the host in kafka.bootstrap.servers"
            self.refusal = UserError(f"the broker's certificate is not trusted; check {keys} ({self._last_problem})")


def _socket_timeout(properties: Mapping[str, str]) -> int:
    """Our default, moved to fit the user's other timeouts. The client demands that it lie between these two."""
    fetch, transaction = (properties.get(key, "") for key in ("fetch.wait.max.ms", "transaction.timeout.ms"))
    timeout = max(_SOCKET_TIMEOUT_MILLISECONDS, int(fetch) + 1000 if fetch.isdecimal() else 0)
    return min(timeout, max(int(transaction) - 100, 10)) if transaction.isdecimal() else timeout
