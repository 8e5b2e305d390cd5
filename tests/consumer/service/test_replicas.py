"""Many monitors over several replicas."""

import threading
import time
from contextlib import contextmanager

import pytest

from tests.support.deployment import Deployment
from tests.support.streams import judged, linear_bundle, linear_events

NAMES = ["m", *(f"m{number}" for number in range(1, 6))]


def others(deployment, names, **keys):
    outputs = {key: getattr(deployment, key) for key in ("topic", "retrain_topic", "dead_letter_topic")}
    return [{"name": name, **outputs, "seed": 0, "batch": {"size": 100, "max_wait": "1h"}, **keys} for name in names]


def owned(replica):
    return {each.labels["monitor"] for each in replica.samples() if each.name.endswith("monitor_owner") and each.value}


def totals(replicas, name):
    samples = [each for replica in replicas for each in replica.samples() if each.name == f"retrainwatch_{name}"]
    return {each.labels["monitor"]: each.value for each in samples}


@contextmanager
def load(deployment, payloads):
    """Sends a hundred at a time until the block ends. The list that it gives grows by what was sent."""
    sent, done = [], threading.Event()

    def send():
        producer = deployment.cluster.producer()
        while not done.wait(0.05):
            for payload in payloads[len(sent) : len(sent) + 100]:
                producer.produce(deployment.topic, payload)
                sent.append(payload)
            producer.flush()

    sender = threading.Thread(target=send)
    sender.start()
    try:
        yield sent
    finally:
        done.set()
        sender.join()


@pytest.mark.slow
def test_monitors_move_with_their_state_from_one_replica_to_three_to_two(deployment, tmp_path):
    """When they move, `m` has had its alarm, and the others have most of the evidence for theirs."""
    settings = {"schedule": "ville", "thresholds": {"ville": 1e100}}
    deployment.create_topic()
    deployment.produce([*judged(2000), b"bad", *judged(200, shift=1, seed=1)])
    deployment.configure(others=others(deployment, NAMES[1:], **settings))
    replicas = [deployment.start()]

    def spread(count):
        shares = list(map(owned, replicas))
        return [len(share) for share in shares] == [count] * len(replicas) and set().union(*shares) == set(NAMES)

    replicas[0].wait(lambda: totals(replicas, "observations_tested_total") == dict.fromkeys(NAMES, 2200))
    assert totals(replicas, "retrain_required") == {name: name == "m" for name in NAMES}
    assert min(totals(replicas, "martingale_log10").values()) > 10

    with load(deployment, judged(400_000, seed=2)) as sent:
        replicas += [deployment.launch(), deployment.launch()]
        replicas[0].wait(lambda: spread(2))
        replicas.pop(0).kill()
        killed = time.monotonic()
        replicas[0].wait(lambda: spread(3), seconds=30)
        assert time.monotonic() - killed < 30
    assert len(sent) > 2000
    deployment.produce(judged(1000, shift=3, seed=3))
    expected = dict.fromkeys(NAMES, 2200 + len(sent) + 1000)
    replicas[0].wait(lambda: totals(replicas, "observations_tested_total") == expected)

    events = sorted((event["data"] for event in deployment.events()), key=lambda data: data["monitor"])
    assert [data["monitor"] for data in events] == NAMES
    assert sorted(headers["monitor"] for _, headers in deployment.dead_letters()) == NAMES
    with Deployment(deployment.cluster, tmp_path) as calm:
        calm.configure(topic=deployment.topic, **settings).start().wait_for("observations_tested_total", expected["m"])
        [undisturbed] = calm.events()
    for data in events[1:]:
        assert {**data, "monitor": "m"} == undisturbed["data"]


def test_a_monitor_that_cannot_run_leaves_the_others_running(deployment, tmp_path):
    deployment.create_topic()
    deployment.cluster.create(f"{deployment.name}-state-misplaced")
    absent = tmp_path / "absent.bundle"
    broken = [*others(deployment, ["misplaced"]), *others(deployment, ["unbundled"], bundle=str(absent))]
    service = deployment.configure(bundle=linear_bundle(tmp_path / "m.bundle"), others=broken).start()
    deployment.produce(linear_events(300))
    service.wait_for("observations_tested_total", 300)

    assert totals([service], "monitor_failed") == {"m": 0, "misplaced": 1, "unbundled": 1}
    problems = {line["monitor"]: line["problem"] for line in service.logs("monitor_failed")}
    assert "cleanup.policy" in problems["misplaced"]
    assert f"cannot read the bundle {absent}" in problems["unbundled"]
    assert (service.get("/healthz")[0], service.get("/readyz")[0]) == (200, 200)

    absent.write_bytes((tmp_path / "m.bundle").read_bytes())
    service.wait_for("observations_tested_total", 300, 30 + 60, monitor="unbundled")  # it tries again after 30 s
    assert service.metric("monitor_failed", monitor="unbundled") == 0


def test_many_monitors_all_get_through_a_backlog(deployment):
    count, names = 60_000, [f"m{number}" for number in range(1, 12)]
    deployment.create_topic(3)
    deployment.produce(judged(count), partitions=[0, 1, 2] * (count // 3), times=range(10**12, 10**12 + count))
    service = deployment.configure(others=others(deployment, names)).start()
    service.wait(lambda: totals([service], "observations_tested_total") == dict.fromkeys(["m", *names], count))
    assert len(set(totals([service], "martingale_log10").values())) == 1
