import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from consumer.bundles.bundle import Bundle
from consumer.decoding.decoder import Decoder
from consumer.decoding.json.parser import MAX_BYTES, MAX_DEPTH
from detectors.common.features import Column
from detectors.conformal.folds import Fold
from detectors.conformal.measures import Measure
from tests.support.streams import monitor_settings

GOOD = b'{"prediction": 1.5, "label": 2}'
COLUMNS = (Column("size", "number"), Column("age", "number", True), Column("colour", "category"))


def decoder(measure=None, **keys):
    bundle = measure and Bundle(
        "v", COLUMNS, "y", (Fold(Measure(measure, None, None), np.empty(0), np.empty(0)),), None, None
    )
    return Decoder.of_observations(monitor_settings(**keys), bundle)


def decode(event, measure=None, **keys):
    decoded, errors = decoder(measure, **keys).decode([json.dumps(event).encode()])
    assert not errors
    return decoded


@pytest.mark.parametrize(
    ("payload", "reason"),
    [
        (None, "empty"),
        (b" \n", "empty"),
        (b"null", "empty"),
        (b"[1, 2]", "wrong_type"),
        (b"\x00\x00\x00\x00\x07avro", "invalid_json"),
        (GOOD + b"x", "invalid_json"),
        (b'{"prediction": 1, "label": 2, "model_version": "\xc3"}', "invalid_utf8"),
        (b'{"prediction": 1, "label": 2, "model_version": "\\ud800"}', "invalid_utf8"),
        (b'{"prediction": 1}', "missing_field"),
        (b'{"prediction": 1, "label": null}', "missing_field"),
        (b'{"prediction": 1, "label": ""}', "missing_field"),
        (b'{"prediction": 1, "label": true}', "wrong_type"),
        (b'{"prediction": 1, "label": "1_0"}', "wrong_type"),
        (b'{"prediction": 1, "label": 1, "model_version": {}}', "wrong_type"),
        (b'{"prediction": 1, "label": "nan"}', "not_finite"),
        (b'{"prediction": -Infinity, "label": 1}', "not_finite"),
        (b'{"prediction": 1e999, "label": 1}', "not_finite"),
        (b'{"prediction": 4e38, "label": 1}', "out_of_range"),
        (b'{"prediction": 1, "label": ' + b"9" * 400 + b"}", "out_of_range"),
        (b'{"prediction": 1, "label": 1, "model_version": "' + b"v" * 201 + b'"}', "out_of_range"),
        (b'{"x": ' + b"[" * MAX_DEPTH + b"]" * MAX_DEPTH + b', "prediction": 1, "label": 1}', "too_deep"),
        (b"[" * 500, "invalid_json"),
        (b"[" * 5000, "too_deep"),
        (GOOD + b" " * MAX_BYTES, "too_large"),
    ],
    ids=lambda value: str(value)[:60],
)
def test_a_bad_event_is_rejected_by_reason_between_good_ones(payload, reason):
    decoded, errors = decoder().decode([GOOD, payload, GOOD])
    assert {position: error.reason for position, error in errors.items()} == {1: reason}
    assert (decoded.positions.tolist(), decoded.labels.tolist()) == ([0, 2], [2, 2])


@pytest.mark.parametrize(
    "payload",
    [
        b'{"prediction": "1.5", "label": " 2 "}',
        b'{"label": 2e0, "prediction": 15e-1, "unused": [NaN, Infinity, 1e999]}',
        b'{"prediction": 1.5, "label": 2, "features": "anything", "id": {"a": 1}}',
        b'{"prediction": 1.5, "label": 2, "brackets": "' + b"[" * 1000 + b'"}',
        b"\xef\xbb\xbf" + GOOD,
    ],
    ids=lambda value: str(value)[:60],
)
def test_strings_for_numbers_and_unused_fields_change_nothing(payload):
    decoded, errors = decoder().decode([payload])
    assert (errors, decoded.predictions.tolist(), decoded.labels.tolist()) == ({}, [[1.5]], [2])


def test_features_go_by_name_and_may_be_null():
    decoded = decode({"features": {"Colour ": " TRUE", "extra": [], "size": None}, "label": 1}, "residual")
    assert np.isnan(decoded.features.numbers).all()
    assert decoded.features.categories.tolist() == [["true"]]


def test_a_feature_that_training_always_had_must_be_present():
    _, errors = decoder("residual").decode([b'{"features": {"colour": "red"}, "label": 1}'])
    assert errors[0].detail == "features.size is missing"


def test_a_distance_measure_needs_no_label():
    assert decode({"features": {"size": 1, "colour": 7.0}}, "nearest-distance").features.categories.tolist() == [["7"]]


def test_fields_can_be_moved_to_flat_and_nested_places():
    fields = {"features": ".", "label": "outcome.values.1", "feature_paths": {"age": ["user", "a.b"]}}
    event = {"size": 3, "colour": "red", "user": {"a.b": 40}, "outcome": {"values": [0, 9]}}
    decoded = decode(event, "residual", fields=fields)
    assert (decoded.features.numbers.tolist(), decoded.labels.tolist()) == ([[3, 40]], [9])


@pytest.mark.parametrize("time", [1.7e9, 1.7e12, 1.7e15, 1.7e18, "1700000000", "2023-11-14T23:13:20+01:00"])
def test_times_are_read_in_any_usual_unit(time):
    assert decode({"prediction": 1, "label": 1, "at": time}, fields={"time": "at"}).times.tolist() == [1.7e12]


def test_one_id_has_one_digest_however_it_is_spelled():
    digests = [
        decode({"prediction": 1, "label": 1, "id": each}, dedupe_window=9).ids[0] for each in (7, 7.0, "7", "07")
    ]
    assert digests[0] == digests[1] == digests[2] != digests[3]


SCALARS = st.none() | st.booleans() | st.integers() | st.floats() | st.text(max_size=5) | st.floats().map(str)
VALUES = st.floats(-9, 9) | st.recursive(SCALARS, lambda inner: st.lists(inner, max_size=2), max_leaves=3)
FEATURES = st.fixed_dictionaries({"size": VALUES, "colour": VALUES}, optional={"age": VALUES})
EVENTS = st.fixed_dictionaries({"features": FEATURES, "label": VALUES}, optional={"id": VALUES})
PAYLOADS = EVENTS.map(lambda event: json.dumps(event).encode()) | st.binary(max_size=20) | st.none()


def outcomes(reader, payloads):
    decoded, errors = reader.decode(payloads)
    found = {position: error.reason for position, error in errors.items()}
    for row, position in enumerate(decoded.positions.tolist()):
        numbers = [None if math.isnan(number) else number for number in decoded.features.numbers[row]]
        found[position] = numbers, decoded.features.categories[row].tolist(), decoded.labels[row], decoded.ids[row]
    return [found[position] for position in range(len(payloads))]


@given(st.lists(PAYLOADS, max_size=8))
def test_an_events_fate_depends_on_neither_its_neighbours_nor_the_parser(payloads):
    typed, lenient = decoder("residual", dedupe_window=9), decoder("residual", dedupe_window=9)
    lenient._typed = None
    assert outcomes(typed, payloads) == [outcomes(lenient, [payload])[0] for payload in payloads]
