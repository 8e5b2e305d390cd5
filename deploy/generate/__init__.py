"""The files that are made from others. `python -m deploy.generate` writes them."""

import json
import re
import tomllib
from pathlib import Path

import yaml

from deploy.generate.dashboard import dashboard
from deploy.generate.flags import flags_page
from deploy.generate.grafana_alerts import provisioning

ROOT = Path(__file__).resolve().parents[2]

_NOTICE = "# Made from deploy/prometheus/rules.yaml by `python -m deploy.generate`. Do not edit.\n"
_NAME_THE_VERSION = (
    "helm/retrainwatch/Chart.yaml",
    "deploy/Dockerfile",
    "docs/how-to/deploy.md",
    "docs/how-to/models.md",
    "docs/tutorial.md",
)
_VERSION = re.compile(r"(^version: |^appVersion: |retrainwatch:)\d+\.\d+\.\d+", re.MULTILINE)


def generated_files() -> dict[Path, str]:
    """A chart can read only its own folder, so it gets copies."""
    rules = yaml.safe_load((ROOT / "deploy/prometheus/rules.yaml").read_text())
    board = json.dumps(dashboard(), indent=2) + "\n"
    alerts = json.dumps(provisioning(rules), indent=2) + "\n"
    return {
        **_with_version(tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["version"]),
        ROOT / "docs/reference/flags.md": flags_page(),
        ROOT / "deploy/grafana/dashboards/retrainwatch.json": board,
        ROOT / "deploy/grafana/provisioning/alerting/retrainwatch.json": alerts,
        ROOT / "helm/retrainwatch/files/dashboard.json": board,
        ROOT / "helm/retrainwatch/files/grafana-alerts.json": alerts,
        ROOT / "helm/retrainwatch/files/rules.yaml": _NOTICE + yaml.safe_dump(rules, sort_keys=False, width=120),
    }


def _with_version(version: str) -> dict[Path, str]:
    """The chart's version and the image's tag are the package's."""
    return {ROOT / name: _VERSION.sub(rf"\g<1>{version}", (ROOT / name).read_text()) for name in _NAME_THE_VERSION}
