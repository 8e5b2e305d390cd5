"""Apicurio Registry, with the client's real serializers and with schemas as other languages register them."""

from types import SimpleNamespace

import numpy as np
import pytest
from confluent_kafka.schema_registry import SchemaRegistryClient

from tests.cluster.apicurio import apicurio
from tests.support.schemas import READABLE, register
from tests.support.serializers import FORMATS, read

HEADER = "__value_schema_id"


@pytest.fixture(scope="module")
def registry(start, tmp_path_factory):
    return SimpleNamespace(url=start(lambda: apicurio(tmp_path_factory.mktemp("apicurio"))))


@pytest.mark.parametrize("case", READABLE)
def test_it_is_read(registry, case):
    reasons, rows = read(registry, [READABLE[case](registry)])
    assert (reasons, rows.scores.tolist(), rows.inputs.tolist()) == ([], [[2.5]], [[0, 1.5]])


def test_every_format_is_read_in_one_topic_until_a_schema_cannot_be_loaded(registry, deployment):
    rng, client = np.random.default_rng(0), SchemaRegistryClient({"url": registry.url})
    deployment.create_topic()
    for kind in FORMATS:
        write = kind(client, **{"subject.name.strategy": lambda *_, kind=kind: kind.__name__})
        payloads = list(map(write, rng.normal(size=200).tolist()))
        deployment.produce(payloads[:100])
        deployment.produce([each[5:] for each in payloads[100:]], headers={HEADER: payloads[0][:5]})
    deployment.produce([b"\0\0\0\x27\x0fno such id"])
    deployment.produce([b"this registry knows no GUID"], headers={HEADER: b"\1" + bytes(range(16))})
    deployment.produce(list(map(write, rng.normal(3, size=100).tolist())))
    service = deployment.configure(sections={"schema_registry": {"url": registry.url}}).start()
    service.wait_for("model_age_observations", 700)
    assert [600 < event["data"]["observation"] <= 700 for event in deployment.events()] == [True]

    start = register(registry, "lost", 'syntax = "proto3"; import "lost.proto"; message Event { Lost lost = 1; }')
    deployment.produce([start + b"\0"])
    assert f"offset 702 in partition 0 of {deployment.topic} is not read" in service.refusal()
    assert deployment.state()["offsets"] == {"0": 702}
    assert [headers["reason"] for _, headers in deployment.dead_letters()] == ["unknown_schema"] * 2
