"""One hot monitor: scorers between the topic and the owner."""

import json
import signal
import time

import numpy as np
import pytest
from confluent_kafka import TopicPartition
from confluent_kafka.admin import NewPartitions
from scipy.special import logit
from sklearn.metrics import roc_auc_score

from consumer.bundles.bundle import load_bundle
from tests.support.commands import succeed
from tests.support.deployment import QUICK_TAKEOVER, Deployment
from tests.support.judged_models import stream
from tests.support.late import label, observation
from tests.support.streams import judged, linear_bundle, linear_events


def hot(deployment, **keys):
    return deployment.configure(**{"scores_topic": deployment.scores_topic, "kafka": QUICK_TAKEOVER, **keys})


def outcome(deployment):
    dead_letters = [(each.key(), each.value(), headers) for each, headers in deployment.dead_letters()]
    dead_letters.sort(key=lambda dead_letter: [dead_letter[2][key] for key in ("topic", "partition", "offset")])
    return {**deployment.state(), "state_topic": ""}, [event["data"] for event in deployment.events()], dead_letters


def test_scorers_come_to_the_same_result_as_one_pod(deployment, tmp_path):
    rng, count = np.random.default_rng(0), 30_000
    payloads = linear_events(count - 3000) + linear_events(3000, shift=0.5, seed=1)
    payloads[100::1000] = [b"bad %d" % index for index in range(count // 1000)]
    settings = {"bundle": linear_bundle(tmp_path / "m.bundle"), "sample": 0.8}
    deployment.create_topic(4)
    deployment.produce(payloads, partitions=rng.integers(4, size=count), times=1e12 + np.arange(count) // 20)
    deployment.cluster.create(deployment.scores_topic, config={"max.message.bytes": "20000"})

    def finish(owner):
        owner.wait_for("events_read_total", count)
        owner.wait(lambda: owner.metric("buffered_observations") < 100)

    with Deployment(deployment.cluster, tmp_path) as alone:
        single = alone.configure(**settings, topic=deployment.topic).launch()
        owner = hot(deployment, **settings).launch()
        scorers = deployment.start_scorers(2)
        finish(owner)
        finish(single)
        state, events, dead_letters = outcome(deployment)
        assert (state, events, dead_letters) == outcome(alone)
    assert (len(events), len(dead_letters), state["counts"]["unsampled"] > 5000) == (1, 30, True)
    assert deployment.cluster.partitions(deployment.scores_topic) == 4
    assert [each.metric("monitor_owner") for each in scorers] == [None, None]
    for each in (*scorers, owner):
        each.stop()
        assert not each.logs("scores_missing")


def test_a_quiet_stream_stays_quiet_whoever_is_slowed_or_killed(deployment):
    """Each partition has residuals of its own, so testing any of them ahead of the others would raise the alarm."""
    rng, per_round, rounds = np.random.default_rng(0), 6000, []

    def produce():
        partitions = rng.integers(4, size=per_round)
        events = [{"prediction": 0, "label": each} for each in rng.normal(3 * partitions).tolist()]
        times = 1e12 + len(rounds) * per_round + np.arange(per_round)
        deployment.produce(
            [json.dumps(each).encode() for each in events] + [b"bad"],
            partitions=[*partitions, 0],
            times=[*times, times[-1]],
        )
        rounds.append(per_round)

    def settle():
        owner.wait_for("observations_tested_total", sum(rounds))

    deployment.create_topic(4)
    owner = hot(deployment, schedule="ville", merge_wait="2s", kafka={"session.timeout.ms": 6000}).launch()
    slow, doomed = deployment.start_scorers(2)

    produce()
    settle()  # so that nothing has to be compiled while a scorer is frozen

    slow.process.send_signal(signal.SIGSTOP)  # for less than its session timeout, so it keeps its partitions
    produce()
    owner.wait(lambda: owner.metric("events_read_total") > per_round + 1)
    time.sleep(2.5)
    assert owner.metric("observations_tested_total") == per_round
    slow.process.send_signal(signal.SIGCONT)
    settle()

    produce()
    slow.process.send_signal(signal.SIGSTOP)  # for longer, so that it wakes with work that another has done since
    produce()
    settle()
    slow.process.send_signal(signal.SIGCONT)
    slow.wait(lambda: slow.metric("scorer_partitions") == doomed.metric("scorer_partitions") == 2)

    produce()
    doomed.kill()
    produce()
    owner.kill()
    owner = deployment.launch()
    produce()
    settle()

    assert deployment.events() == []
    assert owner.metric("events_read_total") == sum(rounds) + len(rounds)
    assert len(deployment.dead_letters()) == len(rounds)


def test_scores_wait_for_the_owners_bundle_and_follow_a_new_one(deployment, tmp_path):
    owners, scorers = linear_bundle(tmp_path / "m.bundle"), tmp_path / "copy.bundle"
    scorers.write_bytes(owners.read_bytes())
    new = linear_bundle(tmp_path / "new.bundle", shift=3, seed=5)
    deployment.create_topic()
    owner = hot(deployment, bundle=owners).start()
    [scorer] = hot(deployment, bundle=scorers).start_scorers(1)
    deployment.produce(linear_events(300) + linear_events(200, shift=3, seed=1))
    owner.wait_for("observations_tested_total", 500)

    owners.write_bytes(new.read_bytes())
    scorer.wait_for("scorer_waiting", 1)
    assert load_bundle(new).version in scorer.logs("scorer_waiting")[-1]["problem"]
    assert scorer.get("/readyz")[0] == 200
    deployment.produce(linear_events(1000, shift=3, seed=2))
    owner.wait_for("consumer_lag", 1000)

    scorers.write_bytes(new.read_bytes())
    owner.wait_for("model_age_observations", 1000, model_version=load_bundle(new).version)
    assert (owner.metric("retrain_required"), len(deployment.events())) == (0, 1)


def test_the_owner_assigns_again_whatever_is_missing(deployment):
    cluster, scores = deployment.cluster, deployment.scores_topic
    scorer = hot(deployment).start(command="score")
    scorer.wait_for("scorer_waiting", 1)
    owner = deployment.start()
    deployment.create_topic()
    deployment.produce(judged(500))
    owner.wait_for("observations_tested_total", 500)

    cluster.produce(scores, [b"another's"], key=b"other")
    cluster.produce(scores, [b"\xc1"], key=owner.logs("order_given")[-1]["id"])
    owner.wait(lambda: owner.logs("scores_missing"))
    deployment.produce(judged(500, seed=1))
    owner.wait_for("observations_tested_total", 1000)

    scorer.stop()
    deployment.produce(judged(500, seed=2))
    [deleting] = cluster.admin.delete_records([TopicPartition(deployment.topic, 0, 1200)]).values()
    deleting.result()
    deployment.launch(command="score")
    owner.wait_for("observations_tested_total", 1300)
    assert owner.metric("offsets_lost_total") == 200

    cluster.admin.create_partitions([NewPartitions(deployment.topic, 2)])[deployment.topic].result()
    owner.wait(lambda: cluster.partitions(scores) == 2)
    deployment.produce(judged(200, seed=3), partitions=[1] * 200)
    owner.wait_for("observations_tested_total", 1500)

    succeed("state", "reset", "--config", deployment.config)
    deployment.produce(judged(100, seed=4))
    owner.wait_for("observations_tested_total", 600)


def test_scorers_carry_late_labels_and_refuse_other_settings(deployment):
    labels, count = f"{deployment.name}-labels", 1000
    values = np.random.default_rng(0).normal(3 * (np.arange(count) >= 700)).tolist()
    deployment.create_topic(2)
    deployment.cluster.create(labels)
    deployment.produce([observation(f"e{i}") for i in range(count)], partitions=np.arange(count) % 2)
    deployment.cluster.produce(labels, [b"bad", *(label(f"e{i}", value) for i, value in enumerate(values))])
    owner = hot(deployment, labels={"topic": labels}).start()
    stray = hot(deployment, labels={"topic": labels}, sample=0.5).launch(command="score")
    stray.wait(lambda: "another value of `sample`" in stray.output())
    hot(deployment, labels={"topic": labels}).launch(command="score")

    owner.wait_for("observations_tested_total", count)
    assert (owner.metric("labels_joined_total"), len(deployment.events())) == (count, 1)
    assert [(each.value(), headers["topic"]) for each, headers in deployment.dead_letters()] == [(b"bad", labels)]
    assert (stray.metric("scorer_events_total"), stray.metric("scorer_partitions")) == (0, 0)


def test_a_metric_works_with_scorers_and_survives_a_kill(deployment):
    made, keys = stream("roc-auc", breaks=True, count=7000), {"min_gain": 0.1, "retrain_window": 2000}
    payloads = made._replace(predictions=logit(made.predictions)).events()
    deployment.create_topic()
    deployment.produce(payloads[:4500])
    owner = hot(deployment, metric="roc-auc", **keys).start()
    stray = hot(deployment, measure="class-probability", **keys).launch(command="score")
    stray.wait(lambda: "another value of `metric`" in stray.output())
    hot(deployment, metric="roc-auc", **keys).launch(command="score")
    owner.wait_for("observations_tested_total", 4500)
    assert owner.metric("error_recent", metric="roc-auc") == pytest.approx(
        1 - roc_auc_score(made.labels[3500:4500], made.predictions[3500:4500]), abs=1e-3
    )
    owner.kill()
    deployment.produce(payloads[4500:])
    deployment.start().wait_for("retrain_required", 1)
    [event] = deployment.events()
    assert (event["data"]["performance"]["metric"], event["data"]["gain"]["estimate"] >= 0.1) == ("roc-auc", True)


def test_an_owner_that_gets_no_scores_says_so_and_repeats_its_assignment(deployment):
    deployment.create_topic()
    owner = hot(deployment).start()
    deployment.cluster.produce(f"{deployment.name}-orders-m", [b"junk"], key=b"m")
    deployment.produce(judged(300))
    scorer = deployment.launch(command="score")
    owner.wait_for("observations_tested_total", 300)
    assert "retrainwatch score" in owner.logs("scores_overdue")[0]["problem"]
    assert "not written by retrainwatch" in scorer.logs("scorer_waiting")[-1]["problem"]
