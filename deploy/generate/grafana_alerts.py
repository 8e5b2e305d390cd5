"""Prometheus alerting rules as a Grafana provisioning file."""

import re
from typing import Any

Json = dict[str, Any]

_FOLDER = "retrainwatch alerts"  # some Grafana releases refuse a folder that has a dashboard's title
_DATASOURCE_UID = "prometheus"
_EXPRESSIONS_UID = "__expr__"


def provisioning(rules: Json) -> Json:
    groups = [
        {"name": group["name"], "folder": _FOLDER, "interval": "30s", "rules": list(map(_rule, group["rules"]))}
        for group in rules["groups"]
    ]
    return {"apiVersion": 1, "groups": groups}


def _rule(rule: Json) -> Json:
    """Prometheus fires on any series that a query returns, even a 0, and Grafana on a value. So each becomes a 1."""
    query = {"expr": f"group without () (\n{rule['expr']}\n)", "instant": True, "range": False}
    above_zero = {"type": "threshold", "expression": "A", "conditions": [{"evaluator": {"type": "gt", "params": [0]}}]}
    return {
        "uid": re.sub(r"(?<=.)(?=[A-Z])", "-", rule["alert"]).lower(),
        "title": rule["alert"],
        "condition": "B",
        "data": [_step("A", _DATASOURCE_UID, query), _step("B", _EXPRESSIONS_UID, above_zero)],
        "for": rule.get("for", "0s"),
        "noDataState": "OK",
        "execErrState": "Error",
        "labels": rule["labels"],
        "annotations": rule["annotations"],
    }


def _step(name: str, datasource_uid: str, model: Json) -> Json:
    return {
        "refId": name,
        "datasourceUid": datasource_uid,
        "relativeTimeRange": {"from": 600, "to": 0},
        "model": {"refId": name, **model},
    }
