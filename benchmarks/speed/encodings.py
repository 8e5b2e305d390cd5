"""The same events in every form that the service reads. Ids hold `MARK`, to be replaced in each record batch."""

import base64
import io
import json
from collections.abc import Iterator, Sequence
from typing import Any

import fastavro
import numpy as np
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

from benchmarks.speed.raw_producer import Message
from tests.support.registry import StandInRegistry

Event = dict[str, Any]

MARK, ROWS = "@@@@@@", 32


def as_json(event: Event) -> bytes:
    return json.dumps(event, separators=(",", ":")).encode()


def parsed(payloads: Sequence[bytes]) -> list[Event]:
    """With names that Avro allows, and ids that repeat every 1,000 events."""
    events = list(map(json.loads, payloads))
    for index, event in enumerate(events):
        event["features"] = {name.replace(" ", "_"): value for name, value in event["features"].items()}
        event["id"] = f"{MARK}{index % 1000}"
    return events


def avro(events: list[Event], registry: StandInRegistry) -> Iterator[bytes]:
    def record(name: str, types: dict[str, Any]) -> dict[str, Any]:
        return {"type": "record", "name": name, "fields": [{"name": key, "type": each} for key, each in types.items()]}

    features = record("Features", dict.fromkeys(events[0]["features"], ["null", "double"]))  # noqa: RUF024
    schema = record(
        "Event",
        {"id": "string", "features": features, "prediction": "double", "label": "double", "model_version": "string"},
    )
    prefix, schema = _registered(registry, {"schema": json.dumps(schema)}), fastavro.parse_schema(schema)
    for event in events:
        fastavro.schemaless_writer(body := io.BytesIO(), schema, event)
        yield prefix + body.getvalue()


def protobuf(events: list[Event], registry: StandInRegistry) -> Iterator[bytes]:
    file, pool = descriptor_pb2.FileDescriptorProto(name="e.proto", syntax="proto3"), descriptor_pool.DescriptorPool()
    kinds = {str: {"type": "TYPE_STRING"}, float: {"type": "TYPE_DOUBLE"}, dict: {"type_name": ".Features"}}
    for name, example in (("Event", events[0]), ("Features", events[0]["features"])):
        fields = [{"name": key, "number": n, **kinds[type(each)]} for n, (key, each) in enumerate(example.items(), 1)]
        file.message_type.add(name=name, field=fields)
    pool.Add(file)
    schema = {"schemaType": "PROTOBUF", "schema": base64.b64encode(file.SerializeToString()).decode()}
    prefix, kind = _registered(registry, schema), message_factory.GetMessageClass(pool.FindMessageTypeByName("Event"))
    return (prefix + b"\0" + kind(**event).SerializeToString() for event in events)


def varying_keys(events: list[Event]) -> Iterator[bytes]:
    """Every event has its keys in an order of its own, and lacks each feature one time in ten."""
    rng = np.random.default_rng(0)

    def shuffled(members: Event, kept: float) -> Event:
        return {key: members[key] for key in rng.permutation(list(members)).tolist() if rng.random() < kept}

    return (as_json(shuffled({**each, "features": shuffled(each["features"], 0.9)}, 1)) for each in events)


def moved_features(events: list[Event]) -> Iterator[bytes]:
    for event in events:
        features = dict(event["features"])
        context = {name: features.pop(name) for name in ("pH", "alcohol")}
        yield as_json({**event, "features": features, "context": context})


def shared_topic(events: list[Event]) -> Iterator[bytes]:
    """One event in ten is another model's."""
    return (as_json({"model_name": "price" if n % 10 else "churn", **each}) for n, each in enumerate(events))


def version_in_header(events: list[Event]) -> Iterator[Message]:
    for event in events:
        headers = [("version", event["model_version"].encode()), ("trace", event["id"].encode())]
        yield Message(as_json(without(event, "model_version")), headers)


def without(event: Event, key: str) -> Event:
    return {name: value for name, value in event.items() if name != key}


def calls(events: list[Event]) -> Iterator[tuple[str, list[list[float]], list[float], list[float]]]:
    """An id, and the features, predictions and labels of `ROWS` rows."""
    for at in range(0, len(events) - ROWS + 1, ROWS):
        rows = events[at : at + ROWS]
        features = [list(row["features"].values()) for row in rows]
        yield f"{MARK}{at}", features, [row["prediction"] for row in rows], [row["label"] for row in rows]


def open_inference(events: list[Event]) -> Iterator[bytes]:
    for name, features, predictions, labels in calls(events):
        inputs = {"name": "x", "shape": np.shape(features), "datatype": "FP64", "data": np.ravel(features).tolist()}
        outputs = {"name": "y", "shape": [ROWS], "datatype": "FP64", "data": predictions}
        yield as_json({"id": name, "model_version": "v1", "inputs": [inputs], "outputs": [outputs], "label": labels})


def mlflow(events: list[Event]) -> Iterator[bytes]:
    for name, features, predictions, labels in calls(events):
        frame = {"columns": list(events[0]["features"]), "data": features}
        yield as_json({"id": name, "dataframe_split": frame, "predictions": predictions, "label": labels})


def sagemaker(events: list[Event]) -> Iterator[bytes]:
    for name, features, predictions, _ in calls(events):
        texts = "\n".join(",".join(map(str, row)) for row in features), "\n".join(map(str, predictions))
        request, response = ({"encoding": "CSV", "data": text} for text in texts)
        capture = {"endpointInput": request, "endpointOutput": response}
        yield as_json({"captureData": capture, "eventMetadata": {"eventId": name}})


def kserve(events: list[Event]) -> Iterator[Message]:
    """A request and its response are two messages."""
    for name, features, predictions, _ in calls(events):
        bodies = {"request": {"instances": features}, "response": {"predictions": predictions}}
        for kind, body in bodies.items():
            attributes = {"specversion": "1.0", "id": name, "type": f"org.kubeflow.serving.inference.{kind}"}
            yield Message(as_json(body), [(f"ce_{key}", text.encode()) for key, text in attributes.items()])


def _registered(registry: StandInRegistry, schema: dict[str, str]) -> bytes:
    registry.schemas.append(schema)
    return b"\0" + len(registry.schemas).to_bytes(4)
