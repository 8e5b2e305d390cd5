"""`promtool test rules` on the alerts in each form in which they ship."""

import json
import re

import pytest
import yaml

from tests.deploy.alert_cases import CASES, RUNNING, quiet
from tests.deploy.chart import NAME, Release, values
from tests.deploy.tools import DEPLOY, alert_rules, run

pytestmark = pytest.mark.lengthy

MONITOR = {"namespace": "ml", "job": NAME, "monitor": "m"}
ABSENT = "RetrainwatchMonitorAbsent"


def chart_rules():
    release = Release(values(serviceMonitor={"enabled": True}, prometheusRule={"enabled": True}))
    return release.get("PrometheusRule")["spec"]["groups"][0]["rules"]


def grafana_rules():
    """Grafana's query and its condition, joined into one expression."""
    [group] = json.loads((DEPLOY / "grafana/provisioning/alerting/retrainwatch.json").read_text())["groups"]
    for rule in group["rules"]:
        query, condition = (step["model"] for step in rule["data"])
        assert (rule["condition"], condition["expression"]) == (condition["refId"], query["refId"])
        assert (query["instant"], rule["noDataState"]) == (True, "OK")
        assert re.fullmatch(r"[a-z-]{1,40}", rule["uid"])
        assert "$" not in json.dumps(rule)
        evaluator = condition["conditions"][0]["evaluator"]
        expression = f"{query['expr']} {({'gt': '>'})[evaluator['type']]} {evaluator['params'][0]}"
        yield {"alert": rule["title"], "expr": expression} | {
            key: rule[key] for key in ("for", "labels", "annotations")
        }


FORMS = {"prometheus": alert_rules, "chart": chart_rules, "grafana": grafana_rules}


def as_test(case, rule, labels):
    """A promtool test in which `rule` fires once with `labels`, or not at all if they are None."""
    series = []
    for description, history in case.series.items():
        metric, *pairs = description.split()
        own = {**MONITOR, "pod": "a", **dict(pair.split("=") for pair in pairs)}
        selector = ",".join(f'{key}="{value}"' for key, value in own.items())
        series.append({"series": f"retrainwatch_{metric}{{{selector}}}", "values": history})
    expected = []
    if labels is not None:
        labels, name = labels | case.labels, labels.get("monitor", "any monitor")
        texts = {
            key: text.replace("{{ .Labels.reason }}", labels.get("reason", ""))
            for key, text in rule["annotations"].items()
        }
        texts = {key: re.sub("{{.*?}}", name, text) for key, text in texts.items()}
        expected.append({"exp_labels": labels | rule["labels"], "exp_annotations": texts})
    check = {"alertname": rule["alert"], "eval_time": f"{case.minute}m", "exp_alerts": expected}
    return {"name": case.name, "interval": "1m", "input_series": series, "alert_rule_test": [check]}


@pytest.fixture
def promtool(tmp_path):
    def evaluate(form, alert, expectations):
        [rule] = [each for each in FORMS[form]() if each["alert"] == alert]
        tests = [as_test(case, rule, labels) for case, labels in expectations]
        (tmp_path / "rules.yaml").write_text(yaml.safe_dump({"groups": [{"name": "test", "rules": [rule]}]}))
        (tmp_path / "tests.yaml").write_text(yaml.safe_dump({"rule_files": ["rules.yaml"], "tests": tests}))
        return run("promtool", "test", "rules", tmp_path / "tests.yaml")

    return evaluate


def test_each_alert_has_a_case_that_fires_and_one_that_does_not():
    outcomes = {alert: {case.fires for case in cases} for alert, cases in CASES.items()}
    assert outcomes == {rule["alert"]: {True, False} for rule in alert_rules()}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("alert", CASES)
def test_it_fires_when_it_should_and_only_then(promtool, form, alert):
    status, output = promtool(form, alert, [(case, MONITOR if case.fires else None) for case in CASES[alert]])
    assert status == 0, output


@pytest.mark.parametrize(("form", "labels"), [("prometheus", {}), ("grafana", {}), ("chart", MONITOR)])
def test_a_service_that_never_started_is_absent(promtool, form, labels):
    status, output = promtool(form, ABSENT, [(quiet("no series", 6, {}), labels)])
    assert status == 0, output


@pytest.mark.parametrize("elsewhere", ["namespace=staging", "job=other"])
def test_a_release_minds_only_its_own_monitors(promtool, elsewhere):
    theirs = {f"{metric} {elsewhere}": history for metric, history in {**RUNNING, "retrain_required": "1x9"}.items()}
    for alert, labels in (("RetrainwatchRetrainRequired", None), (ABSENT, MONITOR)):
        status, output = promtool("chart", alert, [(quiet("another release", 6, theirs), labels)])
        assert status == 0, output
