"""Each input on which `benchmarks.fuzz` found a fault, and a short seeded run of the same targets."""

import random

import pytest

from consumer.bundles.bundle import decode_bundle
from consumer.common.errors import UserError
from consumer.config.loader import load_settings
from consumer.pipeline.monitor import Monitor
from tests.consumer.tables.test_workbook import zipped
from tests.support.fuzzing import EVENT, SEEDS, TARGETS
from tests.support.streams import feed, monitor_settings


@pytest.mark.parametrize("value", ["!!bool 5", "!!int ''", "!!timestamp x"])
def test_a_value_that_does_not_fit_its_tag(tmp_path, value):
    (tmp_path / "config.yaml").write_text(f"kafka: {value}")
    with pytest.raises(UserError, match="does not fit its !! tag"):
        load_settings(tmp_path / "config.yaml")


def test_an_array_whose_header_never_closes():
    content = zipped({"manifest.json": '{"folds": {"$array": 0}}', "0.npy": b"\x93NUMPY\x01\x00\x05\x00{'a':"})
    with pytest.raises(UserError, match="cut short, damaged or no bundle"):
        decode_bundle(content, "the bundle")


def test_an_event_with_bytes_that_are_not_utf8_in_a_key_that_is_not_needed():
    payload = EVENT.replace(b"features", b"feat\x87\x8des")
    monitor = Monitor(monitor_settings(), None)
    for _ in range(2):  # the first would become a template
        assert feed(monitor, [payload]) == ([], [])
    assert monitor.counts["read"] == 2


@pytest.mark.parametrize("name", TARGETS)
def test_spliced_seeds_find_no_fault(tmp_path, name):
    """The targets hold the assertions."""
    rng = random.Random(0)
    for _ in range(100):
        seed, other = rng.choices(SEEDS[name], k=2)
        at, start = rng.randrange(len(seed)), rng.randrange(len(other))
        TARGETS[name](seed[:at] + other[start : start + rng.randrange(6)] + seed[at + rng.randrange(4) :], tmp_path)
