"""All that a recorded release offered to its users is still there. Additions pass. The records are never edited."""

import json

import pytest

from tests.surface import PARTS, RECORDS, required

RELEASES = {path.stem: json.loads(path.read_text()) for path in sorted(RECORDS.glob("*.json"))}


def test_a_release_is_recorded():
    assert RELEASES


@pytest.mark.parametrize(("release", "part"), [(name, part) for name in RELEASES for part in RELEASES[name]["facts"]])
def test_nothing_public_is_gone(release, part):
    recorded = set(RELEASES[release]["facts"][part])
    assert recorded
    gone = sorted(recorded - set(PARTS[part]()))
    assert not gone, "\n".join([f"true of release {release}, but no longer:", *gone])


@pytest.mark.parametrize("release", RELEASES)
def test_nothing_new_is_required(release):
    now = required()
    new = {owner: set(now.get(owner, ())) - set(names) for owner, names in RELEASES[release]["required"].items()}
    assert not {owner: names for owner, names in new.items() if names}
