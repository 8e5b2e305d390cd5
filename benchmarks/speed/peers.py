"""Typical alternatives to the service. Each peer runs as its own process, and prints its rate and CPU time per event.

All get the fetch settings that the service gives itself, and commit nothing unless their framework does.
"""

import json
import os
import sys
import time
import uuid
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from confluent_kafka import Consumer
from river.drift import ADWIN

FETCHING = {"fetch.wait.max.ms": 100, "fetch.queue.backoff.ms": 10, "queued.max.messages.kbytes": 16_384}

Handler = Callable[[list[Any]], None]


class Job(NamedTuple):
    address: str
    topic: str
    count: int
    features: list[str]
    train: str
    """The path of the training file."""
    registry: str
    """The Schema Registry's URL, if the events are Avro."""


class Stopwatch:
    """Times a peer from a tenth of the way through the events to the last one, and then ends the process."""

    def __init__(self, count: int) -> None:
        self._count, self._seen, self._next = count, 0, count // 10
        self._start: tuple[int, float, float] | None = None

    def add(self, events: int) -> None:
        self._seen += events
        if self._seen >= self._next:
            now = self._seen, time.perf_counter(), time.process_time()
            if self._start:
                done, seconds, cpu = np.subtract(now, self._start).tolist()
                print(json.dumps([done / seconds, cpu / done]), flush=True)
                os._exit(0)
            self._start, self._next = now, self._count


def loop(job: Job, handle: Handler, batch: int = 500) -> None:
    settings = {"bootstrap.servers": job.address, "group.id": uuid.uuid4().hex, "auto.offset.reset": "earliest"}
    consumer, stopwatch = Consumer({**settings, **FETCHING, "enable.auto.commit": False}), Stopwatch(job.count)
    consumer.subscribe([job.topic])
    while True:
        if messages := consumer.consume(batch, 0.02):
            handle(messages)
            stopwatch.add(len(messages))


def ceiling(job: Job) -> None:
    import msgspec

    names = {f"f{index}": name for index, name in enumerate(job.features)}
    features = msgspec.defstruct("Features", [(name, float) for name in names], rename=names, gc=False)
    fields = [("id", str), ("features", features), ("prediction", float), ("label", float), ("model_version", str)]
    decode = msgspec.json.Decoder(msgspec.defstruct("Event", fields, gc=False)).decode

    def handle(messages: list[Any]) -> None:
        for message in messages:
            decode(message.value())

    loop(job, handle, batch=2000)


def plain(job: Job) -> None:
    adwin = ADWIN()

    def handle(messages: list[Any]) -> None:
        for message in messages:
            event = json.loads(message.value())
            adwin.update(event["label"] - event["prediction"])

    loop(job, handle)


def quix(job: Job) -> None:
    from quixstreams import Application

    adwin, stopwatch = ADWIN(), Stopwatch(job.count)

    def handle(event: dict[str, Any]) -> None:
        adwin.update(event["label"] - event["prediction"])
        stopwatch.add(1)

    app = Application(
        job.address,
        consumer_group=uuid.uuid4().hex,
        auto_offset_reset="earliest",
        processing_guarantee="exactly-once",
        consumer_extra_config=FETCHING,
        loglevel="ERROR",
    )
    deserializer: Any = "json"
    if job.registry:
        from quixstreams.models import SchemaRegistryClientConfig
        from quixstreams.models.serializers.avro import AvroDeserializer

        deserializer = AvroDeserializer(schema_registry_client_config=SchemaRegistryClientConfig(url=job.registry))
    app.dataframe(app.topic(job.topic, value_deserializer=deserializer)).update(handle)
    app.run()


def _scoring_loop(job: Job, score: Callable[[Any, Any], Any]) -> None:
    adwin = ADWIN()

    def handle(messages: list[Any]) -> None:
        events = [json.loads(message.value()) for message in messages]
        matrix = np.array([[event["features"][name] for name in job.features] for event in events])
        for value in score(matrix, np.array([event["label"] for event in events])).tolist():
            adwin.update(value)

    loop(job, handle)


def forests(job: Job) -> None:
    from sklearn.ensemble import RandomForestRegressor
    from sklearn.model_selection import KFold

    train = np.loadtxt(job.train, delimiter=",", skiprows=1)
    folds = [train[proper] for proper, _ in KFold(3).split(train)]
    models = [RandomForestRegressor(random_state=0).fit(rows[:, :-1], rows[:, -1]) for rows in folds]
    _scoring_loop(job, lambda matrix, labels: labels - np.mean([model.predict(matrix) for model in models], axis=0))


def neighbours(job: Job, algorithm: str) -> None:
    """The scikit-learn nearest-distance peer. It searches all training rows once; the service searches per fold."""
    from sklearn.neighbors import NearestNeighbors

    train = np.loadtxt(job.train, delimiter=",", skiprows=1)[:, :-1]
    model = NearestNeighbors(n_neighbors=1, algorithm=algorithm).fit(train)
    _scoring_loop(job, lambda matrix, _: model.kneighbors(matrix)[0][:, 0])


PEERS: dict[str, Callable[[Job], None]] = {
    "ceiling": ceiling,
    "plain loop": plain,
    "Quix Streams": quix,
    "scikit-learn forests": forests,
    "NearestNeighbors": lambda job: neighbours(job, "auto"),
    "NearestNeighbors, brute": lambda job: neighbours(job, "brute"),
}

if __name__ == "__main__":
    PEERS[sys.argv[1]](Job(*json.loads(sys.argv[2])))
