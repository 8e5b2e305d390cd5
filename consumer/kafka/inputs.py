"""A monitor's input topics, whose partitions share one numbering."""

from typing import NamedTuple

from consumer.config.monitor import MonitorSettings
from consumer.decoding.records import LABELS


class Inputs(NamedTuple):
    """Maps each topic and partition to one number, so that a cursor and a merge can cover both input topics."""

    bases: dict[str, int]
    """Per topic, what is added to a partition's own number."""

    @classmethod
    def of(cls, settings: MonitorSettings) -> "Inputs":
        return cls({settings.topic: 0, **({settings.labels.topic: LABELS} if settings.labels else {})})

    def number(self, topic: str, partition: int) -> int:
        return self.bases[topic] + partition

    def place(self, number: int) -> tuple[str, int]:
        """The topic, and the partition's own number."""
        return list(self.bases)[number // LABELS], number % LABELS
