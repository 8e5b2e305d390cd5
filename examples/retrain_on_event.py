"""A subscriber that closes the loop: on each retrain event it fits a new bundle where the monitor looks for it.

    python examples/retrain_on_event.py --bootstrap-servers localhost:9092 --monitor wine \
        --data recent.csv --label quality --bundle wine.bundle

Something else keeps `--data` filled with recent, labelled rows. The monitor notices the new file and arms itself.
"""

import argparse
import json
import subprocess
import sys

from confluent_kafka import Consumer


def main() -> None:
    parser = argparse.ArgumentParser(description="Fit a new bundle on each retrain event.")
    for name in ("--bootstrap-servers", "--monitor", "--data", "--label", "--bundle"):
        parser.add_argument(name, required=True)
    parser.add_argument("--topic", default="retrain-events")
    arguments = parser.parse_args()

    consumer = Consumer(
        {
            "bootstrap.servers": arguments.bootstrap_servers,
            "group.id": f"retrainer-{arguments.topic}-{arguments.monitor}",
            "isolation.level": "read_committed",  # anything else would also see events that were rolled back
            "auto.offset.reset": "earliest",
            "enable.auto.commit": False,
            "max.poll.interval.ms": 3_600_000,  # training may take this long
        }
    )
    consumer.subscribe([arguments.topic])
    try:
        while True:
            if (message := consumer.poll(1)) is None:
                continue
            if message.error():
                print(message.error(), file=sys.stderr)
                continue
            if message.key() == arguments.monitor.encode():
                print(json.loads(message.value() or b"")["data"]["message"], flush=True)
                retrain(arguments.data, arguments.label, arguments.bundle)
            consumer.commit(message=message, asynchronous=False)  # only now, so that a crash means training again
    finally:
        consumer.close()


def retrain(data: str, label: str, bundle: str) -> None:
    """`fit` replaces the bundle in one step. Add --predictor to get the model to serve, too."""
    subprocess.run([sys.executable, "-m", "consumer", "fit", data, "--label", label, "--out", bundle], check=True)


if __name__ == "__main__":
    main()
