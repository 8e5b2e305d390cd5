"""What Helm makes of the chart."""

import json
import tomllib

import pytest
import yaml

from consumer.config.loader import load_settings
from tests.deploy.chart import CHART, NAME, Release, example, values
from tests.deploy.tools import DEPLOY, ROOT, alert_rules, library, read_yaml

pytestmark = pytest.mark.lengthy

OPTIONS = ("serviceMonitor", "prometheusRule", "grafanaDashboard", "grafanaAlerts", "podDisruptionBudget")
EVERYTHING = values(
    http={"port": 8080},
    monitor={"bundle": "/bundles/m.bundle", "scores_topic": "scores"},
    scorers={"replicas": 3, "resources": {"requests": {"cpu": "2"}}},
    image={"repository": "team/retrainwatch", "tag": "1", "pullSecrets": ["pull"]},
    secrets=["kafka.user"],
    env=[{"name": "A", "valueFrom": {"secretKeyRef": {"name": "a", "key": "b"}}}],
    bundles={
        "urls": {"m.bundle": "${URL}"},
        "initContainers": [{"name": "own", "image": "own", "volumeMounts": [{"name": "tmp", "mountPath": "/tmp"}]}],
    },
    strategy={"type": "Recreate"},
    serviceAccountName="reader",
    podLabels={"team": "ml", "app.kubernetes.io/name": "other"},
    podAnnotations={"note": "1"},
    nodeSelector={"pool": "ml"},
    tolerations=[{"key": "ml", "operator": "Exists"}],
    affinity={"podAntiAffinity": {"requiredDuringSchedulingIgnoredDuringExecution": [{"topologyKey": "zone"}]}},
    **{option: {"enabled": True} for option in (*OPTIONS, "networkPolicy")},
)
EXAMPLES = sorted(path.stem for path in (CHART / "examples").iterdir())
INSTALLS = {"least": values(), "everything": EVERYTHING, **{name: example(name) for name in EXAMPLES}}


@pytest.mark.parametrize("chosen", INSTALLS.values(), ids=INSTALLS)
def test_it_lints_and_kubernetes_would_accept_it(chosen):
    report = library("helm_python").lint(CHART, chosen, strict=True)
    assert [each["error"] for each in report["messages"]] + report["errors"] == ["icon is recommended"]
    built_in = [each for each in Release(chosen).objects if each["apiVersion"] != "monitoring.coreos.com/v1"]
    for version in ("1.27", "1.37"):
        assert {library("kubernetes_validate").validate(each, version, strict=True) for each in built_in} == {version}


def test_by_default_it_needs_no_operator_and_is_safe_to_roll():
    release = Release(values())
    assert sorted(each["kind"] for each in release.objects) == ["ConfigMap", "Deployment", "Service"]
    assert release.get("Deployment")["spec"]["strategy"]["rollingUpdate"] == {"maxSurge": 1, "maxUnavailable": 0}
    assert release.pod["terminationGracePeriodSeconds"] > 15
    [container] = release.pod["containers"]
    paths = [container[f"{kind}Probe"]["httpGet"]["path"] for kind in ("startup", "liveness", "readiness")]
    assert paths == ["/healthz", "/healthz", "/readyz"]
    assert "installs no alerts" in release.notes


def test_the_pods_use_the_account_that_carries_the_role():
    release = Release(example("msk"))
    assert release.pod["serviceAccountName"] == NAME
    assert list(release.get("ServiceAccount")["metadata"]["annotations"]) == ["eks.amazonaws.com/role-arn"]


def test_every_container_is_restricted_and_has_resources():
    pod = Release(EVERYTHING).pod
    assert pod["securityContext"].items() >= {"runAsNonRoot": True, "runAsUser": 10001}.items()
    assert pod["securityContext"]["seccompProfile"] == {"type": "RuntimeDefault"}
    assert pod["automountServiceAccountToken"] is False
    containers = pod["initContainers"] + pod["containers"]
    assert [each["name"] for each in containers] == ["fetch-bundles", "own", "retrainwatch", "refresh-bundles"]
    for container in containers:
        assert container["securityContext"] == {
            "allowPrivilegeEscalation": False,
            "readOnlyRootFilesystem": True,
            "capabilities": {"drop": ["ALL"]},
        }
        assert container["resources"]["requests"].keys() == {"cpu", "memory"}
        paths = sorted(mount["mountPath"] for mount in container["volumeMounts"])
        assert paths == ["/bundles", "/etc/retrainwatch", "/secrets/kafka.user", "/tmp"]


def test_the_user_can_be_left_to_the_cluster():
    release = Release(values(podSecurityContext=dict.fromkeys(["runAsUser", "runAsGroup", "fsGroup"])))
    assert release.pod["securityContext"].keys() == {"runAsNonRoot", "seccompProfile", "fsGroupChangePolicy"}


