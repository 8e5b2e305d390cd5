"""Timing the service from outside, by the offsets that it commits. It reads /proc, so it needs Linux."""

import os
import time
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

import numpy as np
from confluent_kafka import Consumer, TopicPartition

from consumer.kafka.waiting import retrying
from tests.support.deployment import Deployment, Instance


class Speed(NamedTuple):
    rate: float
    """Events a second."""
    cpu: float
    """The process's CPU seconds per event, over all its threads."""

    @classmethod
    def median(cls, speeds: list["Speed"]) -> "Speed":
        return cls(*np.median(speeds, axis=0).tolist())

    def cells(self) -> tuple[str, str]:
        return f"{self.rate:,.0f}", f"{1e6 * self.cpu:,.2f}"


def cpu_seconds(instance: Instance) -> float:
    fields = Path(f"/proc/{instance.process.pid}/stat").read_text().rpartition(")")[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf("SC_CLK_TCK")


def peak_megabytes(instance: Instance) -> float:
    status = Path(f"/proc/{instance.process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) * 1024 / 1e6


def measure(deployment: Deployment, service: Instance, topic: str, count: int, group: str = "") -> Speed:
    """The service's speed between two commits: the first past a tenth of the events, and the last but one.

    The final commit is left out, since the service may have been idle before it.
    """
    cluster, commits = deployment.cluster, [(0, 0.0, 0.0)]
    partitions = [TopicPartition(topic, number) for number in range(cluster.partitions(topic))]
    with closing(Consumer({**cluster.properties, "group.id": group or deployment.name})) as onlooker:
        while commits[-1][0] < count:
            assert service.process.poll() is None, service.output()
            time.sleep(0.02)
            offsets = retrying(lambda: onlooker.committed(partitions, 30), lambda: None)
            done = sum(max(each.offset, 0) for each in offsets)
            if done > commits[-1][0]:
                commits.append((done, time.perf_counter(), cpu_seconds(service)))
    steady = [commit for commit in commits if count // 10 <= commit[0] < count]
    assert len(steady) > 2, "the topic is too short to time"
    done, seconds, cpu = np.subtract(steady[-1], steady[0]).tolist()
    return Speed(done / seconds, cpu / done)
