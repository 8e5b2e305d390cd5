"""The tutorial's commands, run as they are written but for the addresses and the names.

Its installation is that of test_packaging.py, its image that of tests/image, and tests/cluster runs its `helm install`.
"""

import os
import re
import signal
import subprocess
from contextlib import closing, suppress

import pytest
import yaml

from tests.deploy.chart import Release
from tests.deploy.pod import Pod
from tests.deploy.prometheus import Prometheus
from tests.deploy.tools import ROOT, SEARCH_PATH, program
from tests.docs.pages import tutorial_steps
from tests.support.broker import free_port

_END = "-- end of the block --"


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "examples").symlink_to(ROOT / "examples")
    return tmp_path


def localised(step, deployment, port):
    def here(text):
        text = re.sub(r"(localhost|kafka):9092", deployment.cluster.address, text)
        # Other tests share the broker, so the default group must stay unused.
        text = re.sub(r"(?m)^( +)bootstrap\.servers: .*", r"\g<0>\n\1group.id: deliveries", text)
        text = text.replace("port: 9464", f"{{host: 127.0.0.1, port: {port}}}").replace(
            "localhost:9464", f"127.0.0.1:{port}"
        )
        return re.sub(r"\bdeliveries\b", deployment.name, text)

    return [(language, here(text)) for language, text in tutorial_steps()[step]]


def follow(blocks, folder):
    """In one shell. The commands must print each line of the text block after them, with ... for anything."""
    script = "".join(f"{text}echo '{_END}'\n" for language, text in blocks if language == "sh")
    env = {**os.environ, "PATH": SEARCH_PATH, "no_proxy": "*"}
    with subprocess.Popen(
        ["bash", "-ec", script], cwd=folder, env=env, stdout=subprocess.PIPE, text=True, start_new_session=True
    ) as shell:
        try:
            outputs = iter(shell.communicate(timeout=240)[0].split(_END))
        finally:
            with suppress(ProcessLookupError):
                os.killpg(shell.pid, signal.SIGKILL)
    assert shell.returncode == 0
    for language, text in blocks:
        if language == "sh":
            output = next(outputs)
        for line in text.splitlines() if language == "text" else ():
            assert re.search(".*".join(re.escape(part.strip()) for part in line.split("...")), output), (line, output)


def test_a_file_gets_its_verdicts_and_a_topic_its_event(deployment, folder):
    program("curl")
    port = free_port()
    follow(localised(2, deployment, port) + localised(3, deployment, port), folder)
    assert "distance_km" in (folder / "report.html").read_text()
    assert [each.key().decode() for each in deployment.cluster.read("retrain-events")].count(deployment.name) == 1


def test_the_pod_raises_the_alert(deployment, folder):
    port = free_port()
    [make_data, *_], [_, write_values, _], [send, (_, query)] = (
        localised(step, deployment, port) for step in (2, 4, 5)
    )
    follow([make_data, write_values], folder)
    values = yaml.safe_load((folder / "values.yaml").read_text())
    values["config"]["http"] = {"host": "${POD_IP}", "port": port}
    values["env"] = [{"name": "POD_IP", "value": "127.0.0.1"}]
    with closing(Pod(Release(values), folder / "pod", {})) as pod, closing(Prometheus(folder, [port])) as prometheus:
        [service] = pod.start()
        follow([send], folder)
        service.wait_for("retrain_required", 1, seconds=240, monitor=deployment.name)
        assert len(prometheus.wait(query)) == 1
