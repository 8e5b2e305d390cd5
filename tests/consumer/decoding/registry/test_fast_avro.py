"""The Avro kernel must give the values and the rejections that fastavro gives."""

import io
import json
import uuid

import fastavro
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from consumer.common.logs import get_logger
from consumer.decoding.registry.wire import WireFormat
from tests.support.fast_paths import assert_same, assert_same_values, damaged, records_of
from tests.support.registry import StandInRegistry

LONGS = [0, 1, -1, 63, -64, 2**31 - 1, -(2**31), 2**53 + 1, 2**63 - 1, -(2**63)]
FLOATS = [0.0, -0.0, 0.1, 1e30, 1e-40, float("nan"), float("inf"), -float("inf")]
TEXTS = ["", "red", " 2.5", "true", 'a"b\\', "é€😀", "tab\t", "7", "a", "b"]


def pick(values):
    return lambda rng: values[rng.integers(len(values))]


def mostly(usual, odd):
    return lambda rng: usual(rng) if rng.random() < 0.9 else pick(odd)(rng)


def whole(low, high):
    return lambda rng: int(rng.integers(low, high))


def logical(base, name, **more):
    return {"type": base, "logicalType": name, **more}


def decimal(rng):
    return int(rng.integers(-(10**6), 10**6) * 10 ** rng.integers(4)).to_bytes(6, signed=True)