def test_selectors_and_ports_lead_to_the_pod():
    release = Release(EVERYTHING)
    pod, service = release.template["metadata"]["labels"], release.get("Service")
    policy, scraper = release.get("NetworkPolicy")["spec"], release.get("ServiceMonitor")["spec"]
    for selector in (
        service["spec"]["selector"],
        policy["podSelector"]["matchLabels"],
        *(release.get(kind)["spec"]["selector"]["matchLabels"] for kind in ("Deployment", "PodDisruptionBudget")),
    ):
        assert selector.items() < pod.items()
    assert scraper["selector"]["matchLabels"].items() < service["metadata"]["labels"].items()
    assert scraper["endpoints"] == [{"port": "http", "path": "/metrics", "interval": "30s"}]
    assert service["spec"]["ports"] == [{"name": "http", "port": 8080, "targetPort": "http"}]
    assert release.pod["containers"][0]["ports"] == [{"name": "http", "containerPort": 8080}]
    assert (policy["ingress"], policy["egress"]) == ([{"ports": [{"port": 8080, "protocol": "TCP"}]}], [{}])
    assert release.get("Deployment")["spec"]["strategy"] == {"type": "Recreate"}


def test_scorers_are_the_same_pod_with_another_command_and_are_scraped_and_guarded_too():
    release = Release(EVERYTHING)
    scorers = release.get("Deployment", "-scorer")["spec"]
    [ours, sidecar], [owners, _] = scorers["template"]["spec"]["containers"], release.pod["containers"]
    assert (scorers["replicas"], ours["command"][1], ours["resources"]) == (3, "score", {"requests": {"cpu": "2"}})
    as_owner = {**ours, "command": owners["command"], "resources": owners["resources"]}
    assert {**scorers["template"]["spec"], "containers": [as_owner, sidecar]} == release.pod

    def chosen_by(selector):
        pods = {"owner": release.template, "scorer": scorers["template"]}
        return [name for name, pod in pods.items() if selector.items() <= pod["metadata"]["labels"].items()]

    assert chosen_by(release.get("Service")["spec"]["selector"]) == ["owner", "scorer"]
    assert chosen_by(release.get("NetworkPolicy")["spec"]["podSelector"]["matchLabels"]) == ["owner", "scorer"]
    for kind in ("Deployment", "PodDisruptionBudget"):
        assert chosen_by(release.get(kind)["spec"]["selector"]["matchLabels"]) == ["owner"]
        assert chosen_by(release.get(kind, "-scorer")["spec"]["selector"]["matchLabels"]) == ["scorer"]


def test_a_scores_topic_is_enough_and_leaves_the_number_of_scorers_to_an_autoscaler():
    release = Release(values(monitor={"scores_topic": "scores"}))
    scorers = release.get("Deployment", "-scorer")["spec"]
    assert "replicas" not in scorers
    assert scorers["template"]["spec"]["containers"][0]["resources"] == release.pod["containers"][0]["resources"]
    assert f"logs deployment/{NAME}-scorer" in release.notes


def test_the_selector_that_an_upgrade_cannot_change_stays():
    assert Release(values(replicas=0)).get("Deployment")["spec"].items() >= {"replicas": 0}.items()
    assert Release(EVERYTHING).get("Deployment")["spec"]["selector"]["matchLabels"] == {
        "app.kubernetes.io/name": "retrainwatch",
        "app.kubernetes.io/instance": "demo",
        "app.kubernetes.io/component": "monitor",
    }


def test_egress_rules_leave_dns_open():
    egress = Release(example("secured")).get("NetworkPolicy")["spec"]["egress"]
    assert [[port["port"] for port in rule["ports"]] for rule in egress] == [[53, 53], [9093, 443]]


def test_the_configuration_passes_through_unchanged():
    monitor = {"lifespan": 10**15, "seed": str(2**64 - 1), "sample": 1e-6, "fields": {"label": ["a.b", "on"]}}
    chosen = values(kafka={"message.max.bytes": 2_000_000, "client.id": "{{ x }}: $${y}"}, monitor=monitor)
    text = Release(chosen).get("ConfigMap")["data"]["config.yaml"]
    passed = yaml.safe_load(text)
    passed["monitors"][0]["sample"] = float(passed["monitors"][0]["sample"])  # PyYAML reads 1e-06 as text
    assert json.dumps(passed, sort_keys=True) == json.dumps(chosen["config"], sort_keys=True)


@pytest.mark.parametrize("name", EXAMPLES)
def test_the_service_accepts_the_examples(name, tmp_path):
    text = Release(example(name)).get("ConfigMap")["data"]["config.yaml"]
    (tmp_path / "password").write_text("test")
    (tmp_path / "config.yaml").write_text(text.replace("file:/secrets/kafka-user/", "file:"))
    assert load_settings(tmp_path / "config.yaml").monitors[0].name == yaml.safe_load(text)["monitors"][0]["name"]


def test_only_what_the_pod_reads_rolls_it():
    before = Release(values()).template
    assert Release(values(replicas=3, **{option: {"enabled": True} for option in OPTIONS})).template == before
    assert Release(values(monitor={"sample": 0.5})).template != before
    first, second = (Release(values(bundles={"urls": {"a": f"s3://models/{key}"}})).template for key in "12")
    assert first != second


