"""The Protobuf kernel must give the values and the rejections that Google's library gives."""

import base64

import numpy as np
import pytest
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory, timestamp_pb2, wrappers_pb2
from google.protobuf.internal.type_checkers import ToShortestFloat
from hypothesis import given, settings
from hypothesis import strategies as st

from consumer.common.logs import get_logger
from consumer.decoding.columnar.matcher import Matcher
from consumer.decoding.registry.wire import WireFormat
from tests.support.fast_paths import assert_same, assert_same_values, damaged, records_of
from tests.support.registry import StandInRegistry

FIELD = descriptor_pb2.FieldDescriptorProto
WHOLE = ["int32", "uint32", "sint32", "fixed32", "sfixed32", "int64", "uint64", "sint64", "fixed64", "sfixed64"]
KNOWN = [f".google.protobuf.{name}" for name in ("Timestamp", "DoubleValue", "Int64Value", "StringValue")]
TYPES = [*WHOLE, "double", "float", "bool", "string", "bytes", ".Colour", *KNOWN]
FLOATS = [0.0, -0.0, 0.1, 1e30, 1e-40, float("nan"), float("inf"), -float("inf")]
TEXTS = ["", "red", " 2.5", "true", 'a"b\\', "é€😀", "tab\t", "7", "a", "b"]


def pick(rng, values):
    return values[rng.integers(len(values))]


def add_field(message, name, kind, form="plain"):
    field = message.field.add(name=name, number=len(message.field) ** 2 + 1, label=FIELD.LABEL_OPTIONAL)
    if form == "map":
        entry = message.nested_type.add(name=f"{name.title()}Entry", options={"map_entry": True})
        add_field(entry, "key", "string")
        add_field(entry, "value", kind)
        kind = f".{message.name}.{entry.name}"
    if kind.startswith("."):
        field.type, field.type_name = FIELD.TYPE_ENUM if kind == ".Colour" else FIELD.TYPE_MESSAGE, kind
    else:
        field.type = getattr(FIELD, f"TYPE_{kind.upper()}")
    if form in ("map", "repeated"):
        field.label = FIELD.LABEL_REPEATED
    elif form == "oneof":
        field.oneof_index = len(message.oneof_decl or [message.oneof_decl.add(name="choice")]) - 1


def event_type(registry, features, unused, syntax="proto3"):
    """Each of the two is a list of a type and a form. Returns the class, and what stands before a message."""
    known = timestamp_pb2.DESCRIPTOR, wrappers_pb2.DESCRIPTOR
    file = descriptor_pb2.FileDescriptorProto(name="e.proto", syntax=syntax, dependency=[each.name for each in known])
    file.enum_type.add(name="Colour", value=[{"name": name, "number": at} for at, name in enumerate(("RED", "BLUE"))])
    for name, fields in {
        "Inner": [("double", "plain"), ("int32", "oneof")],
        "Features": features,
        "Unused": unused,
    }.items():
        message = file.message_type.add(name=name)
        for index, field in sorted(enumerate(fields), key=lambda pair: pair[1][1] == "oneof"):
            add_field(message, ("a" if name == "Inner" else "long", "b", "c", "d", "e", "f")[index], *field)
    event = file.message_type.add(name="Event")
    kinds = "string", ".Features", ".Unused", "float", "double", KNOWN[0]
    for name, kind in zip(("id", "features", "unused", "prediction", "label", "at"), kinds, strict=True):
        add_field(event, name, kind)
    pool = descriptor_pool.DescriptorPool()
    for serialized in (*(each.serialized_pb for each in known), file.SerializeToString()):
        pool.AddSerializedFile(serialized)
    registry.schemas.append({"schemaType": "PROTOBUF", "schema": base64.b64encode(file.SerializeToString()).decode()})
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Event")), b"\0%b\2\6" % len(
        registry.schemas
    ).to_bytes(4)


def any_value(rng, field):
    is_odd = rng.random() < 0.1
    if field.message_type and field.message_type.name == "Timestamp":
        seconds = pick(rng, [0, -1, 10**12]) if is_odd else int(rng.integers(4 * 10**9))
        return {"seconds": seconds, "nanos": int(rng.integers(1000) * 1000 ** rng.integers(3))}
    if field.message_type:
        return any_fields(rng, field.message_type)
    if field.cpp_type in (field.CPPTYPE_DOUBLE, field.CPPTYPE_FLOAT):
        return pick(rng, FLOATS) if is_odd else round(rng.normal() * 10.0 ** rng.integers(-3, 6), rng.integers(9))
    if field.cpp_type == field.CPPTYPE_STRING:
        return pick(rng, TEXTS).encode()
    if field.cpp_type in (field.CPPTYPE_BOOL, field.CPPTYPE_ENUM):
        return bool(rng.integers(2)) if field.cpp_type == field.CPPTYPE_BOOL else int(rng.integers(2))
    limits = np.iinfo({1: np.int32, 2: np.int64, 3: np.uint32, 4: np.uint64}[field.cpp_type])
    return pick(rng, [limits.min, limits.max, 0]) if is_odd else int(rng.integers(max(limits.min, -999), 999))


