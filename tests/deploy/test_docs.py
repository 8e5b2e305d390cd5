"""The reference pages and the generated files keep up with their sources."""

import json
import re

import jsonschema

from consumer.runtime.metrics import METRICS
from tests.deploy.chart import CHART
from tests.deploy.tools import DEPLOY, ROOT, alert_rules, library, read_yaml

EXPORTED = {name + "_total" * (kind == "counter"): kind for name, (kind, _) in METRICS.items()}


def page(name):
    return (ROOT / f"docs/{name}.md").read_text()


def test_generated_files_are_current():
    files = library("deploy.generate").generated_files()
    assert [path for path, content in files.items() if path.read_text() != content] == [], "python -m deploy.generate"


def test_the_metrics_page_lists_every_metric():
    assert dict(re.findall(r"^\| `(\w+)` \| (\w+) \|", page("metrics"), re.MULTILINE)) == EXPORTED


def test_alerts_and_pages_name_only_metrics_that_exist():
    texts = [(DEPLOY / "prometheus/rules.yaml").read_text(), *map(page, ("alerts", "metrics", "subscribing"))]
    assert set(re.findall(r"retrainwatch_(\w+)", "".join(texts))) <= EXPORTED.keys()


def test_each_alert_has_its_runbook_entry():
    rules = alert_rules()
    rows = re.findall(r"^\| \[(\w+)\]\S+ \| (\w+) \| .* \| (\w+) \|$", page("alerts"), re.MULTILINE)
    assert rows == [(rule["alert"], rule["labels"]["severity"], rule.get("for", "0s")) for rule in rules]
    links = [f"docs/alerts.md#{name.lower()}" for name in re.findall(r"^### (\w+)", page("alerts"), re.MULTILINE)]
    assert links == [rule["annotations"]["runbook"] for rule in rules]


def test_the_deployment_page_lists_every_value():
    table = page("deployment").partition("| Value | Sets |")[2].partition("\n\n")[0]
    listed = re.findall(r"`(\w+)`", "".join(re.findall(r"^\|[^|]*", table, re.MULTILINE)))
    assert sorted(listed) == sorted(read_yaml(CHART / "values.yaml"))


def test_the_subscribing_page_follows_the_events_schema():
    schema = json.loads((ROOT / "consumer/schemas/retrain-event.v1.json").read_text())
    jsonschema.validate(json.loads(re.search(r"```json(.*?)```", page("subscribing"), re.DOTALL)[1]), schema)
    fields = re.findall(r"^\| `(\w+)` \|", page("subscribing"), re.MULTILINE)
    assert fields == list(schema["properties"]["data"]["properties"])
