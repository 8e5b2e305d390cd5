"""Reading a message's rows as a table is only a fast path: it must give what each row gives as JSON."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from consumer.decoding import id_digests
from consumer.decoding.field_values import as_id, ids_of
from consumer.decoding.json.template import _TOKEN
from consumer.decoding.messages import kserve, sagemaker
from tests.support import messages
from tests.support.fast_paths import assert_same, records_of, taken
from tests.support.messages import Sent

pytestmark = pytest.mark.lengthy

LATE = {"labels": {"topic": "labels"}}
WAYS = {
    "kserve V1": (messages.kserve, {"format": "kserve", **LATE}),
    "kserve V2": (lambda call: messages.kserve(call, messages.v2), {"format": "kserve", **LATE}),
    "mlflow": (messages.mlflow, {"format": "mlflow", **LATE}),
    "mlflow records": (lambda call: messages.mlflow(call, "records"), {"format": "mlflow", **LATE}),
    "sagemaker": (messages.sagemaker, {"format": "sagemaker", **LATE}),
    "sagemaker JSON": (lambda call: messages.sagemaker(call, "JSON"), {"format": "sagemaker", **LATE}),
}
ODD = [None, True, "red", "7", 3, 2**53 + 1, 1e39, 10**400, float("nan"), float("inf"), [1], {"double": 1}, "\ud800"]
IN_CSV = ["", *',\n\r\0 \t"-.0e1é\ufeff\x1c', "\r\n", "null", "nan", "e99", "e999", "9" * 17, ",1", "\n1", "\n1,2"]


def batch(write, calls):
    sent = [each for call in calls for each in write(call)]
    return records_of([each.payload for each in sent], [each.header_list for each in sent], [None] * len(sent))


@pytest.mark.parametrize(("write", "keys"), WAYS.values(), ids=WAYS)
def test_usual_rows_need_no_parser(write, keys):
    calls = [*messages.calls(20, rows=32), *messages.calls(20, rows=3, first=20)]
    assert assert_same([batch(write, calls)], **keys) == 1


@pytest.mark.parametrize(("write", "keys"), WAYS.values(), ids=WAYS)
@settings(max_examples=25)
@given(st.lists(st.tuples(st.integers(0, 39), st.integers(0, 3), st.integers(0, 2), st.sampled_from(ODD)), max_size=3))
def test_odd_values_mean_the_same_in_a_table(write, keys, changes):
    calls = messages.calls(40)
    for call, row, column, value in changes:
        holder, place = (calls[call].predictions, row) if column == 2 else (calls[call].features[row], column)
        holder[place] = value
    assert_same([batch(write, calls)], **keys)


def test_messages_that_are_alike_are_read_once(monkeypatch):
    reads, read = [], kserve.read
    monkeypatch.setattr(kserve, "read", lambda *given: reads.append(1) or read(*given))
    calls = messages.calls(100)
    calls[7].features[1][0] = None
    taken([batch(messages.kserve, calls)], True, **WAYS["kserve V1"][1])
    assert len(reads) < 8  # once for each kind of message, and for the features' first sightings


@settings(max_examples=60)
@given(st.integers(0, 2**32))
def test_any_difference_between_messages_that_are_alike_means_what_it_means_in_one(seed):
    rng, mode = np.random.default_rng(seed), ("binary", "structured")[seed % 2]
    sent = [each for call in messages.calls(30) for each in messages.kserve(call, messages.v2, mode)]
    payloads, headers = [each.payload for each in sent], [each.header_list for each in sent]
    for at in rng.integers(len(sent), size=rng.integers(1, 4)):
        spans = [token.span() for token in _TOKEN.finditer(payloads[at]) if not token[1]]
        (start, end), odd = (
            spans[rng.integers(len(spans))],
            rng.choice(["null", '""', "0", "2", '"x"', '"[1]"', "false"]),
        )
        payloads[at] = payloads[at][:start] + odd.encode() + payloads[at][end:]
        if headers[at] and rng.random() < 0.5:
            place = rng.integers(len(headers[at]))
            headers[at][place] = headers[at][place][0], (b"", b"other", None)[rng.integers(3)]
    keys = {"filter": {"model_name": "price"}} if seed % 3 == 0 else {}
    assert_same([records_of(payloads, headers)], **WAYS["kserve V1"][1], **keys)


def captures(texts, encoding):
    def part(text):
        return {"encoding": encoding, "data": messages._base64(text.encode()) if encoding == "BASE64" else text}

    bodies = [{"endpointInput": part(rows), "endpointOutput": part(answer)} for rows, answer in texts]
    events = [{"captureData": body, "eventMetadata": {"eventId": f"r{n}"}} for n, body in enumerate(bodies)]
    return records_of([json.dumps(each).encode() for each in events])


@pytest.mark.parametrize("encoding", ["CSV", "BASE64"])
@pytest.mark.parametrize("answer", ["0.{0}1\n0.5\n", "0.{0}1,0.5", "0.{0}1\r\n5e-1"])
@pytest.mark.parametrize("keys", [{}, {"classes": ["ok", "fraud"]}], ids=["regressor", "classifier"])
def test_the_csv_of_captures_that_are_alike_is_read_once(monkeypatch, encoding, answer, keys):
    batches = [captures([(f"{n},-0\n2.5,0.1234567890123456789", answer.format(n)) for n in range(40)], encoding)]
    assert_same(batches, format="sagemaker", **LATE, **keys)
    lines, numbers = [], sagemaker._numbers
    monkeypatch.setattr(sagemaker, "_numbers", lambda *given, **_: lines.append(given) or numbers(*given, **_))
    taken(batches, True, format="sagemaker", **LATE, **keys)
    assert len(lines) < 8


@settings(max_examples=150)
@given(
    st.lists(st.tuples(st.integers(0, 29), st.integers(0, 1), st.integers(0, 14), st.sampled_from(IN_CSV)), max_size=4),
    st.sampled_from(["CSV", "BASE64"]),
    st.sampled_from([{}, {"classes": ["ok", "fraud"]}]),
)
def test_any_change_to_the_csv_of_a_capture_means_what_it_means_in_one(changes, encoding, keys):
    texts = [[f"{n},1.5\n-2,{n}e-2", f"0.{n}1\n0.5"] for n in range(30)]
    for capture, side, at, piece in changes:
        texts[capture][side] = texts[capture][side][:at] + piece + texts[capture][side][at + at % 2 :]
    assert_same([captures(texts, encoding)], format="sagemaker", **LATE, **keys)


@pytest.mark.parametrize("datatype", ["FP16", "FP32", "INT64", "UINT64", "BOOL"])
def test_raw_tensors_mean_the_same_in_a_table(datatype):
    def write(call):
        content = np.random.default_rng(int(call.id[1:])).bytes({"FP16": 16, "FP32": 32, "BOOL": 8}.get(datatype, 64))
        inputs = [{"name": "x", "shape": [4, 2], "datatype": datatype}]
        body = {**messages.v2(call)[1], "inputs": inputs, "raw_input_contents": [messages._base64(content)]}
        return [Sent(json.dumps(body).encode())]

    assert_same([batch(write, messages.calls(50))], format="open-inference", **LATE)


@given(
    st.lists(st.text("ae \n\x1cé", max_size=3) | st.sampled_from(["True", "FALSE"]), min_size=1)
    | st.lists(st.integers(), min_size=1)
)
def test_many_ids_get_the_digests_that_each_would_get(values):
    assert (ids := ids_of(values)) is None or ids.tolist() == [as_id(value, "id") for value in values]


def test_ids_of_every_length_get_the_digests_of_hashlib():
    rng = np.random.default_rng(0)
    ids = [f"id-{rng.bytes(64).hex()}"[:size] for size in range(1, 129)] + ["é" * 64]
    assert ids_of(ids[:-1]).tolist() == [as_id(each, "id") for each in ids[:-1]]
    assert id_digests.of_lines(ids[-1].encode()).tolist() == [as_id(ids[-1], "id")]
    assert ids_of(["x" * 129]) is None
