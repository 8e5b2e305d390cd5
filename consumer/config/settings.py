"""The configuration of the whole service, around its monitors. docs/reference/configuration.md explains the keys."""

import re
from dataclasses import dataclass
from typing import Any

from consumer.config import values
from consumer.config.monitor import MonitorSettings
from consumer.config.values import SettingError, section, setting


class _DefaultHost(str):
    """Tells the default from the same address written out, which means IPv4 alone."""


@dataclass(frozen=True)
class HttpSettings:
    port: int = setting(values.whole(0, 65535), 9464)
    host: str = setting(values.text, _DefaultHost("0.0.0.0"))
    stall_timeout: float = setting(values.duration, 60.0)

    @property
    def both_families(self) -> bool:
        """Whether to listen on every IPv6 address too."""
        return isinstance(self.host, _DefaultHost)


@dataclass(frozen=True)
class NewTopicSettings:
    """The replication of the topics that we create."""

    replication_factor: int | None = setting(values.whole(1, 32767), None)
    min_insync_replicas: int | None = setting(values.whole(1, 32767), None)

    def __post_init__(self) -> None:
        if self.replication_factor and (self.min_insync_replicas or 1) > self.replication_factor:
            raise SettingError("min_insync_replicas", "it is above replication_factor, so nothing could be written")

    def on(self, brokers: int) -> tuple[int, int]:
        """The replicas, and how many must be in sync. By default, work goes on with one broker down.

        >>> [NewTopicSettings().on(brokers) for brokers in (1, 2, 3, 9)]
        [(1, 1), (2, 1), (3, 2), (3, 2)]
        """
        replicas = self.replication_factor or max(min(brokers, 3), self.min_insync_replicas or 1)
        return replicas, self.min_insync_replicas or (2 if replicas >= 3 else 1)


def _region(raw: Any) -> str:
    if not isinstance(raw, str) or not re.fullmatch(r"[a-z]+(-[a-z]+)+-\d+", raw):
        raise ValueError("an AWS region such as eu-west-1")
    return raw


@dataclass(frozen=True)
class MskIamSettings:
    region: str = setting(_region)


def _properties(raw: Any, client: str, example: str) -> dict[str, str]:
    """Parse a client's properties. An error never quotes a value, since any of them may be a secret."""
    if not isinstance(raw, dict):
        raise SettingError("", f"expected a mapping of {client} properties")
    properties = {}
    for key, value in raw.items():
        if isinstance(value, list) and key in ("bootstrap.servers", "url"):
            value = ",".join(map(str, value))
        if value is None or isinstance(value, dict | list):
            raise SettingError(str(key), f"expected one value; write property names with dots, as in {example}")
        properties[str(key)] = str(value).lower() if isinstance(value, bool) else str(value)
    return properties


def registry_properties(raw: Any) -> dict[str, str]:
    properties = _properties(raw, "Schema Registry client", "basic.auth.user.info")
    if "url" not in properties:
        raise SettingError("url", "this key is required")
    return properties


def kafka_properties(raw: Any) -> dict[str, str]:
    properties = {"group.id": "retrainwatch", **_properties(raw, "librdkafka", "bootstrap.servers")}
    if not properties.get("bootstrap.servers", "").strip():
        near = [key for key in properties if key.startswith("boot") and key != "bootstrap.servers"]
        raise SettingError("bootstrap.servers", "this key is required" + "".join(f" ({key} is not it)" for key in near))
    if not re.fullmatch(r"[A-Za-z0-9._-]+", properties["group.id"]):
        raise SettingError("group.id", "it begins a topic's name, so use only letters, digits, '.', '_' and '-'")
    return properties


@dataclass(frozen=True)
class Settings:
    kafka: dict[str, str] = setting(kafka_properties)
    monitors: tuple[MonitorSettings, ...] = setting(values.list_of(section(MonitorSettings)))
    http: HttpSettings = setting(section(HttpSettings), HttpSettings())
    schema_registry: dict[str, str] | None = setting(registry_properties, None)
    new_topics: NewTopicSettings = setting(section(NewTopicSettings), NewTopicSettings())
    msk_iam: MskIamSettings | None = setting(section(MskIamSettings), None)

    def __post_init__(self) -> None:
        if not self.monitors:
            raise SettingError("monitors", "list at least one monitor")
        names = [monitor.name for monitor in self.monitors]
        for index, monitor in enumerate(self.monitors):
            if monitor.name in names[:index]:
                raise SettingError(f"monitors[{index}].name", f"two monitors are named {monitor.name}")
            if len(self.assignment_topic(monitor) if monitor.scores_topic else self.state_topic(monitor)) > 249:
                raise SettingError(f"monitors[{index}].name", "with group.id it makes too long a name for a topic")
            for key in ("retrain_topic", "dead_letter_topic"):
                if getattr(monitor, key) == monitor.topic:
                    raise SettingError(f"monitors[{index}].{key}", "the monitor would read its own output")
            if monitor.scores_topic and self._topics().count(monitor.scores_topic) > 1:
                raise SettingError(f"monitors[{index}].scores_topic", "the scores need a topic of their own")

    def key_of(self, monitor: MonitorSettings) -> str:
        return f"monitors[{self.monitors.index(monitor)}]"

    def state_topic(self, monitor: MonitorSettings) -> str:
        """The state topic's name. It is also the transactional id, which thus follows the monitor from pod to pod."""
        return f"{self.kafka['group.id']}-state-{monitor.name}"

    def assignment_topic(self, monitor: MonitorSettings) -> str:
        return f"{self.kafka['group.id']}-orders-{monitor.name}"

    def _topics(self) -> list[str | None]:
        return [
            topic
            for each in self.monitors
            for topic in (
                *(
                    each.topic,
                    each.labels.topic if each.labels else None,
                    each.requests.topic,
                    each.retrain_topic,
                    each.dead_letter_topic,
                ),
                *(each.scores_topic, self.state_topic(each), self.assignment_topic(each)),
            )
        ]
