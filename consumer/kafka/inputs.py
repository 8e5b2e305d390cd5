"""A monitor's input topics, whose partitions share one numbering."""

from typing import NamedTuple

from consumer.config.monitor import MonitorSettings
from consumer.decoding.records import LABELS, REQUESTS


class Inputs(NamedTuple):
    """Maps each topic and partition to one number, so that a cursor and a merge can cover all input topics."""

    bases: dict[str, int]
    """Per topic, what is added to a partition's own number."""

    @classmethod
    def of(cls, settings: MonitorSettings) -> "Inputs":
        bases = {
            settings.topic: 0,
            settings.requests.topic: REQUESTS,
            settings.labels and settings.labels.topic: LABELS,
        }
        return cls({topic: base for topic, base in bases.items() if topic})

    def number(self, topic: str, partition: int) -> int:
        return self.bases[topic] + partition

    def place(self, number: int) -> tuple[str, int]:
        """The topic, and the partition's own number."""
        base, topic = max((base, topic) for topic, base in self.bases.items() if base <= number)
        return topic, number - base
