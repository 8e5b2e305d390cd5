"""Reading a message's rows as a table is only a fast path: it must give what each row gives as JSON."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from consumer.decoding.field_values import as_id, ids_of
from tests.support import messages
from tests.support.fast_paths import assert_same, records_of
from tests.support.messages import Sent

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


def batch(write, calls):
    sent = [each for call in calls for each in write(call)]
    return records_of([each.payload for each in sent], [each.header_list for each in sent], [None] * len(sent))


@pytest.mark.parametrize(("write", "keys"), WAYS.values(), ids=WAYS)
def test_usual_rows_need_no_parser(write, keys):
    calls = [*messages.calls(20, rows=32), *messages.calls(20, rows=3, first=20)]
    assert assert_same([batch(write, calls)], **keys) == 1


@pytest.mark.parametrize(("write", "keys"), WAYS.values(), ids=WAYS)
@settings(max_examples=25)
@given(st.lists(st.tuples(st.integers(0, 9), st.integers(0, 3), st.integers(0, 2), st.sampled_from(ODD)), max_size=3))
def test_odd_values_mean_the_same_in_a_table(write, keys, changes):
    calls = messages.calls(10)
    for call, row, column, value in changes:
        holder, place = (calls[call].predictions, row) if column == 2 else (calls[call].features[row], column)
        holder[place] = value
    assert_same([batch(write, calls)], **keys)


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
    assert ids_of(["a", "b"]).tolist() == [as_id("a", ""), as_id("b", "")]
