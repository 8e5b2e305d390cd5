"""Schemas and values of every kind that a registry may hold, and schema ids in headers."""

import base64
import json

import pytest
from confluent_kafka.schema_registry import SchemaRegistryClient, header_schema_id_serializer
from confluent_kafka.serialization import MessageField, SerializationContext
from google.protobuf import descriptor_pb2, text_format

from consumer.decoding.registry.errors import UnloadableSchemaError
from tests.support.schemas import LARGEST_LONG, READABLE, avro_event, double, nested, proto, register
from tests.support.serializers import FORMATS, read

pytestmark = pytest.mark.lengthy

HEADER = "__value_schema_id"


@pytest.mark.parametrize("case", READABLE)
def test_it_is_read(registry, case):
    reasons, rows = read(registry, [READABLE[case](registry)])
    assert (reasons, rows.scores.tolist(), rows.inputs.tolist()) == ([], [[2.5]], [[0, 1.5]])


def test_a_descriptor_may_import_what_confluent_has_built_in(registry):
    text = """syntax: "proto3" dependency: "google/type/decimal.proto" message_type {name: "Event"
        field {name: "prediction" number: 1 type: TYPE_DOUBLE} field {name: "at" number: 2 type: TYPE_DOUBLE}
        field {name: "label" number: 3 type_name: ".google.type.Decimal"}}"""
    descriptor = text_format.Parse(text, descriptor_pb2.FileDescriptorProto()).SerializeToString()
    start = register(registry, "in", base64.b64encode(descriptor).decode())
    reasons, rows = read(registry, [start + b"\0" + double(2, 1.0) + nested(3, nested(1, b"2.5"))], label="label.value")
    assert (reasons, rows.scores.tolist()) == ([], [[2.5]])


def test_a_value_that_cannot_be_represented_is_rejected_where_it_is_needed(registry):
    never = avro_event(registry, "never", {"type": "long", "logicalType": "timestamp-millis"}, LARGEST_LONG)
    assert read(registry, [never], time="x")[0] == ["missing_field"]
    assert read(registry, [READABLE["Latin-1 text"](registry)], model_version="x")[0] == ["invalid_utf8"]


def test_a_default_of_the_wrong_type_does_not_keep_a_schema_from_loading(registry):
    fields = [{"name": name, "type": "long", "default": None} for name in ("prediction", "label", "at")]
    start = register(registry, "in", json.dumps({"type": "record", "name": "Event", "fields": fields}), "AVRO")
    assert read(registry, [start + b"\0\4\2"])[1].scores.tolist() == [[2]]


def test_a_record_nested_too_deep_for_the_stack_is_rejected(registry):
    chain = {"type": "record", "name": "Link", "fields": [{"name": "next", "type": ["null", "Link"]}]}
    start = register(registry, "chain", json.dumps(chain), "AVRO")
    assert read(registry, [start + b"\2" * 500_000 + b"\0", start + b"\2\0"])[0] == ["schema_mismatch", "missing_field"]


@pytest.mark.parametrize(
    ("text", "kind", "references", "words"),
    [
        ('syntax = "proto3"; message Event { double label }', "PROTOBUF", [], "line 1:49: Missing field number"),
        ('syntax = "proto3"; import "lost.proto"; message Event {}', "PROTOBUF", [], "lost.proto"),
        ('syntax = "proto3"; message E {}', "PROTOBUF", [("a.proto", "gone")], "version 1 of the subject gone"),
        ('{"type": "record", "name": "E", "fields": [{"name": "a", "type": "Lost"}]}', "AVRO", [], "Lost"),
        ("<schema/>", "XML", [], "its type is XML"),
    ],
)
def test_a_schema_that_cannot_be_loaded_is_an_error_and_no_rejection(registry, text, kind, references, words):
    payloads = [proto(registry, "sound"), register(registry, "in", text, kind, references) + b"\0"]
    with pytest.raises(UnloadableSchemaError, match=f"schema 2 cannot be loaded .*{words}") as raised:
        read(registry, payloads)
    assert raised.value.offset == 1


@pytest.mark.parametrize("kind", FORMATS)
def test_the_schema_may_be_named_in_a_header(registry, kind):
    client, context = SchemaRegistryClient({"url": registry.url}), SerializationContext("in", MessageField.VALUE, [])
    by_guid = kind(client, context=context, **{"schema.id.serializer": header_schema_id_serializer})(2.5)
    inline = kind(client)(2.5)
    by_id = [("trace", None), (HEADER, inline.removesuffix(by_guid))]
    bad = [[(HEADER, b"\1" + b"\xff" * 16)], [(HEADER, b"\2text")], [(HEADER, b"")]]
    reasons, rows = read(registry, [inline, *[by_guid] * 5, None], [None, context.headers, by_id, *bad, by_id])
    assert (rows.scores.ravel().tolist(), rows.inputs.tolist()) == ([2.5] * 3, [[0, 1.5]] * 3)
    assert reasons == ["unknown_schema", "schema_mismatch", "schema_mismatch", "empty"]