def test_without_a_refresh_there_is_no_sidecar():
    pod = Release(values(bundles={"urls": {"a": "s3://models/a"}, "refreshSeconds": 0})).pod
    assert (len(pod["initContainers"]), len(pod["containers"])) == (1, 1)


def test_alerts_can_be_labelled_and_left_out():
    settings = {"enabled": True, "alertLabels": {"team": "ml"}, "disabled": ["RetrainwatchNoObservations"]}
    release = Release(values(serviceMonitor={"enabled": True}, prometheusRule=settings))
    rules = release.get("PrometheusRule")["spec"]["groups"][0]["rules"]
    assert len(rules) == len(alert_rules()) - 1
    assert "RetrainwatchNoObservations" not in [rule["alert"] for rule in rules]
    assert all(rule["labels"].keys() == {"severity", "team"} for rule in rules)


def test_grafanas_sidecar_gets_the_dashboard_and_the_alerts():
    release = Release(values(grafanaDashboard={"enabled": True}, grafanaAlerts={"enabled": True, "datasourceUid": "x"}))
    board, alerts = release.get("ConfigMap", "-dashboard"), release.get("ConfigMap", "-alerts")
    assert board["metadata"]["labels"]["grafana_dashboard"] == alerts["metadata"]["labels"]["grafana_alert"] == "1"
    shipped = (DEPLOY / "grafana/dashboards/retrainwatch.json").read_text()
    assert json.loads(board["data"]["retrainwatch.json"]) == json.loads(shipped)
    [group] = json.loads(alerts["data"]["retrainwatch-alerts.json"])["groups"]
    assert {step["datasourceUid"] for rule in group["rules"] for step in rule["data"]} == {"x", "__expr__"}


@pytest.mark.parametrize(
    ("release", "name"), [("demo", NAME), ("retrainwatch", "retrainwatch"), ("a" * 53, "a" * 53 + "-retrainwa")]
)
def test_names_fit_a_service(release, name):
    assert {each["metadata"]["name"] for each in Release(values(), release).objects} == {name}


@pytest.mark.parametrize(
    ("chosen", "words"),
    [
        ({}, "config needs kafka.bootstrap.servers"),
        ({"config": {"kafka": {"bootstrap.servers": "kafka:9092"}}}, "at least one of monitors"),
        (values(kafka={"sasl.password": "hush"}), "sasl.password would be stored in a ConfigMap"),
        (
            {"config": {**values()["config"], "schema_registry": {"basic.auth.user.info": "a:hush"}}},
            "schema_registry: basic.auth.user.info would be stored",
        ),
        (values(kafka={"ssl.key.pem": "hush"}), "ssl.key.pem would be stored in a ConfigMap"),
        (values(kafka={"sasl.password": "${file:/secrets/user/password}"}), "the Secret user; add"),
        (values(kafka={"ssl.ca.location": "/secrets/ca/ca.crt"}, secrets=["user"]), "the Secret ca; add"),
        (values(http={"host": "127.0.0.1"}), "loopback"),
        (values(http={"port": 0}), "/config/http/port"),
        (values(monitor={"seed": 2**60}), "/config/monitors/0/seed"),
        (values(monitor={"bundle": "m.bundle"}), "write /bundles/m.bundle"),
        (values(monitor={"bundle": "/bundles/m.bundle"}), "nothing provides /bundles/m.bundle"),
        (values(monitor={"bundle": "/bundles/m"}, bundles={"urls": {"n": "s3://models/n"}}), "add m to bundles.urls"),
        (values(bundles={"urls": {"a": "s3://models/a"}, "volume": {"configMap": {"name": "a"}}}), "read-only"),
        (values(bundles={"urls": {"a": "models/a"}}), "/bundles/urls/a"),
        (values(prometheusRule={"enabled": True}), "enable both"),
        (EVERYTHING | {"prometheusRule": {"enabled": True, "disabled": ["Lag"]}}, "no alert named Lag"),
        (values(terminationGracePeriodSeconds=10), "/terminationGracePeriodSeconds"),
        (values(scorers={"replicas": 2}), "no monitor has a scores_topic"),
        (values(replicaCount=2), "replicaCount"),
        (values(kafka={"sasl.mechanism": "OAUTHBEARER"}), "needs a source of tokens"),
        ({"config": values()["config"] | {"msk_iam": {}}}, "region"),
        ({"config": values({"sasl.mechanism": "PLAIN"})["config"] | {"msk_iam": {"region": "r"}}}, "with msk_iam"),
        (values(serviceAccountName="mine", serviceAccount={"create": True}), "leave serviceAccount.create off"),
        (values(serviceAccount={"annotations": {"role": "r"}}), "need serviceAccount.create"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_values_that_cannot_work_are_refused(chosen, words):
    with pytest.raises(library("helm_python").HelmError, match=words) as refusal:
        Release(chosen)
    assert "hush" not in str(refusal.value)


def test_the_chart_installs_this_version_of_the_service():
    version = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]
    chart = read_yaml(CHART / "Chart.yaml")
    assert chart["version"] == chart["appVersion"] == version
    assert Release(values()).pod["containers"][0]["image"] == f"retrainwatch:{version}"
