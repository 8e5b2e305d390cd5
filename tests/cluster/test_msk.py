"""`msk_iam` against a broker on loopback that checks the tokens' signatures. The keys are made up."""

import time
from pathlib import Path

import pytest

from tests.support import aws
from tests.support.broker import JavaBroker, free_port, kafka_jars
from tests.support.cluster import Cluster
from tests.support.commands import refusal, succeed, write_csv
from tests.support.deployment import Deployment
from tests.support.programs import require, run_or_give_up
from tests.support.streams import judged

REGION, SESSION_SECONDS = "eu-west-1", 3


@pytest.fixture(scope="module")
def msk(start, tmp_path_factory):
    """The cluster, by a listener that asks for nothing, and the properties that reach the other one."""
    folder, port, prefix = tmp_path_factory.mktemp("msk"), free_port(), "listener.name.sasl_plaintext.oauthbearer"
    settings = {
        "inter.broker.listener.name": "PLAINTEXT",
        "sasl.enabled.mechanisms": "OAUTHBEARER",
        f"{prefix}.connections.max.reauth.ms": 1000 * SESSION_SECONDS,
        f"{prefix}.sasl.server.callback.handler.class": "MskTokenValidator",
        f"{prefix}.sasl.jaas.config": "org.apache.kafka.common.security.oauthbearer.OAuthBearerLoginModule required "
        f'unsecuredLoginStringClaim_sub="broker" region="{REGION}" secret="{aws.SECRET_KEY}";',
    }

    def make():
        require("javac")
        source = Path(__file__).with_name("MskTokenValidator.java")
        run_or_give_up(["javac", "-cp", f"{kafka_jars()}/*", "-d", folder, source], "the validator does not compile")
        return JavaBroker(settings=settings, listeners={"SASL_PLAINTEXT": port}, plugins=folder)

    return Cluster(start(make).address), {
        "bootstrap.servers": f"127.0.0.1:{port}",
        "security.protocol": "SASL_PLAINTEXT",
    }


@pytest.fixture
def deployment(msk, tmp_path, monkeypatch):
    aws.isolate(monkeypatch, tmp_path)
    with Deployment(msk[0], tmp_path) as made:
        made.create_topic()
        yield made.configure(msk[1], sections={"msk_iam": {"region": REGION}}, scores_topic=made.scores_topic)


def test_every_command_signs_in_and_again_when_its_session_ends(deployment, tmp_path):
    deployment.produce(judged(500))
    owner, scorer = deployment.launch(), deployment.launch(command="score")
    owner.wait_for("model_age_observations", 500)
    time.sleep(2 * SESSION_SECONDS)
    rows = write_csv(tmp_path / "rows.csv", ["prediction", "label"], [[1, 5]] * 100)
    succeed("send", rows, "--topic", deployment.topic, "--config", deployment.config)
    owner.wait_for("retrain_events_total", 1)
    assert deployment.state()["retrain_required"] is True
    assert deployment.topic in succeed("init", "--topic", deployment.topic, "--config", deployment.config).out
    succeed("state", "reset", "--config", deployment.config)
    assert aws.SECRET_KEY not in owner.output() + scorer.output()


def test_wrong_keys_and_a_wrong_region_are_named(deployment, msk, monkeypatch):
    words = "the broker refused our credentials; check msk_iam.region, the AWS credentials"
    assert words in deployment.launch({"AWS_SECRET_ACCESS_KEY": "another-made-up-key"}).refusal()
    deployment.configure(msk[1], sections={"msk_iam": {"region": "us-east-1"}})
    assert words in refusal("state", "show", "--config", deployment.config)
