"""The reference pages and the generated files keep up with their sources."""

import json
import re
from contextlib import suppress
from dataclasses import MISSING, is_dataclass

import jsonschema
import pytest
import yaml

from consumer.common.errors import UserError
from consumer.config.monitor import LabelSettings, MonitorSettings
from consumer.config.settings import HttpSettings, NewTopicSettings
from consumer.runtime.metrics import METRICS
from tests.deploy.chart import CHART
from tests.deploy.tools import DEPLOY, ROOT, alert_rules, library, read_yaml
from tests.docs.pages import PAGES, page, rows
from tests.surface.walking import all_commands, config_keys

EXPORTED = {name + "_total" * (kind == "counter"): kind for name, (kind, _) in METRICS.items()}


def test_generated_files_are_current():
    files = library("deploy.generate").generated_files()
    assert [path for path, content in files.items() if path.read_text() != content] == [], "python -m deploy.generate"


def test_the_metrics_page_lists_every_metric():
    assert dict(re.findall(r"^\| `(\w+)` \| (\w+) \|", page("reference/metrics"), re.MULTILINE)) == EXPORTED


def test_alerts_and_pages_name_only_metrics_that_exist():
    texts = [(DEPLOY / "prometheus/rules.yaml").read_text(), *(path.read_text() for path in PAGES)]
    assert set(re.findall(r"retrainwatch_(\w+)", "".join(texts))) <= EXPORTED.keys()


def test_each_alert_has_its_runbook_entry():
    rules = alert_rules()
    rows = re.findall(r"^\| \[(\w+)\]\S+ \| (\w+) \| .* \| (\w+) \|$", page("alerts"), re.MULTILINE)
    assert rows == [(rule["alert"], rule["labels"]["severity"], rule.get("for", "0s")) for rule in rules]
    links = [f"docs/alerts.md#{name.lower()}" for name in re.findall(r"^### (\w+)", page("alerts"), re.MULTILINE)]
    assert links == [rule["annotations"]["runbook"] for rule in rules]


def test_the_deployment_page_lists_every_value():
    table = page("how-to/deploy").partition("| Value | Sets |")[2].partition("\n\n")[0]
    listed = re.findall(r"`(\w+)`", "".join(re.findall(r"^\|[^|]*", table, re.MULTILINE)))
    assert sorted(listed) == sorted(read_yaml(CHART / "values.yaml"))


def test_the_events_page_follows_its_schema():
    schema = json.loads((ROOT / "consumer/schemas/retrain-event.v1.json").read_text())
    jsonschema.validate(
        json.loads(re.search(r"```json(.*?)```", page("reference/retrain-event"), re.DOTALL)[1]), schema
    )
    fields = re.findall(r"^\| `(\w+)` \|", page("reference/retrain-event"), re.MULTILINE)
    assert fields == list(schema["properties"]["data"]["properties"])


def test_the_configuration_page_lists_every_key_with_its_default():
    monitor = MonitorSettings("NAME", "TOPIC", labels=LabelSettings("labels"))
    found = [
        *config_keys(monitor),
        *config_keys(HttpSettings(), "http."),
        *config_keys(NewTopicSettings(), "new_topics."),
    ]
    keys = {key: (field, value) for key, field, value in found if not is_dataclass(value)}
    listed = {key: row[1] for row in rows(page("reference/configuration")) for key in re.findall(r"`(.+?)`", row[0])}
    assert listed.keys() == keys.keys()
    for key, (field, value) in keys.items():
        if type(value) in (str, int, float, bool) and value != "" and field.default is not MISSING:
            assert value in values_in(listed[key], field.metadata["parser"]), key


def values_in(cell, parse):
    for text in cell.replace("`", "").split(", "):
        with suppress(ValueError, UserError):
            yield parse(yaml.safe_load(text))


def test_the_pages_name_only_flags_that_exist():
    flags = {name for _, command in all_commands() for each in command.params for name in each.opts} | {"--help"}
    lines = [line for path in PAGES for line in re.findall(r"\bretrainwatch [a-z][^`\n]*", path.read_text())]
    assert {"--min-gain"} <= {flag for line in lines for flag in re.findall(r"--[a-z][\w-]*", line)} <= flags


def test_the_false_alarms_a_year_are_the_observations_a_year_over_the_lifespan():
    heads, *lines = rows(page("method/guarantees").partition("## False alarms a year")[2].partition("\n## ")[0])
    lifespans = [10 ** int(re.search(r"10\^(\d+)", head)[1]) for head in heads[1:]]
    assert lifespans[0] == MonitorSettings("m", "t").lifespan
    for rate, *alarms in ([float(cell.replace(",", "")) for cell in line] for line in lines):
        assert alarms == pytest.approx([rate * 365 * 86_400 / lifespan for lifespan in lifespans], rel=0.06)
