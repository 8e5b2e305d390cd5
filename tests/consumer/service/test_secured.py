"""SASL/SCRAM over TLS with ACLs, on a broker of its own. Its plain listener serves the test as a superuser."""

import secrets
import subprocess

import pytest
from confluent_kafka.admin import (
    AclBinding,
    ScramCredentialInfo,
    ScramMechanism,
    UserScramCredentialUpsertion,
)

from tests.support.broker import JavaBroker, free_port
from tests.support.cluster import Cluster
from tests.support.commands import succeed, write_csv
from tests.support.data import unavailable
from tests.support.deployment import Deployment
from tests.support.programs import UnavailableError
from tests.support.streams import judged

pytestmark = pytest.mark.kafka

PASSWORD = "p#ss: ${x} " + secrets.token_hex(8)


@pytest.fixture(scope="module")
def secured(tmp_path_factory):
    """The cluster, and the properties with which the user `watcher` reaches it."""
    folder, port = tmp_path_factory.mktemp("tls"), free_port()
    store = ["-keystore", folder / "broker.p12", "-storepass", "throwaway", "-alias", "broker"]
    settings = {
        "inter.broker.listener.name": "PLAINTEXT",
        "sasl.enabled.mechanisms": "SCRAM-SHA-512",
        "listener.name.sasl_ssl.scram-sha-512.sasl.jaas.config": (
            "org.apache.kafka.common.security.scram.ScramLoginModule required;"
        ),
        "ssl.keystore.type": "PKCS12",
        "ssl.keystore.location": folder / "broker.p12",
        "ssl.keystore.password": "throwaway",
        "authorizer.class.name": "org.apache.kafka.metadata.authorizer.StandardAuthorizer",
        "super.users": "User:ANONYMOUS",
    }
    try:
        broker = JavaBroker(settings=settings, listeners={"SASL_SSL": port})
    except UnavailableError as error:
        unavailable(str(error))
    make = ["-genkeypair", "-keyalg", "RSA", "-dname", "CN=127.0.0.1", "-ext", "SAN=ip:127.0.0.1"]
    for action in (make, ["-exportcert", "-rfc", "-file", folder / "ca.pem"]):
        subprocess.run(["keytool", *action, *store], check=True, capture_output=True)
    with broker:
        cluster = Cluster(broker.address)
        user = UserScramCredentialUpsertion(
            "watcher", ScramCredentialInfo(ScramMechanism.SCRAM_SHA_512, 4096), PASSWORD.encode()
        )
        cluster.admin.alter_user_scram_credentials([user])["watcher"].result()
        yield (
            cluster,
            {
                "bootstrap.servers": f"127.0.0.1:{port}",
                "security.protocol": "SASL_SSL",
                "ssl.ca.location": str(folder / "ca.pem"),
                "sasl.mechanism": "SCRAM-SHA-512",
                "sasl.username": "watcher",
                "sasl.password": "${KAFKA_PASSWORD}",
            },
        )


@pytest.fixture
def deployment(secured, tmp_path):
    with Deployment(secured[0], tmp_path) as made:
        made.create_topic()
        yield made.configure(kafka=secured[1])


def grant(deployment):
    """The ACLs that the first release asked for, which must stay enough. tests/cluster has those of today's docs."""
    needed = {
        "read input": ("TOPIC", deployment.topic, ["READ"]),
        "use state": ("TOPIC", deployment.state_topic, ["READ", "WRITE"]),
        "create state": ("TOPIC", deployment.state_topic, ["CREATE"]),
        "write event": ("TOPIC", deployment.retrain_topic, ["WRITE"]),
        "create event": ("TOPIC", deployment.retrain_topic, ["CREATE", "DESCRIBE"]),
        "dead letters": ("TOPIC", deployment.dead_letter_topic, ["WRITE", "CREATE"]),
        "group": ("GROUP", deployment.name, ["READ"]),
        "transactions": ("TRANSACTIONAL_ID", deployment.state_topic, ["WRITE"]),
    }
    allow(deployment, needed.values())


def allow(deployment, entries):
    bindings = [
        AclBinding(kind, name, "LITERAL", "User:watcher", "*", operation, "ALLOW")
        for kind, name, operations in entries
        for operation in operations
    ]
    for future in deployment.cluster.admin.create_acls(bindings).values():
        future.result()


def test_it_runs_with_the_least_rights_and_keeps_the_password_to_itself(deployment, secured, tmp_path):
    grant(deployment)
    (tmp_path / "password").write_text(PASSWORD + "\n")
    deployment.configure(kafka={**secured[1], "sasl.password": "${file:password}", "debug": "security,conf"})
    deployment.produce([b"bad", *judged(500), *judged(200, shift=3, seed=1)])
    service = deployment.start()
    service.wait_for("retrain_events_total", 1)

    allow(deployment, [("TOPIC", deployment.topic, ["WRITE"])])
    rows = write_csv(tmp_path / "rows.csv", ["prediction", "label"], [[1, 2]] * 100)
    succeed("send", rows, "--topic", deployment.topic, "--config", deployment.config)
    service.wait_for("model_age_observations", 800)

    written = [
        deployment.cluster.read(getattr(deployment, f"{name}_topic")) for name in ("retrain", "dead_letter", "state")
    ]
    seen = [service.output(), service.get("/metrics")[1], deployment.state()]
    seen += [(message.value(), message.headers()) for messages in written for message in messages]
    assert PASSWORD[-16:] not in str(seen)


def test_a_wrong_password_is_named_but_not_shown(deployment):
    service = deployment.launch({"KAFKA_PASSWORD": "not-the-password"})
    assert "kafka.sasl.password" in service.refusal()
    assert "not-the-password" not in service.output()


def test_an_unknown_certificate_is_named(deployment, secured):
    deployment.configure(kafka={key: value for key, value in secured[1].items() if key != "ssl.ca.location"})
    assert "kafka.ssl.ca.location" in deployment.launch({"KAFKA_PASSWORD": PASSWORD}).refusal()
