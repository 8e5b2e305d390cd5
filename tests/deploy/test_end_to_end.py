"""Wines through Kafka and the service into Prometheus, and out through the alerts and the dashboard's queries."""

import json
import math
import re
from contextlib import closing
from string import Template

from tests.deploy.prometheus import Prometheus
from tests.deploy.tools import DEPLOY, run
from tests.support.broker import free_port
from tests.support.cluster import wait_until
from tests.support.commands import succeed

BOARD = json.loads((DEPLOY / "grafana/dashboards/retrainwatch.json").read_text())
RULES = {"m": ["shiryaev-roberts", "ville"], "fixed": ["barrier", "cusum", "ville"]}
STATISTICS = {"ville": "martingale", "cusum": "cusum", "barrier": "cusum", "shiryaev-roberts": "shiryaev_roberts"}


class View:
    """The dashboard with one monitor selected. It fills in variables and runs queries as Grafana does."""

    def __init__(self, prometheus, monitor):
        self._prometheus, self.choices = prometheus, {}
        self._variables = {"__range": "1h", "__rate_interval": "1m"}
        for variable in BOARD["templating"]["list"]:
            if variable["type"] == "query":
                series, label = re.fullmatch(r"label_values\((.*), (\w+)\)", variable["query"]).groups()
                found = prometheus.ask(f"label/{label}/values", **{"match[]": self._fill(series)})
                self.choices[variable["name"]] = found
                chosen = monitor if label == "monitor" else variable.get("allValue") or found[0]
                self._variables[variable["name"]] = chosen

    def _fill(self, expression, **variables):
        return Template(expression).substitute(self._variables | variables)

    def query(self, target, **variables):
        ask = self._prometheus.now if target.get("instant") else self._prometheus.history
        return ask(self._fill(target["expr"], **variables))

    def panel(self, title, **variables):
        """The latest value of each series of each of its queries."""
        [targets] = [panel["targets"] for panel in BOARD["panels"] if panel["title"].startswith(title)]
        return [
            [float((each.get("value") or each["values"][-1])[1]) for each in self.query(target, **variables)]
            for target in targets
        ]


def test_red_wines_fire_the_alert_and_fill_the_dashboard(deployment, wine, tmp_path):
    def send(colour, tested):
        broker = deployment.cluster.address
        succeed(
            "send",
            wine / f"{colour}.csv",
            "--label=quality",
            "--topic",
            deployment.topic,
            "--bootstrap-servers",
            broker,
        )
        prometheus.wait(f"count(retrainwatch_model_age_observations == {tested}) == 2")

    shared = {"bundle": str(wine / "wine.bundle"), "batch": {"size": 100, "max_wait": "1s"}, "seed": 0}
    topics = {key: getattr(deployment, key) for key in ("topic", "retrain_topic", "dead_letter_topic")}
    fixed = {"name": "fixed", "schedule": "fixed", "middlegame": True, **topics, **shared}
    port = free_port()
    with closing(Prometheus(tmp_path, [port])) as prometheus:
        deployment.create_topic()
        service = deployment.configure(http={"port": port}, others=[fixed], **shared).start()
        prometheus.wait("count(retrainwatch_model_age_observations == 0) == 2")

        deployment.produce([b"not a wine"])
        send("white", 1599)
        prometheus.wait("count(count_over_time((retrainwatch_model_age_observations == 1599)[1m:500ms]) > 3) == 2")
        assert prometheus.history('ALERTS{alertstate="firing"}') == []
        for monitor in RULES:
            view = View(prometheus, monitor)
            assert (view.panel("Retrain?"), view.panel("Monitor")) == ([[0]], [[2]])
            assert view.panel("Can it judge?") == [[0]]
            assert view.panel("Distance")[0][0] > 1
            assert view.panel("Errors") == view.panel("Inputs") == [[0]]
            assert view.query(BOARD["annotations"]["list"][0]) == []

        send("red", 3198)
        prometheus.wait('count(ALERTS{alertname="RetrainwatchRetrainRequired", alertstate="firing"}) == 2')
        firing = [alert for alert in prometheus.ask("alerts")["alerts"] if alert["state"] == "firing"]
        assert sorted(alert["annotations"]["summary"] for alert in firing) == [
            f"The model that {monitor} watches must be retrained." for monitor in sorted(RULES)
        ]
        assert {rule["health"] for rule in prometheus.ask("rules")["groups"][0]["rules"]} == {"ok"}
        assert run("promtool", "check", "metrics", stdin=service.get("/metrics")[1]) == (0, "")
        for monitor in RULES:
            check_dashboard(View(prometheus, monitor), service, monitor)


def check_dashboard(view, service, monitor):
    assert (view.choices["monitor"], view.choices["rule"]) == (sorted(RULES), RULES[monitor])
    unused = ("Gain from", "Segments that", "Segments nearest")  # these monitors have neither `min_gain` nor segments
    assert not any(answer for title in unused for answer in view.panel(title))
    for panel in (each for each in BOARD["panels"] if each["type"] != "row" and not each["title"].startswith(unused)):
        for answer in view.panel(panel["title"]):
            assert answer, panel["title"]
            assert all(map(math.isfinite, answer)), panel["title"]
            assert len(answer) == 1 or panel["type"] != "stat", panel["title"]
    assert view.query(BOARD["annotations"]["list"][0])

    assert (view.panel("Retrain?"), view.panel("Lifespan used")) == ([[1]], [[3198 / 10**6]])
    assert view.panel("Errors") == view.panel("Inputs") == [[1]]
    assert len(view.panel("Ranked inputs")[0]) == 12
    assert len(view.panel("P-values in")[0]) == 20
    for rule in RULES[monitor]:
        folds = [service.metric(f"{STATISTICS[rule]}_log10", monitor=monitor, fold=fold) for fold in "123"]
        expected = [folds, [service.metric("threshold_log10", monitor=monitor, rule=rule)]]
        # A graph's last point may be a step older than the last scrape.
        wait_until(lambda: view.panel("Evidence for", rule=rule) == expected, 10)  # noqa: B023
