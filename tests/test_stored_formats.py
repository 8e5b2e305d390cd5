"""What any release stored opens, and leads to the decision that it led to then."""

import json

import pytest

from consumer.bundles import bundle
from consumer.pipeline.monitor import Monitor
from consumer.state import chunks, saved_state
from tests.stored import FIXED, FOLDER, LATER_MONITORS, MONITORS, SAVED_AT, chunks_in, outcome
from tests.support.streams import monitor_settings

FOLDERS = sorted(FOLDER.glob("bundle-*"))


def expected(folder, name):
    return json.loads((folder / "expected.json").read_text())[name]


def test_the_present_formats_have_their_files():
    assert FOLDER / f"bundle-{bundle.FORMAT}-state-{chunks.FORMAT}" in FOLDERS, "python -m tests.stored"


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*/*.bundle")), ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_stored_bundle(path):
    monitor = Monitor(monitor_settings(**FIXED), bundle.load_bundle(path))
    assert outcome(monitor, 0) == expected(path.parent, path.stem)


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*/*.state")), ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_stored_state(path):
    folder, name = path.parent, path.stem
    keys, saved = (MONITORS | LATER_MONITORS)[name], chunks.Chunks().read(chunks_in(path))
    fitted = bundle.load_bundle(folder / f"{keys['bundle']}.bundle") if "bundle" in keys else None
    monitor = saved_state.resume(saved, monitor_settings(**keys), fitted)
    assert outcome(monitor, SAVED_AT) == expected(folder, name)
