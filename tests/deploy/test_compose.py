"""The Dockerfile and the Compose stack, as far as they can be checked with no Docker engine."""

import json
import re
from contextlib import ExitStack

import pytest
import yaml

from tests.deploy.chart import Release, values
from tests.deploy.pod import Container, make_volume
from tests.deploy.tools import DEPLOY, ROOT, alert_rules, read_yaml, run
from tests.support.kernels import copy_kernels

pytestmark = pytest.mark.lengthy

DOCKERFILE = (DEPLOY / "Dockerfile").read_text()
SERVICES = read_yaml(DEPLOY / "compose.yaml")["services"]
PROVISIONING = DEPLOY / "grafana/provisioning"


def instruction(name):
    return re.findall(rf"^{name} (.*)", DOCKERFILE, re.MULTILINE)


def test_hadolint_finds_nothing():
    assert run("hadolint", "--failure-threshold", "style", DEPLOY / "Dockerfile") == (0, "")


def test_the_build_context_holds_what_the_dockerfile_copies():
    copied = {source for line in instruction("COPY") if "--from" not in line for source in line.split()[:-1]}
    assert copied == set(re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE))
    assert [source for source in copied if not (ROOT / source).exists()] == []


def test_the_image_and_the_chart_agree():
    pod = Release(values()).pod
    [container], user = pod["containers"], pod["securityContext"]
    assert instruction("USER") == [f"{user['runAsUser']}:{user['runAsGroup']}"]
    assert json.loads(*instruction("ENTRYPOINT")) + json.loads(*instruction("CMD")) == container["command"]
    assert instruction("EXPOSE") == [str(container["ports"][0]["containerPort"])]


def test_the_stack_meets_the_compose_specification_and_stays_on_loopback():
    status, output = run("check-jsonschema", "--builtin-schema", "compose-spec", DEPLOY / "compose.yaml")
    assert status == 0, output
    assert {port.split(":")[0] for each in SERVICES.values() for port in each.get("ports", [])} == {"127.0.0.1"}


def test_prometheus_and_grafana_find_their_files_and_each_other():
    def outside(service, path):
        mounts = (volume.split(":")[:2] for volume in SERVICES[service]["volumes"])
        [found] = [
            DEPLOY / (source + path.removeprefix(inside)) for source, inside in mounts if path.startswith(inside)
        ]
        return found

    config = outside("prometheus", SERVICES["prometheus"]["command"][0].removeprefix("--config.file="))
    status, output = run("promtool", "check", "config", config)
    assert (status, f"{len(alert_rules())} rules found" in output) == (0, True), output
    assert read_yaml(config)["scrape_configs"][0]["static_configs"] == [{"targets": ["monitor:9464"]}]

    assert outside("grafana", "/etc/grafana/provisioning") == PROVISIONING
    [provider] = read_yaml(PROVISIONING / "dashboards/retrainwatch.yaml")["providers"]
    home = outside("grafana", SERVICES["grafana"]["environment"]["GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH"])
    assert list(outside("grafana", provider["options"]["path"]).iterdir()) == [home]
    [source] = read_yaml(PROVISIONING / "datasources/prometheus.yaml")["datasources"]
    [group] = read_yaml(PROVISIONING / "alerting/retrainwatch.json")["groups"]
    assert {rule["data"][0]["datasourceUid"] for rule in group["rules"]} == {source["uid"]}


def test_the_demo_is_quiet_until_its_sensor_goes_wrong(deployment, tmp_path):
    """The stack's own commands and mounts. Only addresses, topics' names and the producer's pace differ."""
    config = read_yaml(DEPLOY / "compose/config.yaml")
    config["kafka"] = {"bootstrap.servers": deployment.cluster.address, "group.id": deployment.name}
    config["http"] = {"host": "127.0.0.1", "port": 0}
    config["monitors"][0] |= {"topic": deployment.topic, "retrain_topic": deployment.retrain_topic}
    files = {"config.yaml": yaml.safe_dump(config), "demo.py": (DEPLOY / "compose/demo.py").read_text()}
    volumes = {"./compose": make_volume(tmp_path / "demo", files), "bundles": make_volume(tmp_path / "bundles")}
    scratch = make_volume(tmp_path / "tmp")
    copy_kernels(make_volume(scratch / "numba"))

    def up(name, *more):
        service = SERVICES[name]
        mounts = {path: (scratch, False) for path in service["tmpfs"]}
        for source, path, *mode in (volume.split(":") for volume in service["volumes"]):
            mounts[path] = volumes[source], mode == ["ro"]
        command = [*service.get("entrypoint", json.loads(*instruction("ENTRYPOINT"))), *service["command"], *more]
        command = [deployment.cluster.address if word == "kafka:9092" else word for word in command]
        container = Container(command, mounts, {}, tmp_path / f"{name}.log")
        stack.callback(container.kill)
        return container

    with ExitStack() as stack:
        deployment.create_topic()
        up("fit").finish()
        monitor, producer = up("monitor"), up("producer", "--topic", deployment.topic, "--rate", "2000")
        monitor.wait_for("retrain_required", 1, monitor="demo")
        producer.stop()
        [event] = deployment.events()
        assert 5900 < event["data"]["observation"] < 6300
        assert monitor.metric("events_rejected_total", monitor="demo") > 0
