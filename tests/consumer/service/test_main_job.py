"""Observations in from a real broker, and one retrain event out."""

import json
from importlib.resources import files

import jsonschema
import numpy as np
import pytest
from confluent_kafka import Consumer, TopicPartition
from sklearn.ensemble import RandomForestRegressor

from consumer.pipeline.monitor import Monitor
from tests.support.commands import json_of, succeed, write_csv
from tests.support.streams import feed, judged, monitor_settings

SCHEMA = json.loads(files("consumer").joinpath("schemas/retrain-event.v1.json").read_text())
BATCHES = {"size": 100, "max_wait": "1s"}


def send(deployment, path, *flags):
    succeed("send", path, "--topic", deployment.topic, "--bootstrap-servers", deployment.cluster.address, *flags)


@pytest.fixture(scope="module")
def predicted(wine, tmp_path_factory):
    """The same wines, as the predictions of a model that retrainwatch never sees."""
    folder = tmp_path_factory.mktemp("predicted")
    train, white, red = (
        np.loadtxt(wine / f"{name}.csv", delimiter=",", skiprows=1) for name in ("train", "white", "red")
    )
    model = RandomForestRegressor(random_state=0).fit(train[:, :-1], train[:, -1])
    for name, rows in (("white", white), ("red", red)):
        write_csv(
            folder / f"{name}.csv",
            ["prediction", "quality"],
            np.column_stack([model.predict(rows[:, :-1]), rows[:, -1]]),
        )
    return folder


@pytest.mark.parametrize("schedule", ["variable", "fixed"])
@pytest.mark.parametrize("folds", [3, 1], ids=["bundle", "predictions"])
def test_white_wines_are_quiet_and_red_wines_bring_one_event(deployment, wine, predicted, schedule, folds):
    data, bundle = (wine, wine / "wine.bundle") if folds == 3 else (predicted, None)
    service = deployment.configure(bundle=bundle, schedule=schedule, batch=BATCHES).start()

    send(deployment, data / "white.csv", "--label", "quality")
    service.wait_for("model_age_observations", 1599)
    assert deployment.events() == []
    assert service.metric("retrain_required") == 0

    send(deployment, data / "red.csv", "--label", "quality")
    service.wait_for("model_age_observations", 3198)
    [message] = deployment.cluster.read(deployment.retrain_topic)
    event = json.loads(message.value())
    jsonschema.validate(event, SCHEMA)
    assert message.key() == b"m"
    assert (event["data"]["reason"], len(event["data"]["evidence"])) == ("drift", folds)
    assert 1599 < event["data"]["observation"] < 1599 + 400
    assert (service.metric("retrain_required"), service.metric("retrain_events_total")) == (1, 1)
    assert service.metric("cusum_log10", fold="1", signal="residual") > service.metric("threshold_log10", rule="ville")
    assert (service.metric("consumer_lag"), service.metric("buffered_observations")) == (0, 0)
    assert all(sample.labels["monitor"] == "m" for sample in service.samples())

    service.stop()
    [configured] = service.logs("monitor_configured")
    assert configured["false_alarm_bound"] == {"variable": 0.01, "fixed": 0.02}[schedule] * (1.5 if folds == 3 else 1)
    assert service.logs()[-1]["event"] == "service_stopped"


def test_a_keyed_backlog_is_quiet_although_its_arrival_order_is_not(deployment):
    rng = np.random.default_rng(0)
    keys = rng.integers(6, size=100_000)
    labels = (keys + rng.normal(size=len(keys))).tolist()
    payloads = [json.dumps({"prediction": 0, "label": label, "note": "x" * 200}).encode() for label in labels]
    deployment.create_topic(6)
    deployment.produce(payloads, partitions=keys, times=1_700_000_000_000 + np.arange(len(keys)) // 200)

    service = deployment.configure(schedule="fixed").start()
    service.wait_for("model_age_observations", 100_000)
    assert deployment.events() == []

    as_they_arrive = [message.value() for message in deployment.cluster.read(deployment.topic)]
    events, _ = feed(Monitor(monitor_settings(schedule="fixed", batch={"size": 500}), None), as_they_arrive)
    assert len(events) == 1


def test_replay_reaches_the_same_alarm_as_run(deployment, wine, tmp_path):
    stream = tmp_path / "stream.csv"
    stream.write_text((wine / "white.csv").read_text() + (wine / "red.csv").read_text().partition("\n")[2])
    send(deployment, stream, "--label", "quality")
    service = deployment.configure(bundle=wine / "wine.bundle", seed=7, sample=0.8, batch={"size": 50}).start()
    service.wait_for("retrain_events_total", 1)

    flags = ["--bundle", wine / "wine.bundle", "--seed", 7, "--sample", 0.8, "--batch-size", 50]
    replayed, [event] = json_of("replay", stream, *flags)["retrain"], deployment.events()
    for key in ("observation", "rule", "evidence", "model_version"):
        assert replayed[key] == event["data"][key]


def test_the_fixed_schedule_retrains_when_the_lifespan_ends(deployment):
    deployment.create_topic()
    deployment.produce(judged(1500))
    deployment.configure(schedule="fixed", lifespan=1000).start().wait_for("model_age_observations", 1500)
    [event] = deployment.events()
    jsonschema.validate(event, SCHEMA)
    assert (event["data"]["reason"], event["data"]["observation"]) == ("lifespan", 1000)


@pytest.mark.parametrize(("start", "tested"), [("latest", 100), ("2023-11-15T00:00:00Z", 300), ("2999-01-01", 100)])
def test_start_applies_only_when_there_is_no_state(deployment, start, tested):
    deployment.create_topic()
    deployment.produce(judged(500), times=[1_600_000_000_000] * 300 + [1_750_000_000_000] * 200)
    deployment.configure(start=start).start().stop()
    deployment.produce(judged(100, seed=1))
    service = deployment.start()
    service.wait(lambda: service.metric("consumer_lag") == 0)
    assert service.metric("model_age_observations") == tested


def test_the_groups_offsets_follow_for_lag_tools(deployment):
    deployment.create_topic()
    deployment.produce(judged(250))
    service = deployment.configure().start()
    service.wait_for("events_read_total", 250)
    assert service.metric("buffered_observations") == 50
    onlooker = Consumer({**deployment.cluster.properties, "group.id": deployment.name})
    assert onlooker.committed([TopicPartition(deployment.topic, 0)], 20)[0].offset == 250
    assert service.get("/nowhere")[0] == 404


def test_one_failing_monitor_does_not_stop_the_other(deployment):
    deployment.cluster.create(f"{deployment.name}-state-other")  # not compacted
    deployment.create_topic()
    deployment.produce(judged(300))
    other = {"name": "other", "topic": deployment.topic, "retrain_topic": deployment.retrain_topic}
    service = deployment.configure(others=[other]).start()
    service.wait_for("model_age_observations", 300)
    assert (service.metric("monitor_failed"), service.metric("monitor_failed", monitor="other")) == (0, 1)
    assert "cleanup.policy=compact" in service.logs("monitor_failed")[0]["problem"]
