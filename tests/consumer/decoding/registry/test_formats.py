"""Avro, Protobuf and JSON Schema from the client's own serializers, against a stand-in for the registry."""

import math
import sys

import numpy as np
import pytest
import yaml
from confluent_kafka.schema_registry import SchemaRegistryClient

from consumer.config.settings import Settings
from consumer.config.values import SettingError
from consumer.service.service import Service
from tests.support.broker import free_port
from tests.support.schemas import proto
from tests.support.serializers import FORMATS, MOMENT, avro, json_schema, protobuf, read
from tests.support.streams import monitor_settings


def writer(registry, kind, changed=False):
    return kind(SchemaRegistryClient({"url": registry.url}), changed)


@pytest.mark.parametrize("kind", FORMATS)
def test_each_record_is_read_by_its_own_schema(registry, kind):
    old, new = writer(registry, kind), writer(registry, kind, changed=True)
    payloads = [old(2.5), new(0.0), old(-1.0)]
    assert payloads[0][:5] != payloads[1][:5]
    reasons, rows = read(registry, payloads)
    assert (reasons, rows.scores.ravel().tolist()) == ([], [2.5, 0, -1])
    assert (rows.inputs.tolist(), set(rows.times)) == ([[0, 1.5]] * 3, {1000 * MOMENT.timestamp()})


@pytest.mark.parametrize("kind", [avro, protobuf])
def test_a_bad_record_spares_its_neighbours(registry, kind):
    write = writer(registry, kind)
    bad = [write(1.0)[:-3], b"\0\0", b"\0\0\0\0\x63body", b"\0\xff\xff\xff\xffbody", write(math.nan), None]
    reasons, rows = read(registry, [write(1.0), *bad, write(2.0)])
    assert reasons == [*["schema_mismatch"] * 2, *["unknown_schema"] * 2, "not_finite", "empty"]
    assert rows.scores.ravel().tolist() == [1, 2]


def test_a_bad_property_or_a_missing_extra_stops_the_start(registry, monkeypatch):
    def start(**properties):
        kafka = {"bootstrap.servers": f"127.0.0.1:{free_port()}", "group.id": "g"}
        Service(Settings(kafka, (monitor_settings(),), schema_registry={"url": registry.url, **properties}), None)

    with pytest.raises(SettingError, match=r"schema_registry: .*pasword"):
        start(pasword="x")
    monkeypatch.setitem(sys.modules, "consumer.decoding.registry.wire", None)
    with pytest.raises(SettingError, match=r"install retrainwatch\[registry\]"):
        start()


def test_outages_are_waited_out_and_a_change_across_formats_gives_one_event(deployment, registry):
    rng = np.random.default_rng(0)
    rounds = [(avro, 503, 0), (protobuf, "hang up", 0), (json_schema, 404, 0), (avro, 401, 3)]
    parts = [
        list(map(writer(registry, kind, bool(shift)), rng.normal(shift, size=200).tolist()))
        for kind, _, shift in rounds
    ]
    deployment.create_topic()
    settings = yaml.safe_load(deployment.configure().config.read_text())
    settings["schema_registry"] = {"url": registry.url, "basic.auth.user.info": "monitor:a-long-secret"}
    deployment.config.write_text(yaml.safe_dump(settings))
    service = deployment.start()
    for done, ((_, failure, _), payloads) in enumerate(zip(rounds, parts, strict=True)):
        registry.failure = failure
        deployment.produce(payloads)
        service.wait_for("registry_waiting", 1)
        assert (service.metric("events_read_total"), service.get("/healthz")[0]) == (200 * done, 200)
        if failure == 401:
            service.stop()
            service = deployment.launch()
        registry.failure = None
        service.wait_for("model_age_observations", 200 * (done + 1))
    deployment.produce([parts[0][0][:-3]])
    service.wait_for("events_rejected_total", 1)
    [(dead_letter, headers)] = deployment.dead_letters()
    assert (dead_letter.value(), headers["reason"]) == (parts[0][0][:-3], "schema_mismatch")
    assert [600 < event["data"]["observation"] <= 700 for event in deployment.events()] == [True]
    assert "Basic bW9uaXRvcjphLWxvbmctc2VjcmV0" in registry.authorizations
    assert "a-long-secret" not in service.output()


@pytest.mark.parametrize("scorers", [False, True])
def test_a_schema_that_cannot_be_loaded_stops_the_monitor_and_uses_up_no_event(deployment, registry, scorers):
    event = proto(registry, "in")
    sound = registry.schemas[0]
    registry.schemas[0] = {**sound, "schema": sound["schema"].replace("message F", "massage F")}
    deployment.create_topic()
    deployment.produce([event[5:]] * 100, headers={"__value_schema_id": event[:5]})
    deployment.configure(
        sections={"schema_registry": {"url": registry.url}}, scores_topic=deployment.scores_topic if scorers else None
    )
    owner = deployment.launch()
    reader = deployment.launch(command="score") if scorers else owner
    words = f"offset 0 in partition 0 of {deployment.topic} is not read: the registry's schema 1 cannot be loaded"
    assert words in reader.refusal()

    registry.schemas[0] = sound
    reader = deployment.launch(command="score" if scorers else "run")
    (owner if scorers else reader).wait_for("model_age_observations", 100)
    assert deployment.dead_letters() == []
