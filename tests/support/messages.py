"""Messages as serving systems write them, and a monitor's way in for them without a broker."""

import base64
import json
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from consumer.decoding.messages.open_inference_protobuf import _classes
from consumer.decoding.records import LABELS, REQUESTS, Records
from consumer.pipeline.ordering.progress import Progress

START = 1_800_000_000_000


class Sent(NamedTuple):
    value: object
    key: str | None = None
    headers: dict | None = None
    partition: int = 0

    @property
    def payload(self):
        return self.value if isinstance(self.value, bytes | None) else json.dumps(self.value).encode()

    @property
    def header_list(self):
        return [(name, text.encode()) for name, text in (self.headers or {}).items()]


def send(monitor, messages, first=0, now=0.0):
    """The n-th message has the time `first` + n. Returns the retrain events and the rejections."""
    by_partition, rejections = defaultdict(list), []
    for at, each in enumerate(messages, first):
        sent = each if isinstance(each, Sent) else Sent(each)
        by_partition[sent.partition].append((START + at, sent))
    for partition, pairs in by_partition.items():
        offsets, (times, sent) = (
            monitor.cursor.positions.get(partition, 0) + np.arange(len(pairs)),
            zip(*pairs, strict=True),
        )
        envelopes = [each.header_list for each in sent], [each.key and each.key.encode() for each in sent]
        records = Records(
            [each.payload for each in sent], 0 * offsets + partition, offsets, np.array(times), *envelopes
        )
        rejections += monitor.accept(records)
    outcome = monitor.advance({each: Progress(False, end) for each, end in monitor.cursor.positions.items()}, now)
    return outcome.events, rejections + outcome.rejections


class Call(NamedTuple):
    """One request. Its values are quarters, which every format holds exactly."""

    id: str
    features: list
    predictions: list
    labels: list


def calls(count=150, rows=4, error=0.0, shift=0.0, first=0):
    rng = np.random.default_rng(first)
    values = (4 * rng.normal([0, 50 + shift, 0, error], size=(count, rows, 4))).round() / 4
    return [
        Call(f"r{at}", each[:, :2].tolist(), each[:, 2].tolist(), (each[:, 2] + each[:, 3]).tolist())
        for at, each in enumerate(values, first)
    ]


def plain(call):
    rows = zip(call.features, call.predictions, call.labels, strict=True)
    return [{"features": {"a": a, "b": b}, "prediction": p, "label": y} for (a, b), p, y in rows]


def labels(call):
    return [Sent({"id": call.id, "label": call.labels}, partition=LABELS)]


def v2(call):
    count, columns = len(call.features), zip("ab", zip(*call.features, strict=True), strict=True)
    inputs = [{"name": name, "shape": [count], "datatype": "FP32", "data": list(data)} for name, data in columns]
    outputs = [{"name": "y", "shape": [count, 1], "datatype": "FP32", "data": [[each] for each in call.predictions]}]
    return {"inputs": inputs, "outputs": [{"name": "y"}]}, {"model_name": "price", "id": call.id, "outputs": outputs}


def v1(call):
    return {"instances": call.features}, {"predictions": call.predictions}


def kserve(call, bodies=v1, mode="binary"):
    """Every third response overtakes its request, and the two are spread over partitions."""
    messages = []
    for kind, body in zip(("request", "response"), bodies(call), strict=True):
        attributes = {"specversion": "1.0", "id": call.id, "type": f"org.kubeflow.serving.inference.{kind}"}
        attributes |= {"inferenceservicename": "price", "component": "predictor"}
        data = {"data": body} if mode == "structured" else {"data_base64": _base64(json.dumps(body))}
        headers = {f"ce_{name}": value for name, value in attributes.items()}
        sent = Sent(body, None, headers) if mode == "binary" else Sent({**attributes, **data})
        messages.append(sent._replace(partition=(int(call.id[1:]) + len(messages)) % 3))
    return messages[:: -1 if int(call.id[1:]) % 3 == 0 else 1]


def protobuf(body, raw):
    side = "inputs" if "inputs" in body else "outputs"
    message = _classes()["Request" if side == "inputs" else "Response"](model_name="price")
    for each in body[side]:
        tensor, data = (
            message.tensors.add(**{key: each[key] for key in ("name", "shape", "datatype")}),
            np.ravel(each["data"]),
        )
        message.raw.append(data.astype("<f4").tobytes()) if raw else tensor.contents.float_contents.extend(data)
    return message.SerializeToString()


def seldon(call, encode=lambda body: body):
    key, (request, response) = f"0.pipeline.{call.id}", map(encode, v2(call))
    return [Sent(request, key, partition=REQUESTS), Sent(response, key)]


def sagemaker(call, encoding="CSV"):
    texts = "\n".join(",".join(map(str, row)) for row in call.features), "\n".join(map(str, call.predictions)) + "\n"
    if encoding == "JSON":
        instances, scores = [{"features": row} for row in call.features], [{"score": each} for each in call.predictions]
        texts = json.dumps({"instances": instances}), json.dumps({"predictions": scores})
    parts = [{"encoding": encoding, "data": _base64(text) if encoding == "BASE64" else text} for text in texts]
    capture = dict(zip(("endpointInput", "endpointOutput"), parts, strict=True))
    return [Sent({"captureData": capture, "eventMetadata": {"eventId": "x" + call.id, "inferenceId": call.id}})]


def ground_truth(call):
    truth = {"data": "\n".join(map(str, call.labels)), "encoding": "CSV"}
    return [Sent({"groundTruthData": truth, "eventMetadata": {"eventId": call.id}}, partition=LABELS)]


def mlflow(call, orient="split", in_strings=False):
    """Every other request has its columns the other way round."""
    order = slice(None, None, -1 if int(call.id[1:]) % 2 else 1)
    names, data = ["a", "b"][order], [row[order] for row in call.features]
    frame = (
        {"columns": names, "data": data} if orient == "split" else [dict(zip(names, row, strict=True)) for row in data]
    )
    bodies = {"request": {f"dataframe_{orient}": frame}, "response": {"predictions": call.predictions}}
    texts = {key: json.dumps(body) for key, body in bodies.items()}
    return [Sent({"id": call.id, **(texts if in_strings else {**bodies["request"], **bodies["response"]})})]


def change(after, before=None, op="c", decimals=()):
    """With `decimals`, it has a schema, and those columns are Kafka Connect's decimals with two places."""
    payload = {"before": before, "after": after, "source": {"table": "t"}, "op": op, "ts_ms": START}
    if not decimals:
        return payload
    kind = {"type": "bytes", "name": "org.apache.kafka.connect.data.Decimal", "parameters": {"scale": "2"}}
    fields = [{"field": "after", "type": "struct", "fields": [{"field": name, **kind} for name in decimals]}]
    coded = {name: _base64(round(100 * after[name]).to_bytes(3, signed=True)) for name in decimals}
    return {"schema": {"type": "struct", "fields": fields}, "payload": {**payload, "after": {**after, **coded}}}


def debezium(call, decimals=()):
    rows = [{**each.pop("features"), **each} for each in plain(call)]
    return [Sent(change(row, decimals=decimals)) for row in rows]


def _base64(content):
    return base64.b64encode(content if isinstance(content, bytes) else content.encode()).decode()
