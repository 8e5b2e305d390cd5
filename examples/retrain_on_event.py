"""A subscriber that closes the loop: on each retrain event it fits a new bundle where the monitor looks for it.

    python examples/retrain_on_event.py --bootstrap-servers localhost:9092 --monitor wine --bundle wine.bundle

It trains on the observation topic from where the event says that the data is safe, and waits there until it has
`--rows` observations. The monitor notices the new file and arms itself.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import closing
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Any

from confluent_kafka import Consumer, Message, TopicPartition


def main() -> None:
    parser = argparse.ArgumentParser(description="Fit a new bundle on each retrain event.")
    for name in ("--bootstrap-servers", "--monitor", "--bundle"):
        parser.add_argument(name, required=True)
    parser.add_argument("--topic", default="retrain-events")
    parser.add_argument("--rows", type=int, default=1000)
    arguments = parser.parse_args()

    settings = {
        "bootstrap.servers": arguments.bootstrap_servers,
        "group.id": f"retrainer-{arguments.topic}-{arguments.monitor}",
        "isolation.level": "read_committed",  # anything else would also see events that were rolled back
        "auto.offset.reset": "earliest",
        "enable.auto.commit": False,
        "max.poll.interval.ms": 86_400_000,  # gathering rows and training may take this long
    }
    with closing(Consumer(settings)) as consumer:
        consumer.subscribe([arguments.topic])
        for message in messages(consumer):
            event = json.loads(message.value() or b"") if message.key() == arguments.monitor.encode() else None
            if event and not event["data"].get("part_of"):  # a part's cause has had an event of its own
                print(event["data"]["message"], flush=True)
                with closing(Consumer(settings)) as reader:
                    reader.assign(safe_positions(reader, event))
                    retrain(list(islice(rows(reader), arguments.rows)), arguments.bundle)
            consumer.commit(message=message, asynchronous=False)  # only now, so that a crash means training again


def messages(consumer: Consumer) -> Iterator[Message]:
    while True:
        if (message := consumer.poll(1)) is None:
            continue
        if message.error():
            print(message.error(), file=sys.stderr)
        else:
            yield message


def safe_positions(reader: Consumer, event: dict[str, Any]) -> list[TopicPartition]:
    """At the end of a lifespan nothing has changed, and the new model learns from what comes next."""
    safe = event["data"]["safe_from"] or {"time": None, "offsets": event["data"]["offsets"]}
    topic, offsets = safe["offsets"][0]["topic"], {each["partition"]: each["offset"] for each in safe["offsets"]}
    # A partition in which the monitor tested nothing is not listed, so it goes by the time.
    since = round(datetime.fromisoformat(safe["time"] or event["time"]).timestamp() * 1000)
    partitions = reader.list_topics(topic, timeout=30).topics[topic].partitions
    by_time = reader.offsets_for_times([TopicPartition(topic, each, since) for each in partitions], timeout=30)
    return [TopicPartition(topic, each.partition, offsets.get(each.partition, each.offset)) for each in by_time]


def rows(reader: Consumer) -> Iterator[dict[str, Any]]:
    for message in messages(reader):
        try:
            observation = json.loads(message.value() or b"")
            yield {**observation["features"], "label": float(observation["label"])}
        except (ValueError, KeyError, TypeError):
            continue  # the monitor has sent it to the dead-letter topic


def retrain(data: list[dict[str, Any]], bundle: str) -> None:
    """`fit` replaces the bundle in one step. Add --predictor to get the model to serve, too."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "train.jsonl")
        file.write_text("".join(json.dumps(row) + "\n" for row in data))
        subprocess.run(
            [sys.executable, "-P", "-m", "consumer", "fit", file, "--label", "label", "--out", bundle], check=True
        )


if __name__ == "__main__":
    main()
