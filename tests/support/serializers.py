"""Events from the client's own Avro, Protobuf and JSON Schema serializers, and reading them without a broker."""

import json
from datetime import UTC, datetime
from decimal import Decimal

import numpy as np
from confluent_kafka.schema_registry import topic_subject_name_strategy
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.json_schema import JSONSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory, text_format, timestamp_pb2

from consumer.common.logs import get_logger
from consumer.decoding.records import Records
from consumer.decoding.registry.wire import WireFormat
from consumer.pipeline.monitor import Monitor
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


def avro(client, changed=False, context=CONTEXT, **conf):
    decimal = {"type": "bytes", "logicalType": "decimal", "precision": 9, "scale": 2}
    types = {
        "prediction": "double",
        "label": ["null", "double"],
        "at": {"type": "long", "logicalType": "timestamp-millis"},
    }
    types |= {"features": {"type": "map", "values": decimal}, **({"note": "bytes"} if changed else {})}
    fields = [{"name": name, "type": kind} for name, kind in types.items()][:: -1 if changed else 1]
    serialize = AvroSerializer(
        client, json.dumps({"type": "record", "name": "Event", "fields": fields}), conf=BY_TOPIC | conf
    )
    fixed = {"prediction": 0.0, "at": MOMENT, "features": {"unit_price": Decimal("1.50")}, "note": b"\xff"}
    return lambda label: serialize({**fixed, "label": label}, context)


def protobuf(client, changed=False, context=CONTEXT, **conf):
    pool = descriptor_pool.DescriptorPool()
    pool.AddSerializedFile(timestamp_pb2.DESCRIPTOR.serialized_pb)
    for text in (FEATURES_PROTO, EVENT_PROTO % ('field {name: "note" number: 5 type: TYPE_STRING}' * changed)):
        pool.Add(text_format.Parse(text, descriptor_pb2.FileDescriptorProto()))
    event = message_factory.GetMessageClass(pool.FindMessageTypeByName("shop.Outer.Event"))
    serialize = ProtobufSerializer(event, client, BY_TOPIC | conf)
    fixed = {"features": {"unit_price": 1.5}, "at": {"seconds": int(MOMENT.timestamp())}}
    return lambda label: serialize(event(label=label, **fixed), context)


def json_schema(client, changed=False, context=CONTEXT, **conf):
    schema = {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "Event",
        "type": "object",
        "required": ["label", *["at"] * changed],
    }
    serialize = JSONSerializer(json.dumps(schema), client, conf=BY_TOPIC | conf)
    fixed = {"prediction": 0, "features": {"unit_price": 1.5}, "at": MOMENT.isoformat()}
    return lambda label: serialize({**fixed, "label": label}, context)


FORMATS = [avro, protobuf, json_schema]


def read(registry, payloads, headers=None, **fields):
    """The scored rows, and the reasons for the others."""
    monitor, offsets = Monitor(monitor_settings(fields={"time": "at", **fields}), None), np.arange(len(payloads))
    records = WireFormat({"url": registry.url}, get_logger()).to_json(
        Records(payloads, 0 * offsets, offsets, offsets, headers), lambda: None
    )
    return [each.reason for each in monitor.accept(records)], monitor.merge.drain()
