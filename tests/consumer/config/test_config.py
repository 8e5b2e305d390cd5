import re
import socket
import threading
from datetime import UTC, datetime

import pytest

from consumer.common.errors import UserError
from consumer.config.loader import load_settings
from consumer.scorers.service import ScoringService
from consumer.service.service import Service
from tests.support.broker import free_port
from tests.support.cluster import Cluster
from tests.support.deployment import Deployment


@pytest.fixture
def load(tmp_path):
    def load(monitor="", kafka="", top=""):
        path = tmp_path / "config.yaml"
        servers = f"bootstrap.servers: '127.0.0.1:{free_port()}'"
        path.write_text(f"kafka: {{{servers}, {kafka}}}\nmonitors:\n  - {{name: m, topic: t, {monitor}}}\n{top}")
        return load_settings(path)

    return load


def test_a_name_a_topic_and_a_broker_are_enough(load):
    settings = load()
    [monitor] = settings.monitors
    assert (monitor.retrain_topic, monitor.dead_letter_topic) == ("retrain-events", "t-rejected")
    assert (monitor.lifespan, monitor.batch.size, monitor.batch.max_wait, settings.http.port) == (10**6, 100, 30, 9464)
    assert settings.state_topic(monitor) == "retrainwatch-state-m"


def test_values_may_be_written_as_people_write_them(load, tmp_path):
    [monitor] = load("lifespan: 1e9, batch: {max_wait: 1h30m}, start: 2026-01-31, bundle: a.bundle").monitors
    assert (monitor.lifespan, monitor.batch.max_wait) == (10**9, 5400)
    assert (monitor.start, monitor.bundle) == (datetime(2026, 1, 31, tzinfo=UTC), tmp_path / "a.bundle")


def test_values_come_from_the_environment_and_from_files(load, tmp_path, monkeypatch):
    monkeypatch.setenv("WHO", "a: {b} # c")
    (tmp_path / "secret").write_text("from a file\n")
    kafka = load(kafka="sasl.username: '${WHO}', sasl.password: '${file:secret}', client.id: '$${WHO}'").kafka
    assert [kafka[key] for key in ("sasl.username", "sasl.password", "client.id")] == [
        "a: {b} # c",
        "from a file",
        "${WHO}",
    ]


@pytest.mark.parametrize(
    ("parts", "words"),
    [
        ({"monitor": "lifespam: 9"}, "monitors[0].lifespam: unknown key; did you mean lifespan?"),
        ({"monitor": "batch: {size: 0}"}, "monitors[0].batch.size: expected a whole number from 1"),
        ({"monitor": "batch: {max_wait: soon}"}, "monitors[0].batch.max_wait: expected a duration"),
        ({"monitor": "batch: 100"}, "monitors[0].batch: expected a mapping"),
        ({"monitor": "schedule: weekly"}, "monitors[0].schedule: expected variable or fixed"),
        ({"monitor": "sample: .nan"}, "monitors[0].sample"),
        ({"monitor": "lifespan: true"}, "monitors[0].lifespan"),
        ({"monitor": "middlegame: true"}, "monitors[0].middlegame: this is an option of the fixed schedule"),
        ({"monitor": "retrain_topic: t"}, "monitors[0].retrain_topic: the monitor would read its own output"),
        ({"monitor": "scores_topic: t"}, "monitors[0].scores_topic: the scores need a topic of their own"),
        ({"monitor": "scores_topic: s", "top": "  - {name: n, topic: u, scores_topic: s}"}, "a topic of their own"),
        ({"monitor": "seed: 1, seed: 2"}, "seed: this key is given twice"),
        ({"monitor": "votes: 2"}, "monitors[0].votes: 2 are asked for"),
        ({"monitor": "thresholds: {cusum: 9}"}, "monitors[0].thresholds.cusum: the variable schedule has no such rule"),
        ({"monitor": "bundle: absent"}, "monitors[0].bundle: cannot read the bundle"),
        ({"monitor": "bundle: config.yaml"}, "damaged or no bundle"),
        ({"top": "  - {name: m, topic: u}"}, "monitors[1].name: two monitors are named m"),
        ({"top": "  - {name: n}"}, "monitors[1].topic: this key is required"),
        ({"top": "htp: {}"}, "htp: unknown key; did you mean http?"),
        ({"top": "http: [1"}, "not valid YAML"),
        (
            {"kafka": "sasl.password: '${UNSET_FOR_SURE}'"},
            "kafka.sasl.password: the environment variable UNSET_FOR_SURE",
        ),
        ({"kafka": "sasl: {password: x}"}, "kafka.sasl: expected one value"),
        (
            {"kafka": "security.protocl: ssl"},
            "kafka.security.protocl: not a librdkafka property; did you mean security.protocol?",
        ),
        ({"kafka": "security.protocol: pigeon"}, "kafka.security.protocol: Invalid value"),
        ({"kafka": "error_cb: x"}, "kafka.error_cb"),
    ],
    ids=str,
)
def test_a_mistake_is_named_by_its_key(load, parts, words):
    with pytest.raises(UserError, match=re.escape(words)):
        Service(load(**parts), threading.Event())


def test_a_scorer_with_nothing_to_score_says_so(load):
    with pytest.raises(UserError, match="none has a `scores_topic`"):
        ScoringService(load(), threading.Event())


def test_a_taken_port_is_named(load):
    with socket.create_server(("127.0.0.1", 0)) as taken, pytest.raises(UserError, match=r"http\.port: cannot listen"):
        Service(load(top=f"http: {{host: 127.0.0.1, port: {taken.getsockname()[1]}}}"), threading.Event())


def test_broken_yaml_does_not_quote_a_secret(load):
    with pytest.raises(UserError, match="not valid YAML") as raised:
        load(kafka="sasl.password: *hunter2")
    assert "hunter2" not in str(raised.value)


def test_run_stops_with_one_line_and_status_2(tmp_path):
    with Deployment(Cluster(f"127.0.0.1:{free_port()}"), tmp_path) as deployment:
        service = deployment.configure(shedule="fixed").launch()
        assert service.refusal() + "\n" == service.output()
        assert "monitors[0].shedule: unknown key; did you mean schedule?" in service.output()
