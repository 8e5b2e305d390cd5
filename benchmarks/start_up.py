"""How long `retrainwatch run` takes to be ready, with numba's cache empty as in a new pod.

    python benchmarks/start_up.py --bootstrap-servers localhost:9092 --bundle wine.bundle

It leaves a few topics whose names begin with start-up- on the broker. Memory is read from Linux's /proc.
"""

import argparse
import http.client
import json
import os
import socket
import statistics
import subprocess
import sys
import tempfile
import time
import uuid
from contextlib import closing
from pathlib import Path

_PATIENCE_SECONDS = 120


def main() -> None:
    parser = argparse.ArgumentParser(description="Time the service from its start to its first 200 on /readyz.")
    parser.add_argument("--bootstrap-servers", required=True)
    parser.add_argument("--bundle", type=Path)
    parser.add_argument("--runs", type=int, default=5)
    arguments = parser.parse_args()

    runs: dict[str, list[tuple[float, float]]] = {"first start": [], "restart": []}
    for _ in range(arguments.runs):
        group = f"start-up-{uuid.uuid4().hex[:8]}"
        for figures in runs.values():  # the second run finds the topics and the state that the first left
            figures.append(measure(arguments.bootstrap_servers, group, arguments.bundle))
    for name, figures in runs.items():
        seconds, mebibytes = zip(*figures, strict=True)
        print(
            f"{name}: median {statistics.median(seconds):.1f} s, worst {max(seconds):.1f} s, {max(mebibytes):.0f} MiB"
        )


def measure(servers: str, group: str, bundle: Path | None) -> tuple[float, float]:
    """Seconds until ready, and the peak resident memory by then in MiB."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    monitor = {"name": "m", "topic": "start-up-in", "retrain_topic": "start-up-retrain"}
    settings = {
        "kafka": {"bootstrap.servers": servers, "group.id": group},
        "http": {"host": "127.0.0.1", "port": port},
        "monitors": [{**monitor, "bundle": bundle and str(bundle.resolve())}],
    }
    with tempfile.TemporaryDirectory() as folder:
        config = Path(folder) / "config.yaml"
        config.write_text(json.dumps(settings))
        command = [sys.executable, "-m", "consumer", "run", "--config", str(config), "--log-level", "error"]
        began = time.monotonic()
        with subprocess.Popen(command, env={**os.environ, "NUMBA_CACHE_DIR": folder}) as service:
            try:
                while not is_ready(port):
                    if service.poll() is not None or time.monotonic() - began > _PATIENCE_SECONDS:
                        sys.exit("The service did not get ready.")
                    time.sleep(0.02)
                status = Path(f"/proc/{service.pid}/status").read_text()
                return time.monotonic() - began, int(status.partition("VmHWM:")[2].split()[0]) / 1024
            finally:
                service.terminate()


def is_ready(port: int) -> bool:
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=5)) as connection:
        try:
            connection.request("GET", "/readyz")
            return connection.getresponse().status == 200
        except OSError:
            return False


if __name__ == "__main__":
    main()
