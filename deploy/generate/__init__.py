"""The files that are made from others. `python -m deploy.generate` writes them."""

import json
from pathlib import Path

import yaml

from deploy.generate.dashboard import dashboard
from deploy.generate.flags import flags_page
from deploy.generate.grafana_alerts import provisioning

ROOT = Path(__file__).resolve().parents[2]

_NOTICE = "# Made from deploy/prometheus/rules.yaml by `python -m deploy.generate`. Do not edit.\n"


def generated_files() -> dict[Path, str]:
    """A chart can read only its own folder, so it gets copies."""
    rules = yaml.safe_load((ROOT / "deploy/prometheus/rules.yaml").read_text())
    board = json.dumps(dashboard(), indent=2) + "\n"
    alerts = json.dumps(provisioning(rules), indent=2) + "\n"
    return {
        ROOT / "docs/reference/flags.md": flags_page(),
        ROOT / "deploy/grafana/dashboards/retrainwatch.json": board,
        ROOT / "deploy/grafana/provisioning/alerting/retrainwatch.json": alerts,
        ROOT / "helm/retrainwatch/files/dashboard.json": board,
        ROOT / "helm/retrainwatch/files/grafana-alerts.json": alerts,
        ROOT / "helm/retrainwatch/files/rules.yaml": _NOTICE + yaml.safe_dump(rules, sort_keys=False, width=120),
    }
