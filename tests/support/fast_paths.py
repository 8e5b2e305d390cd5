"""Taking events in with the fast paths and without them, to compare the two."""

import numpy as np

from consumer.decoding.columnar.matcher import Matcher
from consumer.decoding.columnar.matches import gaps_of
from consumer.decoding.json import parser
from consumer.decoding.json.tokens import MISSING
from consumer.decoding.records import Records
from consumer.pipeline.drift.plan import Plan
from consumer.pipeline.intake.intake import Intake
from tests.support.streams import monitor_settings


def records_of(payloads, headers=None, keys=None, partition=0):
    places = np.arange(len(payloads))
    return Records(payloads, 0 * places + partition, places, places, headers, keys)


def taken(batches, fast, bundle=None, **keys):
    """All that the monitor makes of these records, and the share of the last batch's events that needed no parser."""
    settings, results, matched = monitor_settings(**keys), [], []
    intake, match = Intake(settings, Plan.make(settings, bundle), bundle, 0), Matcher.match
    decoder = intake._observations.decoder
    parse = decoder._parse
    decoder._parse = lambda payloads, rest, errors: matched.append(len(rest)) or parse(payloads, rest, errors)
    for matcher in () if fast else (intake._observations.splitter._matcher,):
        matcher.by_template = lambda _: []
    Matcher.match = match if fast else lambda *_: []
    try:
        for records in batches:
            matched.clear()
            rows, sources, errors, skipped = intake.take(records, np.arange(len(records.offsets)))
            columns = sources, rows.ids, rows.times, rows.versions, rows.segments, rows.scores, rows.outcomes
            inputs = dict(zip(intake.scorer.input_names, map(_listed, rows.inputs.T), strict=False))
            reasons = {position: (error.reason, error.detail) for position, error in errors.items()}
            results.append([*map(_listed, columns), inputs, reasons, {why: at.tolist() for why, at in skipped.items()}])
    finally:
        Matcher.match = match
    return results, 1 - sum(matched) / max(len(rows) + len(errors), 1)


def assert_same(batches, bundle=None, **keys):
    """Returns the share that needed no parser."""
    found, share = taken(batches, True, bundle, **keys)
    assert found == taken(batches, False, bundle, **keys)[0]
    return share


def assert_same_values(payloads, paths=((),)):
    """Each cell that a fast path reads is what the reference gives. Returns the positions that were read."""
    read = []
    for matches in Matcher(paths).match(payloads):
        events = [parser.parse_leniently(_accepted(payloads[position])) for position in matches.positions.tolist()]
        read += matches.positions.tolist()
        for path, gap in _leaves(matches.shape, ()):
            expected, absent = [parser.find(each, path) for each in events], matches.kinds[:, gap] == MISSING
            assert absent.tolist() == [each is parser.ABSENT for each in expected], path
            expected = [None if each is parser.ABSENT else each for each in expected]
            assert list(map(_exactly, matches.values(gap))) == list(map(_exactly, expected)), path
            numbers = matches.numbers([gap])[:, 0].tolist()
            assert all(a == float(b) for a, b in zip(numbers, expected, strict=True) if a == a), path
        if paths == ((),):
            present = (matches.kinds[:, gaps_of(matches.shape)] != MISSING).sum(axis=1).tolist()
            filled = [sum(value is not None for _, value in _leaves(event, ())) for event in events]
            assert all(map(int.__ge__, present, filled))
    assert len(read) == len(set(read))
    return sorted(read)


def damaged(rng, payload, start=0):
    """With a byte replaced, dropped or put in, or cut short, or with a piece repeated."""
    at, other = sorted(rng.integers(start, len(payload) + 1, size=2).tolist())
    byte = bytes([rng.choice([0, 1, 2, 0x7F, 0x80, 0xFF, *b'",:{}[] 0', rng.integers(256)])])
    ends = [byte + payload[at + 1 :], payload[at + 1 :], byte + payload[at:], b"", payload[at:other] + payload[at:]]
    return payload[:at] + ends[rng.choice(len(ends), p=[0.5, 0.1, 0.1, 0.1, 0.2])]


def _accepted(payload):
    assert isinstance(payload, bytes), payload
    parser.check_limits(payload)
    return payload


def _exactly(value):
    return type(value), repr(value + 0.0 if isinstance(value, float) else value)


def _leaves(shape, path):
    if not isinstance(shape, dict | list):
        return [(path, shape)]
    members = shape.items() if isinstance(shape, dict) else enumerate(shape)
    return [leaf for key, member in members for leaf in _leaves(member, (*path, str(key)))]


def _listed(column):
    return None if column is None else np.where(column != column, None, column).tolist()
