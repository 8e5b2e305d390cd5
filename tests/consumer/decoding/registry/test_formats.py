"""Avro, Protobuf and JSON Schema from the client's own serializers, against a stand-in for the registry."""

import json
import math
import sys
from contextlib import closing
from datetime import UTC, datetime
from decimal import Decimal

import numpy as np
import pytest
import yaml
from confluent_kafka.schema_registry import SchemaRegistryClient, topic_subject_name_strategy
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory, text_format, timestamp_pb2

from consumer.common.logs import get_logger
from consumer.config.settings import Settings
from consumer.config.values import SettingError
from consumer.decoding.records import Records
from consumer.decoding.registry.wire import WireFormat
from consumer.pipeline.monitor import Monitor
from consumer.service.service import Service
from tests.support.broker import free_port
from tests.support.registry import StandInRegistry
from tests.support.streams import monitor_settings

CONTEXT = SerializationContext("in", MessageField.VALUE)
BY_TOPIC = {"subject.name.strategy": topic_subject_name_strategy}
FEATURES_PROTO = """name: "features.proto" package: "shop" syntax: "proto3"
    message_type {name: "Features" field {name: "unit_price" number: 1 type: TYPE_DOUBLE}}"""
EVENT_PROTO = """name: "event.proto" package: "shop" syntax: "proto3"
    dependency: ["features.proto", "google/protobuf/timestamp.proto"]
    message_type {name: "Other"}
    message_type {name: "Outer" nested_type {name: "Event"
        field {name: "prediction" number: 1 type: TYPE_DOUBLE} field {name: "label" number: 2 type: TYPE_DOUBLE}
        field {name: "features" number: 3 type_name: ".shop.Features"}
        field {name: "at" number: 4 type_name: ".google.protobuf.Timestamp"} %s}}"""
MOMENT = datetime(2026, 1, 31, 12, tzinfo=UTC)


def avro(client, changed):
    decimal = {"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 2}
    types = {
        "prediction": "double",
        "label": ["null", "double"],
        "at": {"type": "long", "logicalType": "timestamp-millis"},
    }
    types |= {"features": {"type": "map", "values": decimal}, **({"note": "bytes"} if changed else {})}
    fields = [{"name": name, "type": kind} for name, kind in types.items()][:: -1 if changed else 1]
    serialize = AvroSerializer(client, json.dumps({"type": "record", "name": "Event", "fields": fields}), conf=BY_TOPIC)
    fixed = {"prediction": 0.0, "at": MOMENT, "features": {"unit_price": Decimal("1.50")}, "note": b"\xff"}
    return lambda label: serialize({**fixed, "label": label}, CONTEXT)


def protobuf(client, changed):
    pool = descriptor_pool.DescriptorPool()
    pool.AddSerializedFile(timestamp_pb2.DESCRIPTOR.serialized_pb)
    for text in (FEATURES_PROTO, EVENT_PROTO % ('field {name: "note" number: 5 type: TYPE_STRING}' * changed)):
        pool.Add(text_format.Parse(text, descriptor_pb2.FileDescriptorProto()))
    event = message_factory.GetMessageClass(pool.FindMessageTypeByName("shop.Outer.Event"))
    serialize = ProtobufSerializer(event, client, BY_TOPIC)
    fixed = {"features": {"unit_price": 1.5}, "at": {"seconds": int(MOMENT.timestamp())}}
    return lambda label: serialize(event(label=label, **fixed), CONTEXT)


def json_schema(client, changed):
    schema = {"title": "Event", "type": "object", "required": ["label", *["at"] * changed]}
    serialize = JSONSerializer(json.dumps(schema), client, conf=BY_TOPIC)
    fixed = {"prediction": 0, "features": {"unit_price": 1.5}, "at": MOMENT.isoformat()}
    return lambda label: serialize({**fixed, "label": label}, CONTEXT)


FORMATS = [avro, protobuf, json_schema]


@pytest.fixture
def registry():
    with closing(StandInRegistry()) as started:
        yield started


def writer(registry, kind, changed=False):
    return kind(SchemaRegistryClient({"url": registry.url}), changed)


def read(registry, payloads):
    """The scored rows, and the reasons for the others."""
    monitor, offsets = Monitor(monitor_settings(fields={"time": "at"}), None), np.arange(len(payloads))
    records = WireFormat({"url": registry.url}, get_logger()).to_json(
        Records(payloads, 0 * offsets, offsets, offsets), lambda: None
    )
    return [each.reason for each in monitor.accept(records)], monitor.merge.drain()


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
