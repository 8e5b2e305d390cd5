"""The chart as Helm renders it, for the release `demo` in the namespace `ml`."""

import yaml

from tests.deploy.tools import ROOT, library, read_yaml

CHART = ROOT / "helm/retrainwatch"
NAME = "demo-retrainwatch"


def example(name):
    return read_yaml(CHART / f"examples/{name}.yaml")


def values(kafka=None, http=None, monitor=None, **others):
    """The least that installs, and whatever else is given."""
    config = {
        "kafka": {"bootstrap.servers": "kafka:9092", **(kafka or {})},
        "monitors": [{"name": "m", "topic": "in", **(monitor or {})}],
    }
    return {"config": config | ({"http": http} if http else {}), **others}


class Release:
    def __init__(self, chosen, name="demo"):
        with library("helm_python").Chart.load(CHART) as chart:
            chart.validate_schema(chosen)
            files = chart.render(chosen, name=name, namespace="ml")
        self.notes = files.pop("retrainwatch/templates/NOTES.txt")
        self.objects = [each for text in files.values() for each in yaml.safe_load_all(text) if each]

    def get(self, kind, suffix=""):
        [found] = [each for each in self.objects if (each["kind"], each["metadata"]["name"]) == (kind, NAME + suffix)]
        return found

    @property
    def template(self):
        return self.get("Deployment")["spec"]["template"]

    @property
    def pod(self):
        return self.template["spec"]
