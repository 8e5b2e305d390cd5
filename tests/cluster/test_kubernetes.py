"""The chart against a real Kubernetes API server, with the Prometheus Operator's definitions."""

import shlex

import pytest
import yaml

from tests.cluster.control_plane import control_plane
from tests.deploy.chart import CHART, example
from tests.deploy.tools import alert_rules
from tests.docs.pages import tutorial_steps
from tests.support.cluster import wait_until
from tests.support.data import data_file

EXAMPLES = sorted(path.stem for path in (CHART / "examples").iterdir())
OPTIONS = ("serviceMonitor", "prometheusRule", "grafanaDashboard", "grafanaAlerts", "podDisruptionBudget")


@pytest.fixture(scope="module")
def plane(start, tmp_path_factory):
    definitions = [data_file(f"crds/{kind}.yaml") for kind in ("servicemonitors", "prometheusrules")]
    started = start(lambda: control_plane(tmp_path_factory.mktemp("kubernetes")))
    for path in definitions:
        started.run("kubectl", "create", "--filename", path)
    wait_until(lambda: started.attempt("kubectl", "get", "servicemonitors,prometheusrules").returncode == 0)
    return started


def restricted(plane, namespace):
    plane.run("kubectl", "create", "namespace", namespace)
    labels = [f"pod-security.kubernetes.io/{mode}=restricted" for mode in ("enforce", "warn")]
    plane.run("kubectl", "label", "namespace", namespace, *labels)
    wait_until(lambda: plane.get(namespace, "serviceaccounts"))
    return ["--namespace", namespace]


def admitted_checksum(plane, namespace):
    """Wait until each Deployment has a Pod of its present template, since Helm succeeds even if none is admitted."""
    templates = [each["spec"]["template"]["metadata"] for each in plane.get(namespace, "deployments")]

    def identity(metadata):
        return metadata["labels"]["app.kubernetes.io/component"], metadata["annotations"]["checksum/config"]

    def admitted():
        return set(map(identity, templates)) <= {identity(pod["metadata"]) for pod in plane.get(namespace, "pods")}

    wait_until(admitted, describe=lambda: plane.run("kubectl", "get", "events", "--namespace", namespace))
    [checksum] = {checksum for _, checksum in map(identity, templates)}
    return checksum


@pytest.mark.parametrize("name", EXAMPLES)
def test_an_example_installs_upgrades_and_rolls_back(plane, tmp_path, name):
    place, values = restricted(plane, name), example(name)
    plane.run("helm", "install", "wine", CHART, *place, "--values", CHART / f"examples/{name}.yaml")
    first, kinds = admitted_checksum(plane, name), "servicemonitors,prometheusrules,configmaps,poddisruptionbudgets"
    objects = len(plane.get(name, kinds))
    pods = values.get("replicas", 1) + values.get("scorers", {}).get("replicas", 0)
    wait_until(lambda: len(plane.get(name, "pods")) == pods)

    values["config"]["monitors"][0]["sample"] = 0.5
    values |= {option: {**values.get(option, {}), "enabled": True} for option in OPTIONS}
    (tmp_path / "values.yaml").write_text(yaml.safe_dump(values))
    plane.run("helm", "upgrade", "wine", CHART, *place, "--values", tmp_path / "values.yaml")
    assert admitted_checksum(plane, name) != first
    [monitor], [rules] = plane.get(name, "servicemonitors"), plane.get(name, "prometheusrules")
    [service] = plane.get(name, "services")
    assert monitor["spec"]["selector"]["matchLabels"].items() <= service["metadata"]["labels"].items()
    stored = {rule["alert"] for group in rules["spec"]["groups"] for rule in group["rules"]}
    assert stored == {rule["alert"] for rule in alert_rules()}

    plane.run("helm", "rollback", "wine", "1", *place)
    assert admitted_checksum(plane, name) == first
    assert len(plane.get(name, kinds)) == objects
    assert not [event for event in plane.get(name, "events") if event["reason"] == "FailedCreate"]


def test_the_tutorials_release_installs(plane, tmp_path):
    _, (_, write_values), (_, install) = tutorial_steps()[4]
    (tmp_path / "values.yaml").write_text("\n".join(write_values.splitlines()[1:-1]))
    paths = {"helm/retrainwatch": CHART, "values.yaml": tmp_path / "values.yaml"}
    plane.run(*(paths.get(word, word) for word in shlex.split(install.replace("$REGISTRY", "local"))))
    assert admitted_checksum(plane, "ml")
    assert len(plane.get("ml", "servicemonitors,prometheusrules")) == 2


def test_this_server_refuses_a_privileged_pod_and_a_malformed_service_monitor(plane):
    place = restricted(plane, "control")
    install = ["install", CHART, *place, "--generate-name", "--values", CHART / "examples/minimal.yaml"]
    assert plane.attempt("helm", *install, "--set", "securityContext.allowPrivilegeEscalation=true").returncode == 0
    wait_until(lambda: any("violates PodSecurity" in event["message"] for event in plane.get("control", "events")))
    assert plane.get("control", "pods") == []
    [monitor] = plane.get("control", "servicemonitors")
    patch = ["--type=merge", "--patch", '{"spec": {"endpoints": [{"interval": "often"}]}}']
    refused = plane.attempt("kubectl", "patch", "servicemonitor", monitor["metadata"]["name"], *place, *patch)
    assert "spec.endpoints[0].interval" in refused.stderr
