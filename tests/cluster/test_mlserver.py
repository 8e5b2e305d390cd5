"""The Open Inference Protocol as a real MLServer speaks it, over REST and gRPC on loopback."""

import base64
import json
import os
import shutil
import socket
import subprocess
import sys
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from consumer.decoding.records import LABELS, REQUESTS
from consumer.pipeline.monitor import Monitor
from tests.support.broker import free_port
from tests.support.cluster import wait_until
from tests.support.messages import Sent, send
from tests.support.programs import cached, pip_install
from tests.support.streams import monitor_settings

HERE = Path(__file__).parent


def install(scratch):
    """Beside our packages and not among them, since it pins many to other versions."""
    wanted = HERE / "mlserver-requirements.txt"
    pip_install("--target", scratch / "packages", "-r", wanted, failure="MLServer cannot be installed")
    return scratch / "packages"


def listens(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def calls(folder):
    """Each call's predictions, its request and its response."""
    python, ports = [sys.executable, "-S"], {"http_port": free_port(), "grpc_port": free_port()}
    env = {**os.environ, "PYTHONPATH": os.pathsep.join([str(cached("mlserver-1.7.1", install)), str(folder)])}
    shutil.copy(HERE / "mlserver_model.py", folder)
    settings = {"host": "127.0.0.1", **ports, "metrics_endpoint": None, "parallel_workers": 0}
    model = {"name": "sum", "implementation": "mlserver_model.Sum", "parameters": {"version": "v1"}}
    (folder / "settings.json").write_text(json.dumps(settings))
    (folder / "model-settings.json").write_text(json.dumps(model))
    with (folder / "log").open("w") as log:
        command = [*python, "-c", "from mlserver.cli import main; main()", "start", "."]
        server = subprocess.Popen(command, cwd=folder, env=env, stdout=log, stderr=log)
    try:
        wait_until(
            lambda: all(map(listens, ports.values())) and "Loaded model" in (folder / "log").read_text(),
            120,
            (folder / "log").read_text,
        )
        client = subprocess.run(
            [*python, "-m", "mlserver_model", *map(str, ports.values())], cwd=folder, env=env, capture_output=True
        )
        assert client.returncode == 0, client.stderr.decode()
        yield [(sums, *map(base64.b64decode, bodies)) for sums, *bodies in map(json.loads, client.stdout.splitlines())]
    finally:
        server.kill()
        server.wait()


def test_its_requests_and_responses_are_read_with_no_paths(start, tmp_path):
    messages = []
    for number, (sums, request, response) in enumerate(start(partial(calls, tmp_path))):
        label = {"id": f"r{number}", "label": [each + 0.5 for each in sums]}
        messages += [Sent(request, partition=REQUESTS), Sent(response), Sent(label, partition=LABELS)]
    keys = {"format": "open-inference", "requests": {"topic": "inputs"}, "labels": {"topic": "labels"}}
    monitor = Monitor(monitor_settings(**keys, triggers=["errors", "features"]), None)
    [event], rejections = send(monitor, messages)
    data = event["data"]
    assert (rejections, monitor.counts["tested"], data["model_version"]) == ([], 800, "v1")
    assert (data["trigger"], 600 < data["observation"] < 650) == ("feature:x.1", True)
    assert monitor.status().versions[0].recent.after.error == 0.5
