"""What any release stored opens, and leads to the decision that it led to then."""

import json
import re

import pytest

from consumer.bundles import bundle
from consumer.pipeline.monitor import Monitor
from consumer.state import chunks, saved_state
from tests.stored import FIXED, FOLDER, LATER_MONITORS, MONITORS, SAVED_AT, chunks_in, outcome
from tests.stored.alarms import SAVED
from tests.support.scenarios import flattened, read
from tests.support.streams import monitor_settings

FOLDERS = sorted(FOLDER.glob("bundle-*"))
AT_THE_LAST_ESTIMATE = re.compile(
    "/data/(gain|message|observation|offsets|safe_from|changed|features|signals|performance/(accuracy/)?after)"
)
"""These depend on how the gain is estimated, which a release may correct. The alarm's own facts must stay."""


def expected(folder, name):
    return json.loads((folder / "expected.json").read_text())[name]


def comparable(event):
    """A message is for people, so its words may change. It must still give the same figures."""
    figures = sorted(set(re.findall(r"-?\d+(?:[.,]\d+)*", event["data"]["message"])))
    return {**event, "data": {**event["data"], "message": " ".join(figures)}}


def test_the_present_formats_have_their_files():
    assert FOLDER / f"bundle-{bundle.FORMAT}-state-{chunks.FORMAT}" in FOLDERS, "python -m tests.stored"


@pytest.mark.parametrize("path", sorted(FOLDER.glob("*/*.bundle")), ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_stored_bundle(path):
    monitor = Monitor(monitor_settings(**FIXED), bundle.load_bundle(path))
    assert outcome(monitor, 0) == expected(path.parent, path.stem)


@pytest.mark.parametrize(
    "path", sorted(FOLDER.glob("bundle-*/*.state")), ids=lambda path: f"{path.parent.name}-{path.stem}"
)
def test_a_stored_state(path):
    folder, name = path.parent, path.stem
    keys, saved = (MONITORS | LATER_MONITORS)[name], chunks.Chunks().read(chunks_in(path))
    fitted = bundle.load_bundle(folder / f"{keys['bundle']}.bundle") if "bundle" in keys else None
    monitor = saved_state.resume(saved, monitor_settings(**keys), fitted)
    found, wanted = outcome(monitor, SAVED_AT), expected(folder, name)
    if "min_gain" in keys and not folder.name.endswith(f"state-{chunks.FORMAT}"):
        assert abs(found["observation"] - wanted["observation"]) <= keys["retrain_window"]
        found, wanted = ({key: each[key] for key in ("rule", "evidence")} for each in (found, wanted))
    assert found == wanted


@pytest.mark.parametrize(
    "path", sorted(FOLDER.glob("alarms-*/*.state")), ids=lambda path: f"{path.parent.name}-{path.stem}"
)
def test_a_stored_alarm_goes_on_to_the_events_that_its_release_published(path):
    scenario, saved_after = SAVED[path.stem]
    monitor = saved_state.resume(chunks.Chunks().read(chunks_in(path)), scenario.settings(), None)
    events = read(monitor, scenario.records()[saved_after:], 20)
    published = expected(path.parent, path.stem)
    assert len(events) == len(published) > 0
    found = flattened({event["id"]: comparable(event) for event in events})
    wanted = flattened({event["id"]: comparable(event) for event in published})
    if path.stem == "inputs-ahead-of-labels":  # d2fa7fa wrongly gave this event no earlier error
        [event] = published
        assert found[f"/{event['id']}/data/performance/before"] == pytest.approx(0.8, abs=0.05)
        wanted = {key: value for key, value in wanted.items() if not key.endswith(("/before", "/message"))}
    if "min_gain" in scenario.keys:
        wanted = {key: value for key, value in wanted.items() if not AT_THE_LAST_ESTIMATE.search(key)}
        ends = [{event["id"]: event["data"]["observation"] for event in each} for each in (events, published)]
        assert ends[0] == pytest.approx(ends[1], abs=scenario.keys["retrain_window"] / 2)
    assert [key for key, value in wanted.items() if found.get(key) != pytest.approx(value, abs=1e-3)] == []