SCALARS = [
    ("null", pick([None])),
    ("boolean", pick([True, False])),
    ("int", whole(-1000, 1000)),
    ("long", mostly(whole(-(10**12), 10**12), LONGS)),
    ("float", mostly(np.random.Generator.normal, FLOATS)),
    ("double", mostly(np.random.Generator.normal, FLOATS)),
    ("string", pick(TEXTS)),
    ("bytes", pick([b"", b"\xff1"])),
    ({"type": "enum", "symbols": ["A", "B", "true"]}, pick(["A", "B", "true"])),
    ({"type": "fixed", "size": 2}, pick([b"ab"])),
    (logical("int", "date"), mostly(whole(-40_000, 40_000), [-(10**6), 2_932_896, 2_932_897])),
    (logical("int", "time-millis"), whole(0, 10**8)),
    *(
        (logical("long", f"{local}timestamp-{unit}"), mostly(whole(-(10**12), 4 * 10**15 // size), LONGS))
        for local in ("", "local-")
        for unit, size in (("millis", 1000), ("micros", 1))
    ),
    (logical("long", "of-our-own"), whole(0, 9)),
    (logical("string", "uuid"), mostly(lambda rng: str(uuid.UUID(bytes=rng.bytes(16))), ["x", "A" * 32])),
    (logical("bytes", "decimal", precision=8, scale=3), decimal),
    (logical("fixed", "decimal", size=6, precision=12), decimal),
]


def any_type(rng, depth=0):
    """A schema, and a function that draws a value of it."""
    name, kind = f"t{rng.integers(2**62)}", rng.integers(8) if depth < 3 else 7
    if kind > 3:
        schema, draw = pick(SCALARS)(rng)
        return {**schema, "name": name} if "size" in schema or "symbols" in schema else schema, draw
    if kind == 0:
        return record({key: any_type(rng, depth + 1) for key in ["a", "long", "c"][: rng.integers(4)]}, name)
    schema, draw = any_type(rng, depth + 1)
    if kind == 1:
        nullable = schema if isinstance(schema, list) or schema == "null" else ["null", schema][:: pick([1, -1])(rng)]
        return nullable, lambda rng: draw(rng) if rng.random() < 0.8 else None
    if schema == "null" or (isinstance(schema, dict) and schema["type"] == "record"):
        schema, draw = record({"x": ("int", whole(0, 9)), "y": (schema, draw)}, name)  # an item takes a byte at least
    if kind == 2:
        return {"type": "array", "items": schema}, lambda rng: [
            draw(rng) for _ in range(mostly(pick([2]), [0, 3])(rng))
        ]
    keys = "x", "é", "double"
    return {"type": "map", "values": schema}, lambda rng: {key: draw(rng) for key in keys if rng.random() < 0.8}


def record(fields, name):
    schema = {
        "type": "record",
        "name": name,
        "fields": [{"name": key, "type": each[0]} for key, each in fields.items()],
    }
    return schema, lambda rng: {key: each[1](rng) for key, each in fields.items()}


def any_event(rng):
    number, features = SCALARS[5], record({key: any_type(rng, 1) for key in "pqr"}, "Features")
    fields = {"id": pick(SCALARS[2:7])(rng), "features": features, "unused": any_type(rng), "prediction": number}
    return record({**fields, "label": (["null", "double"], mostly(number[1], [None])), "at": SCALARS[12]}, "Event")


@pytest.fixture(scope="module")
def registry():
    yield (made := StandInRegistry())
    made.close()


@pytest.fixture(scope="module")
def wire(registry):
    return WireFormat({"url": registry.url}, get_logger())


def written(registry, schema, values):
    """A value of a logical type is given as its base type has it."""
    registry.schemas.append({"schema": json.dumps(schema)})
    bare = json.loads(json.dumps(schema), object_hook=lambda node: {**node, "logicalType": None})
    payloads, parsed = [], fastavro.parse_schema(bare)
    for value in values:
        fastavro.schemaless_writer(body := io.BytesIO(), parsed, value)
        payloads.append(b"\0" + len(registry.schemas).to_bytes(4) + body.getvalue())
    return payloads


@settings(max_examples=60)
@given(st.integers(0, 2**32))
def test_any_schema_and_any_damage_give_what_fastavro_gives(registry, wire, seed):
    rng, payloads = np.random.default_rng(seed), []
    for schema, draw in (any_event(rng), any_event(rng)):  # the schema changes in mid-stream
        payloads += written(registry, schema, [draw(rng) for _ in range(60)])
    payloads = [damaged(rng, each, 5) if rng.random() < 0.3 else each for each in payloads]
    records = wire.to_json(records_of([*payloads, None, b'{"label": 1, "prediction": 2}']), lambda: None)
    assert_same_values(records.payloads)
    assert_same([records], dedupe_window=9, fields={"time": "at"})


@pytest.mark.parametrize("kind", SCALARS, ids=lambda kind: str(kind[0]))
def test_each_type_is_read_by_the_kernel(registry, wire, kind):
    rng, named = np.random.default_rng(0), {**kind[0], "name": "T"} if isinstance(kind[0], dict) else kind[0]
    schema, draw = record({"value": (named, kind[1]), "label": SCALARS[2]}, "Event")
    payloads = wire.to_json(
        records_of(written(registry, schema, [draw(rng) for _ in range(500)])), lambda: None
    ).payloads
    is_left_to_fastavro = kind[0] in ("bytes", {"type": "fixed", "size": 2}, logical("int", "time-millis"))
    assert (len(assert_same_values(payloads)) > 300) != is_left_to_fastavro
    assert len(assert_same_values(payloads, [("label",)])) == 500


def test_a_usual_event_needs_no_parser(registry, wire):
    rng, number = np.random.default_rng(0), ("double", np.random.Generator.normal)
    features = {"type": "map", "values": ["null", "double", "string"]}
    sparse = (
        features,
        lambda rng: (
            {key: pick([None, 1.5, "red"])(rng) for key in "abcdef" if key == "a" or rng.random() < 0.5} | {"g": 1.0}
        ),
    )
    tags = {"type": "array", "items": "string"}, lambda rng: TEXTS[: rng.integers(9)]
    chances = {"type": "array", "items": "double"}, lambda rng: rng.dirichlet([1, 1, 1]).tolist()
    trace = ["null", "Event"], pick([None])
    fields = {"features": sparse, "tags": tags, "prediction": chances, "label": ("int", whole(0, 3)), "cause": trace}
    schema, draw = record({**fields, "weight": number}, "Event")
    schema["fields"][-1]["default"] = 1.0
    values = [{key: value for key, value in draw(rng).items() if key != "weight"} for _ in range(400)]
    payloads = written(registry, schema, values)
    in_headers = records_of([each[5:] for each in payloads], [[("__value_schema_id", each[:5])] for each in payloads])
    for records in (records_of(payloads), in_headers):
        assert assert_same([wire.to_json(records, lambda: None)] * 2, measure="class-probability") == 1


def test_blocks_that_state_their_size_are_read(registry, wire):
    schema = record({"values": ({"type": "array", "items": "int"}, None)}, "Event")[0]
    [payload] = written(registry, schema, [{"values": []}])
    payloads = wire.to_json(records_of([payload[:5] + bytes([3, 4, 2, 4, 2, 6, 0])] * 20), lambda: None).payloads
    assert (len(assert_same_values(payloads)), json.loads(payloads[0])) == (20, {"values": [1, 2, 3]})


def test_a_short_record_whose_json_is_too_large_is_still_rejected(registry, wire):
    item = record({"a_long_name" * 30: ("int", pick([0]))}, "Item")[0]
    schema = record({"label": SCALARS[2], "unused": ({"type": "array", "items": item}, None)}, "Event")[0]
    values = [{"label": 1, "unused": [{"a_long_name" * 30: 0}] * size} for size in [1] * 20 + [7000]]
    payloads = wire.to_json(records_of(written(registry, schema, values)), lambda: None).payloads
    assert assert_same_values(payloads, [("label",)]) == list(range(20))
