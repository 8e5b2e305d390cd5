"""Three brokers with Kafka's own timeouts. benchmarks/failover.py measures how soon work resumes."""

import pytest

from tests.support.cluster import wait_until
from tests.support.deployment import Deployment
from tests.support.streams import judged
from tests.support.three_brokers import Load, ThreeBrokers


@pytest.fixture(scope="module")
def brokers(start):
    return start(ThreeBrokers)


@pytest.fixture
def deployments(brokers, tmp_path):
    """Two, on one input topic."""
    with Deployment(brokers.cluster, tmp_path) as first, Deployment(brokers.cluster, tmp_path) as second:
        brokers.cluster.create(first.topic, 3, replicas=3)
        second.topic = first.topic
        yield first, second


def replicas(cluster, topic):
    return cluster.admin.list_topics(topic, timeout=10).topics[topic].partitions[0].replicas


def replication(cluster, topic):
    return len(replicas(cluster, topic)), int(cluster.settings(topic)["min.insync.replicas"])


def test_brokers_killed_frozen_and_restarted_in_turn_change_no_count(brokers, deployments):
    (plain, hot), payloads = deployments, judged(50_000)
    payloads[::500] = [b"bad"] * 100
    keys = {"schedule": "fixed", "watch": []}
    scorer = hot.configure(scores_topic=hot.scores_topic, **keys).launch(command="score")
    owners = [plain.configure(**keys).launch(), hot.launch()]
    (load := Load(brokers.cluster, plain.topic, payloads, per_second=100)).start()

    def catch_up():
        goal = load.sent + 100
        for owner in owners:
            owner.wait(lambda owner=owner: (owner.metric("events_read_total") or 0) >= goal)

    catch_up()
    ours = [hot.state_topic, hot.retrain_topic, hot.dead_letter_topic, hot.scores_topic, f"{hot.name}-orders-m"]
    assert {replication(brokers.cluster, topic) for topic in ours} == {(3, 2)}
    for kind, node in (("stop", 1), ("freeze", 2)):
        with brokers.fault(kind, node):
            catch_up()
        brokers.rebalance()
    with brokers.fault("kill", 3):  # so that the event is published in the midst of a failover
        load.finish(*judged(600, shift=3, seed=1))
        for owner in owners:
            owner.wait(lambda owner=owner: (owner.metric("events_read_total") or 0) >= load.sent)
            owner.wait_for("retrain_events_total", 1)

    stored = [
        message.value() for message in brokers.cluster.read(plain.topic)
    ]  # a retry of the load may store some twice
    for deployment, owner in zip(deployments, owners, strict=True):
        owner.wait_for("events_read_total", len(stored))
        origins = [(headers["partition"], headers["offset"]) for _, headers in deployment.dead_letters()]
        assert len(set(origins)) == len(origins) == owner.metric("events_rejected_total") > 0
        assert len(origins) == stored.count(b"bad")
        accepted = owner.metric("observations_tested_total") + owner.metric("buffered_observations")
        assert (accepted, len(deployment.events())) == (len(stored) - len(origins), 1)
    assert not any(each.logs("monitor_failed") or each.logs("topic_not_replicated") for each in (*owners, scorer))


def test_a_monitor_that_cannot_commit_says_so_and_loses_nothing(brokers, deployments):
    """One has a state topic with one replica. The other's dead-letter topic needs all three brokers."""
    (lone, strict), cluster = deployments, brokers.cluster
    cluster.create(lone.state_topic, config={"cleanup.policy": "compact"}, replicas=1)
    cluster.create(strict.dead_letter_topic, config={"min.insync.replicas": "3"}, replicas=3)
    lone.configure(sections={"new_topics": {"replication_factor": 2, "min_insync_replicas": 1}})
    services = [lone.launch(), strict.configure().launch()]
    lone.produce(judged(100))
    for service in services:
        service.wait_for("model_age_observations", 100)
    assert [line["topic"] for line in services[0].logs("topic_not_replicated")] == [lone.state_topic]
    assert replication(cluster, lone.retrain_topic) == (2, 1)

    with brokers.fault("stop", replicas(cluster, lone.state_topic)[0]):
        lone.produce([b"bad", *judged(100, seed=1)])
        services[0].wait_for("broker_connected", 0)
        services[0].wait(lambda: f"{lone.state_topic} has no leader" in services[0].output())
        services[1].wait(
            lambda: any("transaction is stuck" in each["problem"] for each in services[1].logs("transaction_dropped"))
        )
        services[1].wait(lambda: services[1].metric("commit_pending_seconds") > 35)
        assert services[1].get("/readyz") == (503, "monitor m cannot commit\n")
        assert [(each.get("/readyz")[0], each.get("/healthz")[0]) for each in services] == [(503, 200)] * 2
        assert [each.metric("monitor_failed") for each in services] == [0, 0]
    for deployment, service in zip(deployments, services, strict=True):
        service.wait_for("model_age_observations", 200)
        wait_until(lambda service=service: service.get("/readyz")[0] == 200)
        assert (service.metric("commit_pending_seconds") < 20, len(deployment.dead_letters())) == (True, 1)


def test_more_replicas_than_brokers_are_refused(deployments):
    service = deployments[0].configure(sections={"new_topics": {"replication_factor": 4}}).launch()
    assert "change new_topics" in service.refusal()