def any_fields(rng, message):
    values = {}
    for field in message.fields:
        if field.message_type and field.message_type.GetOptions().map_entry:
            value = field.message_type.fields[1]
            values[field.name] = {key: any_value(rng, value) for key in ("x", "é", "double") if rng.random() < 0.8}
        elif field.is_repeated:
            values[field.name] = [any_value(rng, field) for _ in range(2 if rng.random() < 0.9 else rng.integers(4))]
        elif rng.random() < (0.5 if field.containing_oneof else 0.95):
            values[field.name] = any_value(rng, field)
    return values


def written(rng, made, count):
    event, prefix = made
    return [prefix + event(**any_fields(rng, event.DESCRIPTOR)).SerializeToString() for _ in range(count)]


@pytest.fixture(scope="module")
def registry():
    yield (made := StandInRegistry())
    made.close()


@pytest.fixture(scope="module")
def wire(registry):
    return WireFormat({"url": registry.url}, get_logger())


@pytest.mark.lengthy
@settings(max_examples=60)
@given(st.integers(0, 2**32))
def test_any_schema_and_any_damage_give_what_the_library_gives(registry, wire, seed):
    rng, payloads, forms = np.random.default_rng(seed), [], ["plain", "plain", "oneof", "oneof", "repeated", "map"]
    for _ in range(2):  # the schema changes in mid-stream
        fields = [[(pick(rng, [*TYPES, ".Inner"]), pick(rng, forms)) for _ in range(4)] for _ in range(2)]
        mine = written(rng, event_type(registry, *fields, pick(rng, ["proto2", "proto3", "proto3"])), 60)
        payloads += [*mine, *(each + other[7:] for each, other in zip(mine[:3], mine[3:], strict=False))]
    payloads = [damaged(rng, each, 5) if rng.random() < 0.3 else each for each in payloads]
    records = wire.to_json(records_of(payloads), lambda: None)
    assert_same_values(records.payloads)
    assert_same([records], dedupe_window=9, fields={"time": "at"})


@pytest.mark.parametrize("form", ["plain", "oneof", "repeated", "map"])
def test_each_type_is_read_by_the_kernel(registry, wire, form):
    rng = np.random.default_rng(0)
    for kind in [*TYPES, ".Inner"]:
        made = event_type(registry, [("bool", "plain"), (kind, form), ("bool", "plain")], [(kind, form)])
        payloads = wire.to_json(records_of(written(rng, made, 120)), lambda: None).payloads
        assert (len(assert_same_values(payloads, [("features",)])) > 40) == (kind != "bytes") or form == "oneof", kind
        assert len(assert_same_values(payloads, [("label",)])) == 120, kind


def test_a_float_has_the_digits_that_the_library_gives_it(registry, wire):
    rng, (event, prefix) = np.random.default_rng(0), event_type(registry, [], [])
    values = rng.normal(size=20_000) * 10.0 ** rng.integers(-12, 14, size=20_000)
    round_ones = [*(10.0 ** np.arange(-12, 15)), *(2.0 ** np.arange(-40, 49)), *np.arange(1, 2000) / 64 + 2**17]
    singles = np.array([*values, *round_ones, *rng.random(2000).round(3)], np.float32).tolist()
    payloads = wire.to_json(
        records_of([prefix + event(prediction=x).SerializeToString() for x in singles]), lambda: None
    )
    [matches] = payloads.payloads.match(Matcher([("prediction",)]))
    assert len(matches.positions) > 0.98 * len(singles)
    assert matches.values(0) == [ToShortestFloat(singles[position]) for position in matches.positions.tolist()]


def test_a_usual_event_needs_no_parser(registry, wire):
    event, prefix = event_type(
        registry, [("double", "plain"), ("int64", "plain"), (".Colour", "plain")], [("string", "repeated")]
    )
    values = (
        {"features": {"long": n % 3, "b": n % 5, "c": n % 2}, "unused": {"long": TEXTS[: n % 9]}, "label": n % 4}
        for n in range(200)
    )
    payloads = [prefix + event(**each).SerializeToString() + b"\xf8\7\1" for each in values]  # with an unknown field
    keys = [b"k%d" % (n % 2) for n in range(200)]
    records = wire.to_json(records_of(payloads, keys=keys), lambda: None)
    assert assert_same([records] * 2) == assert_same([records] * 2, filter={"$key": "k1", "features.c": "BLUE"}) == 1
