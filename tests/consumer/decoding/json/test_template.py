"""JSON templates are only a fast path: they must give the same result as the parsers."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from consumer.decoding.columnar.joined import Joined
from consumer.decoding.json.template import Templates
from consumer.decoding.records import Records
from consumer.pipeline.drift.plan import Plan
from consumer.pipeline.intake.intake import Intake
from tests.support.streams import monitor_settings

SHAPE = b'{"id": %s, "features": {"a": %s, "b": %s, "deep": [%s]}, "prediction": %s, "label": %s, "model_version": %s}'
USUAL = (b'"e1"', b"1.5", b'"red"', b"0", b"2", b"-3.25", b'"v1"')

ODD_NUMBERS = b"-0 -0.0 0e0 01 1. .5 - +1 1e 1e+ 1E+2 1e-400 1e400 4e38 0x1 NaN Infinity 9007199254740993 1e23"
ODD_WORDS = (
    b'null true false nul truee [] {} [1] "" "7" " 2.5" "nan" "\\u00e9" "\\ud800" "\\ud83d\\ude00" "\\x" "\\u12" "\\"'
)
ODD_BYTES = [
    b'"\xc3\xa9"',
    b'"\xc3"',
    b'"\n"',
    b'"\0"',
    b"",
    b" 1",
    b"1 ",
    b"9" * 40,
    b"0." + b"1" * 40,
    b'1, "label": 5',
]
ODD = [*ODD_NUMBERS.split(), *ODD_WORDS.split(), *ODD_BYTES]

SPELLINGS = (
    st.sampled_from(ODD)
    | (st.floats() | st.integers() | st.text(max_size=4)).map(lambda value: json.dumps(value).encode())
    | st.from_regex(rb"-?[0-9]{1,20}(\.[0-9]{1,20})?([eE][-+]?[0-9]{1,3})?", fullmatch=True)
)


def event(gap, spelling):
    return SHAPE % (*USUAL[:gap], spelling, *USUAL[gap + 1 :])


def matched(examples, payloads):
    templates = Templates()
    for example in examples:
        templates.learn(example)
    return templates.match(Joined(payloads), np.ones(len(payloads), bool))


def taken(payloads, templates):
    monitor = monitor_settings(dedupe_window=9)
    intake = Intake(monitor, Plan.make(monitor, None), None, 0)
    if not templates:
        intake._observations.decoder._matcher.match = lambda _: []
    for batch in ([SHAPE % USUAL], payloads):
        places = np.arange(len(batch))
        rows, _, errors, _ = intake.take(Records(batch, 0 * places, places, places), places)
    columns = (rows.offsets, rows.ids, rows.scores, np.nan_to_num(rows.inputs, nan=12345))
    reasons = {position: (error.reason, error.detail) for position, error in errors.items()}
    return [column.tolist() for column in columns], rows.versions.tolist(), reasons, intake.scorer.input_names


@pytest.mark.parametrize("gap", range(len(USUAL)))
def test_odd_spellings_mean_the_same_with_and_without_a_template(gap):
    for batch in (ODD, *([each, USUAL[gap]] for each in ODD)):
        payloads = [event(gap, spelling) for spelling in batch]
        assert taken(payloads, templates=True) == taken(payloads, templates=False)


@settings(max_examples=150)
@given(st.lists(st.builds(event, st.integers(0, len(USUAL) - 1), SPELLINGS), min_size=1, max_size=6))
def test_any_spelling_means_the_same_with_and_without_a_template(payloads):
    assert taken(payloads, templates=True) == taken(payloads, templates=False)


def test_damage_to_any_byte_means_the_same_with_and_without_a_template():
    whole = SHAPE % USUAL
    payloads = [whole[:cut] for cut in range(len(whole))] + [None, whole + b" ", whole + b"x"]
    payloads += [whole[:at] + byte + whole[at + 1 :] for at in range(len(whole)) for byte in (b"", b'"', b"0", b"\\")]
    assert taken(payloads, templates=True) == taken(payloads, templates=False)


def test_regular_events_fit_and_their_numbers_are_exact():
    rng = np.random.default_rng(0)
    values = (rng.normal(size=20_000) * 10.0 ** rng.integers(-8, 12, size=20_000)).tolist()
    texts = [
        repr(round(value, digits)) for value, digits in zip(values, rng.integers(20, size=20_000).tolist(), strict=True)
    ]
    [matches] = matched([SHAPE % USUAL], [event(1, text.encode()) for text in texts])
    assert matches.numbers([matches.shape["features"]["a"]])[:, 0].tolist() == list(map(float, texts))


def test_several_producers_each_get_a_template():
    shapes = [b'{"a": 1, "b": 2}', b'{"b":1,"a":2}', b'{"a": 1}']
    assert sorted(matches.positions.tolist() for matches in matched(shapes, shapes * 2)) == [[0, 3], [1, 4], [2, 5]]


@pytest.mark.parametrize("spelling", [b'"caf\xe9"', b"9" * 5000])
def test_a_feature_that_cannot_be_read_does_not_cost_the_event(spelling):
    (offsets, *_), _, rejected, _ = taken([event(2, spelling)], templates=True)
    assert (offsets, rejected) == ([0], {})
