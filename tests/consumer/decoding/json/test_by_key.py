"""Reading JSON whose keys vary is only a fast path: it must give the same result as the parsers."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from consumer.bundles.bundle import load_bundle
from tests.support.commands import succeed
from tests.support.fast_paths import assert_same, assert_same_values, damaged, records_of

ODD = [
    None,
    True,
    "",
    "red",
    "7",
    1e39,
    2**70,
    float("nan"),
    [],
    {},
    [1],
    {"double": 1},
    {"long": 1, "lat": 2},
    {"x": {}},
]
NAMES = ["a", "b", "c", "é", "long", "A", "a.b", "c.x", 'q"']


def any_json(rng, depth=0):
    kind, members = rng.integers(4) if depth < 3 else 0, range(rng.integers(3))
    if kind < 2:
        return ODD[rng.integers(6)]
    return (
        [any_json(rng, depth + 1) for _ in members]
        if kind == 2
        else {f"k{n}": any_json(rng, depth + 1) for n in members}
    )


def varied(rng, members, kept, odd):
    keys = [key for key in rng.permutation(list(members)).tolist() if rng.random() < kept]
    return {key: ODD[rng.integers(len(ODD))] if rng.random() < odd else members[key] for key in keys}


def events(rng, count, names, kept=0.95, odd=0.0):
    payloads = []
    for n in range(count):
        features = {name: {"x": n} if name == "c" and odd else round(rng.normal(), rng.integers(20)) for name in names}
        members = {
            "id": f"e{n % 50}",
            "features": varied(rng, features, 0.7, odd) | ({} if odd else {"z": 1, "y": 2}),
            "unused": any_json(rng),
        }
        members |= {"prediction": 1.5, "label": n, "model_version": "v", "more": {"m": n, "tags": any_json(rng)}}
        style = {"ensure_ascii": bool(n % 2), "indent": (None, 1)[n % 3 == 0]}
        payloads.append(json.dumps(varied(rng, members, kept, odd / 4), **style).encode())
    return payloads


@pytest.fixture(scope="module")
def bundle(tmp_path_factory):
    folder = tmp_path_factory.mktemp("bundle")
    rows = "".join(f"{n % 7 or ''},{'xy'[n % 2] * (n % 5 > 0)},{n % 3 or ''},{n}\n" for n in range(200))
    (folder / "train.csv").write_text("a,b,c.x,label\n" + rows)
    succeed(
        "fit", folder / "train.csv", "--label", "label", "--model", "nearest-neighbour", "--out", folder / "m.bundle"
    )
    return load_bundle(folder / "m.bundle")


@pytest.mark.lengthy
@settings(max_examples=80)
@given(st.integers(0, 2**32))
def test_any_keys_in_any_order_mean_what_they_mean_to_the_parser(bundle, seed):
    rng = np.random.default_rng(seed)
    names = [name for name in NAMES if rng.random() < 0.6]
    payloads = events(rng, 120, names, odd=rng.choice([0.01, 0.1]))
    payloads = [damaged(rng, each) if rng.random() < 0.3 else each for each in payloads]
    batches = [records_of(payloads[:60]), records_of(payloads)]
    assert_same_values(payloads, [("label",), ("more", "m"), ("id",)])
    assert_same(batches, dedupe_window=9, fields={"feature_paths": {rng.choice(["a", "m"]).item(): "more.m"}})
    assert_same(batches, bundle)


def test_events_whose_keys_vary_need_no_parser():
    rng = np.random.default_rng(0)
    batches = [records_of(events(rng, 500, NAMES[:5], kept=1)) for _ in range(2)]
    assert assert_same(batches, fields={"feature_paths": {"m": "more.m"}}, filter={"model_version": "v"}) == 1


def test_keys_and_headers_are_read_beside_the_value():
    rng, count = np.random.default_rng(0), 300
    choices = [None, [("v", b"1")], [("v", b"2"), ("v", None)], [("v", b"\xff"), ("a.b", b"3")], [("a", b'{"b": 4}')]]
    headers, keys = [choices[n % 5] for n in range(count)], [(b"k%d" % n, None)[n % 7 == 0] for n in range(count)]
    batches = [records_of(events(rng, count, NAMES[:3], kept=1), headers, keys)] * 3
    fields = {"id": "$key", "model_version": "$headers.v"}
    assert assert_same(batches, dedupe_window=9, fields=fields) > 0.9
    assert_same(batches, fields={**fields, "segment": "$headers.a.b"}, filter={"$headers.v": ["1", "2"]})
