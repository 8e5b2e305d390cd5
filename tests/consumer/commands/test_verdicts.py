"""`replay`'s three verdicts, and that it reaches the one that `run` would."""

import json

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from consumer.pipeline.monitor import Monitor
from tests.support.commands import json_of, refusal, succeed, write_csv
from tests.support.streams import feed, linear_bundle, linear_rows, monitor_settings

DAY = 86_400


def residuals(path, values, **columns):
    rows = zip([0] * len(values), list(values), *columns.values(), strict=True)
    return write_csv(path / "a.csv", ["prediction", "label", *columns], rows)


def step(before, after, size=5):
    return (np.random.default_rng(0).normal(size=before + after) + np.repeat([0, size], [before, after])).tolist()


def inconclusive(*arguments):
    """The headline, which must be among the warnings."""
    result, headline = json_of("replay", *arguments), succeed("replay", *arguments).out.splitlines()[0]
    assert (result["verdict"], headline.removeprefix("Inconclusive: ") in result["warnings"]) == ("inconclusive", True)
    return headline


def test_rejected_rows_make_the_headline(tmp_path):
    assert "rejected" in inconclusive(residuals(tmp_path, step(300, 0) + [""] * 300))
    result = json_of("replay", residuals(tmp_path, ["", *step(600, 0)]))
    assert (result["verdict"], result["warnings"]) == ("keep", ["rejected 1 row, first at line 2: label is empty"])


