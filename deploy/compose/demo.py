"""Made-up data for the Compose stack: a bundle, and a stream in which one sensor goes wrong."""

import itertools
import json
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import typer
from confluent_kafka import Producer

_FEATURES = ("temperature", "pressure", "flow")
_TRAINING_ROWS = 1200
_UNLABELLED_SHARE = 0.01
_SENSOR_ERROR = 0.5

app = typer.Typer(add_completion=False)


@app.command()
def bundle(out: Path) -> None:
    """Fit the bundle, unless an earlier run has: the monitor's saved state belongs to that one."""
    if out.exists():
        return
    with tempfile.TemporaryDirectory() as folder:
        train = Path(folder) / "train.jsonl"
        rows = itertools.islice(_readings(seed=0), _TRAINING_ROWS)
        train.write_text("".join(json.dumps({**features, "output": label}) + "\n" for features, label in rows))
        subprocess.run([sys.executable, "-m", "consumer", "fit", train, "--label", "output", "--out", out], check=True)


@app.command()
def stream(bootstrap_servers: str, topic: str = "observations", rate: float = 50, change_after: int = 6000) -> None:
    """Send events until stopped. A few lack their label, so that there are rejections to look at."""
    signal.signal(signal.SIGTERM, lambda *_: sys.exit())
    producer = Producer({"bootstrap.servers": bootstrap_servers, "enable.idempotence": True})
    rng, start = np.random.default_rng(2), time.monotonic()
    for sent, (features, label) in enumerate(_readings(seed=1)):
        if sent == change_after:
            print(f"After {sent:,} events, the temperature sensor now reads too high.", flush=True)
        if sent >= change_after:
            features["temperature"] += _SENSOR_ERROR
        event = {"features": features, "label": None if rng.random() < _UNLABELLED_SHARE else label}
        producer.produce(topic, json.dumps(event).encode(), key=b"plant")
        producer.poll(0)
        time.sleep(max(start + sent / rate - time.monotonic(), 0))


def _readings(seed: int) -> Iterator[tuple[dict[str, float], float]]:
    rng = np.random.default_rng(seed)
    while True:
        temperature, pressure, flow, noise = values = rng.normal(size=4).tolist()
        yield dict(zip(_FEATURES, values, strict=False)), 2 * temperature + pressure * flow / 2 + noise / 2


if __name__ == "__main__":
    app()
