"""When the change began, and from where the data is safe to train on."""

import json
from datetime import datetime

import numpy as np
import pytest

from consumer.decoding.records import Records
from consumer.pipeline.drift.history import DEPTH
from consumer.pipeline.monitor import Monitor
from tests.support.changes import decision
from tests.support.streams import judged, monitor_settings


@pytest.mark.lengthy
@pytest.mark.parametrize(("size", "allowed"), [(1, 5), (100, 100)])
def test_a_shift_of_one_deviation_is_dated_closely_and_the_interval_covers_it(size, allowed):
    errors, covered = [], []
    for seed in range(200):
        quiet = 700 + seed
        data = decision(judged(quiet, seed=seed) + judged(400, 1, seed + 1000), batch={"size": size}, seed=seed)
        point, [safe] = data["change_point"], data["safe_from"]["offsets"]
        errors.append(abs(point["observation"] - quiet - 1))
        covered.append(point["interval"][0] <= quiet + 1 <= point["interval"][1])
        assert safe["offset"] == point["interval"][1] - 1
    assert np.median(errors) <= allowed
    assert np.mean(covered) >= 0.9


def test_safe_offsets_and_time_mark_one_moment_on_every_partition():
    payloads, start = judged(6000) + judged(600, shift=2, seed=1), 1_800_000_000_000
    positions = np.arange(len(payloads))
    partitions = np.where(positions < 5, 3, positions % 3)  # the last one falls silent
    offsets = np.array([np.sum(partitions[:i] == partitions[i]) for i in positions])
    times = start + 1000 * positions
    times[5990::7] += 10**11  # wrongly dated
    watched = Monitor(monitor_settings(batch={"size": 50}), None)
    watched.accept(Records(payloads, partitions, offsets, times))
    [event] = watched.finish().events
    safe = event["data"]["safe_from"]
    first = event["data"]["change_point"]["interval"][1] - 1
    assert 6000 <= first <= 6050
    expected = [np.sum(partitions[:first] == partition) for partition in range(4)]
    assert [each["offset"] for each in safe["offsets"]] == pytest.approx(expected, abs=2)
    assert datetime.fromisoformat(safe["time"]).timestamp() == pytest.approx(start / 1000 + first, abs=5)


def test_a_change_older_than_the_history_has_an_interval_open_to_the_start():
    stream = judged(50_000) + judged(3 * DEPTH, shift=0.3, seed=1)
    data = decision(stream, schedule="ville", thresholds={"ville": 1e120})
    assert data["observation"] > 50_000 + DEPTH
    assert data["change_point"]["interval"][0] == 1
    assert data["safe_from"]["offsets"][0]["offset"] >= 50_000


def test_order_within_batches_does_not_fool_the_interval():
    rng = np.random.default_rng(0)
    labels = np.sort(rng.normal(size=(12, 5000)) + 0.3 * (np.arange(12) >= 10)[:, None], axis=1).ravel()
    payloads = [json.dumps({"prediction": 0, "label": label}).encode() for label in labels.tolist()]
    assert decision(payloads, batch={"size": 5000})["change_point"]["interval"] == [50_001, 55_001]