def test_too_few_rows_batches_or_rows_a_version(tmp_path):
    assert "too few" in inconclusive(residuals(tmp_path, step(60, 0)))
    assert "12 model versions" in inconclusive(
        residuals(tmp_path, step(600, 600), model_version=np.arange(1200) // 100)
    )
    file = residuals(tmp_path, step(650, 650), time=1.79e9 + np.arange(1300) * DAY // 100)
    result = json_of("replay", file, "--batch-window", "7d")
    assert result["verdict"] == "retrain" or "--batch-window" in inconclusive(file, "--batch-window", "7d")


def test_an_alarm_that_is_held_with_no_estimate_is_no_all_clear(tmp_path):
    assert "--min-gain" in inconclusive(residuals(tmp_path, step(200, 100)), "--min-gain", "0.05")


@pytest.mark.parametrize("order", [np.arange(1200)[::-1], np.random.default_rng(0).permutation(1200)])
def test_rows_are_put_in_the_order_of_their_times(tmp_path, order):
    values, times = np.array(step(900, 300)), 1.79e9 + np.arange(1200) / 10
    expected = json_of("replay", residuals(tmp_path, values, time=times), "--time", "time")
    file = residuals(tmp_path, values[order], time=times[order])
    result = json_of("replay", file, "--time", "time")
    assert (result["retrain"], expected["warnings"]) == (expected["retrain"], [])
    assert "not in the order of --time" in result["warnings"][0]
    assert "Retrain on the rows from 2026-" in succeed("replay", file, "--time", "time").out


def test_a_slow_stream_is_told_what_run_needs(tmp_path):
    file = residuals(tmp_path, step(600, 0), time=1.79e9 + 60 * np.arange(600))
    assert "`batch.max_wait` to 5h" in json_of("replay", file, "--time", "time")["warnings"][0]


def test_no_advice_names_rows_past_the_end(tmp_path):
    assert "newer data than the file holds" in succeed("replay", residuals(tmp_path, step(550, 50))).out


def test_ignored_flags_and_training_rows(tmp_path):
    bundle = linear_bundle(tmp_path / "m.bundle")
    file = write_csv(tmp_path / "a.csv", ["a", "b", "y", "p"], np.column_stack([linear_rows(400), np.zeros(400)]))
    assert json_of("replay", file, "--bundle", bundle)["verdict"] == "keep"
    assert "--prediction is ignored" in inconclusive(file, "--bundle", bundle, "--prediction", "p")
    assert "--retrain-window" in json_of("replay", file, "--bundle", bundle, "--retrain-window", "500")["warnings"][0]
    assert "training rows" in inconclusive(bundle.with_suffix(".csv"), "--bundle", bundle)


def test_classes_that_are_not_shared_are_refused_until_they_are_named(tmp_path):
    truths = np.random.default_rng(0).integers(2, size=900)
    rows = [(["cat", "dog"][y], y if at < 600 else 0) for at, y in enumerate(truths.tolist())]
    file = write_csv(tmp_path / "a.csv", ["label", "prediction"], rows)
    assert "share no class" in (line := refusal("replay", file, "--measure", "class-probability"))
    assert "--classes" in line
    assert "--classes" in refusal("tune", file, "--measure", "class-probability")
    assert json_of("replay", file, "--classes", "cat,dog")["retrain"]["observation"] > 600


def test_tune_prices_a_rise_of_a_rate_of_errors_as_replay_then_finds_it(tmp_path):
    rng, flags = np.random.default_rng(0), ["--measure", "absolute-residual"]
    [price] = [
        each
        for each in json_of("tune", residuals(tmp_path, 1 * (rng.random(6000) < 0.02)), *flags)["delays"]
        if each["shift"] == 0.5
    ]
    assert price["error_rate"] == pytest.approx([0.02, 0.09], abs=0.01)
    delays = []
    for _ in range(7):
        file = residuals(tmp_path, 1 * (rng.random(9500) < np.repeat(price["error_rate"], [4500, 5000])))
        data = json_of("replay", file, *flags)["retrain"]
        delays.append(data["offsets"][0]["offset"] - 4500 if data else np.inf)
    assert 0.4 < (price["events"] or np.inf) / np.median(delays) < 2.5


FEATURES = {
    "plain": lambda at, x: x,
    "nested": lambda at, x: {"age": x, "deep": {"er": 1}},
    "array": lambda at, x: [x, 2],
    "embedding": lambda at, x: [x] * 40,
    "offset": lambda at, x: at,
    "category": lambda at, x: "high" if x > 1 else "low",
    "sparse": lambda at, x: x if at % 5 == 0 else None,
    "created": lambda at, x: f"2026-01-01T00:{at // 60:02}:{at % 60:02}Z",
}


@pytest.mark.lengthy
@settings(max_examples=25, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    st.sets(st.sampled_from(sorted(FEATURES)), max_size=3),
    st.sampled_from([{}, {"measure": "prediction"}, {"triggers": "features"}]),
    st.sampled_from([["1"], ["1.1", "1.10"]]),
    st.sampled_from([(0, 0), (3, 0), (0, 3)]),
)
def test_replay_decides_as_a_monitor_does_on_the_same_events(tmp_path, kinds, keys, versions, shifts):
    noise = np.random.default_rng(0).normal(size=(800, 3)) + np.outer(np.arange(800) >= 600, [0, *shifts])
    events = [
        {
            "model_version": versions[at % len(versions)],
            "prediction": prediction,
            "label": prediction + error,
            "features": {"always": 1.5, **{kind: FEATURES[kind](at, x) for kind in sorted(kinds)}},
        }
        for at, (prediction, error, x) in enumerate(noise.round(3).tolist())
    ]
    watched = Monitor(monitor_settings(name="a", topic="a", **keys), None)
    expected = feed(watched, [json.dumps(each).encode() for each in events])[0]
    flat = [{**each.pop("features"), **each} for each in events]
    (file := tmp_path / "a.jsonl").write_text("\n".join(map(json.dumps, flat)))
    result = json_of("replay", file, *(f"--{key}={value}" for key, value in keys.items()))
    same = ("model_version", "observation", "trigger", "evidence", "features")
    assert [result["retrain"][key] for key in same if result["retrain"]] == [
        event["data"][key] for event in expected[:1] for key in same
    ]
    assert (result["verdict"], result["tested"]) == ("retrain" if expected else "keep", 800)
