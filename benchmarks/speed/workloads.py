"""The events, the bundles and the pre-filled topics of the speed benchmarks."""

import json
import time
import uuid
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from itertools import islice
from os import environ
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from benchmarks.speed.raw_producer import Batch, Message, RawProducer
from detectors.common.arrays import Floats
from tests.support.broker import any_broker
from tests.support.cluster import Cluster
from tests.support.commands import succeed, write_csv
from tests.support.data import wines

PARTITIONS = 6
_DISTINCT_EVENTS = 50_000
BATCH, SPAN = 1000, 60
"""The rows in a record batch, and the milliseconds that they cover: 100,000 rows a second over all partitions."""


class Workload(NamedTuple):
    """The last column of `train` and `stream` is the label."""

    features: Sequence[str]
    train: Floats
    stream: Floats

    def events(self, shift: float = 0.0, version: str = "v1") -> list[bytes]:
        rng = np.random.default_rng(0)
        rows = self.stream[rng.integers(len(self.stream), size=_DISTINCT_EVENTS)]
        predictions = (rows[:, -1] + rng.normal(shift, 0.7, len(rows))).round(3).tolist()
        events = (
            {
                "id": f"e{index}",
                "features": dict(zip(self.features, row, strict=False)),
                "prediction": predictions[index],
                "label": row[-1],
                "model_version": version,
            }
            for index, row in enumerate(rows.tolist())
        )
        return [json.dumps(event, separators=(",", ":")).encode() for event in events]

    def write(self, path: Path) -> Path:
        return write_csv(path, [*self.features, "label"], self.train)

    def fit(self, path: Path, *flags: str) -> Path:
        succeed("fit", self.write(path.with_suffix(".csv")), "--label", "label", "--out", path, *flags)
        return path


def wine() -> Workload:
    names, white = wines("white")
    white = np.random.default_rng(0).permutation(white)
    return Workload(names[:-1], white[:3299], white[3299:])


def gaussian(features: int, training_rows: int = 3300) -> Workload:
    """A workload of independent Gaussian features, which are the hardest case for a search tree."""
    rng = np.random.default_rng(0)
    values = rng.normal(size=(training_rows + _DISTINCT_EVENTS, features))
    rows = np.column_stack([values, values[:, :11].sum(axis=1) + rng.normal(size=len(values))]).round(3)
    return Workload([f"feature_{index}" for index in range(features)], rows[:training_rows], rows[training_rows:])


def batches_of(events: Sequence[bytes | Message], rows: int = 1) -> list[Batch]:
    """In order, with about `BATCH` rows in each, for messages of so many rows."""
    size = BATCH // rows
    return [Batch.of(events[at : at + size], SPAN) for at in range(0, len(events) - size + 1, size)]


def fill(
    cluster: Cluster, events: Sequence[bytes], count: int, partitions: int = PARTITIONS, opening: Sequence[bytes] = ()
) -> str:
    """A new topic with `count` events: the `opening`, and then `events` drawn at random, a batch at a time."""
    rng = np.random.default_rng(1)
    drawn = batches_of(
        [events[index] for index in rng.integers(len(events), size=min(count, 4 * len(events))).tolist()]
    )
    batches = [*batches_of(opening), *(drawn[index] for index in rng.integers(len(drawn), size=count // BATCH))]
    return fill_with(cluster, batches[: count // BATCH], partitions=partitions)


def fill_with(
    cluster: Cluster, batches: Iterable[Batch], began: int | None = None, partitions: int = PARTITIONS
) -> str:
    """A new topic. Its partitions take the batches in turn, and each round lasts `SPAN`."""
    topic, count, rest = f"speed-{uuid.uuid4().hex[:8]}", 0, iter(batches)
    cluster.create(topic, partitions)
    cluster.wait_for_ends(topic, 0)
    with closing(RawProducer(cluster.address, topic)) as producer:
        first = began or hour_ago()
        while mine := list(islice(rest, partitions)):
            producer.send(mine, first)
            first, count = first + SPAN, count + sum(each.size for each in mine)
        cluster.wait_for_ends(topic, count)
    return topic


def hour_ago() -> int:
    return round(1000 * (time.time() - 3600))


@contextmanager
def stage() -> Iterator[tuple[Cluster, Path]]:
    """A real broker, which RETRAINWATCH_BROKER may name, and a scratch folder."""
    with ExitStack() as stack:
        address = environ.get("RETRAINWATCH_BROKER") or stack.enter_context(any_broker()).address
        yield Cluster(address), Path(stack.enter_context(TemporaryDirectory()))
