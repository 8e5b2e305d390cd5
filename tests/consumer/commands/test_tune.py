import numpy as np
import pytest
import yaml

from tests.support.commands import json_of, refusal, succeed, write_csv
from tests.support.histories import as_flags, autoregressive, sinusoid, taxi_trips, write_residuals
from tests.support.streams import monitor_settings

pytestmark = pytest.mark.lengthy


def kinds(result):
    return {each["kind"]: each for each in result["findings"]}


@pytest.mark.parametrize(
    ("law", "kind", "figure", "value"),
    [(autoregressive, "autocorrelation", "lag_one", 0.9), (sinusoid, "cycle", "period", 1440)],
)
def test_tuned_settings_keep_fresh_streams_quiet_and_catch_a_shift(tmp_path, law, kind, figure, value):
    rng, file = np.random.default_rng(0), tmp_path / "a.csv"
    result = json_of("tune", write_residuals(file, law(rng, 30_000)))
    assert kinds(result).keys() == {kind}
    assert kinds(result)[kind][figure] == pytest.approx(value, rel=0.02)
    assert (result["quiet"], result["tuned_on"], result["checked_on"]) == (True, 20_000, 10_000)
    assert {each["shift"]: each["events"] for each in result["delays"]}[1] < 3000
    flags = as_flags(result["settings"])
    for length in (30_040, 30_700, 31_000):  # a last batch of any length
        stream = law(rng, length)
        assert json_of("replay", write_residuals(file, stream), *flags) == {
            "tested": length,
            "rejected": 0,
            "retrain": None,
            "verdict": "keep",
            "warnings": [],
        }
    assert json_of("replay", file)["retrain"]
    stream[-3000:] += stream.std()
    event = json_of("replay", write_residuals(file, stream), *flags)["retrain"]
    assert (event["offsets"][0]["offset"] > 28_000, event["autocorrelation"]) == (True, False)


@pytest.mark.parametrize("draw", ["standard_normal", "standard_cauchy", "poisson"])
def test_exchangeable_data_keeps_the_defaults(tmp_path, draw):
    result = json_of("tune", write_residuals(tmp_path / "a.csv", getattr(np.random.default_rng(0), draw)(size=5000)))
    assert (result["findings"], result["settings"]) == ([], {"batch": {"size": 100}, "tolerance": 0, "sample": 1})


@pytest.mark.parametrize(
    ("change", "kind", "row"),
    [
        (lambda noise, places: noise + (places >= 8000), "step", 8000),
        (lambda noise, places: noise * (1 + (places >= 3000)), "step", 3000),
        (lambda noise, places: noise + places / 10_000, "trend", 5000),
    ],
    ids=["in the checked part", "spread", "trend"],
)
def test_a_history_that_changes_gets_no_settings_and_is_shown_where(tmp_path, change, kind, row):
    file = write_residuals(tmp_path / "a.csv", change(np.random.default_rng(0).normal(size=10_000), np.arange(10_000)))
    result = json_of("tune", file)
    assert (result["quiet"], result["settings"], kind in kinds(result)) == (False, {}, True)
    assert result["change_row"] == pytest.approx(row, abs=50 if kind == "step" else 1500)
    assert (
        f"No settings keep this history quiet. It changes at about row {result['change_row']:,}"
        in succeed("tune", file).out
    )


def test_a_burst_in_the_checked_part_fails_the_check(tmp_path):
    residuals = np.random.default_rng(0).normal(size=9000)
    residuals[7000:7100] += 3
    result = json_of("tune", write_residuals(tmp_path / "a.csv", residuals))
    assert (result["quiet"], result["change_row"]) == (False, pytest.approx(7000, abs=110))


def test_the_words_end_in_settings_that_a_monitor_takes_and_a_rate_makes_the_lifespan(tmp_path):
    file = write_residuals(tmp_path / "a.csv", sinusoid(np.random.default_rng(0), 9000, period=500))
    found, _, pasted, price = succeed("tune", file, "--rate", "100/s").out.split("\n\n")
    settings = monitor_settings(**yaml.safe_load(pasted))
    assert "a cycle with a period of 500 rows" in found
    assert (settings.lifespan, settings.batch.size, settings.batch.max_wait) == (3.16e9, 500, 7 * 86_400)
    assert len(price.splitlines()) == 5
    assert json_of("tune", file, "--rate", "5000/d", "--false-alarm-every", "90d")["settings"]["lifespan"] == 450_000


@pytest.mark.parametrize("time", [[], ["--time", "pickup", "--false-alarm-every", "1y"]], ids=["by size", "by time"])
def test_taxi_trips_stay_quiet_and_alarm_when_durations_grow_by_half(tmp_path, time):
    trips, file = taxi_trips(), tmp_path / "trips.csv"
    trips.to_csv(file, index=False)
    result = json_of("tune", file, *time)
    assert not time or "period of 24 hours" in kinds(result)["cycle"]["message"]
    assert not time or result["settings"]["batch"] == {"window": "1d"}
    replay = ["replay", file, *as_flags(result["settings"])]
    assert json_of("replay", file)["retrain"]
    assert json_of(*replay)["retrain"] is None
    trips.assign(label=trips.label + np.log(1.5) * (np.arange(len(trips)) >= 4000)).to_csv(file, index=False)
    assert 4000 < json_of(*replay)["retrain"]["offsets"][0]["offset"] < 5600


def test_taxi_trips_with_a_bundle(tmp_path):
    trips, bundle = taxi_trips()[["distance", "label"]], tmp_path / "m.bundle"
    train, stream = tmp_path / "train.csv", tmp_path / "stream.csv"
    trips[:2000].to_csv(train, index=False)
    trips[2000:].to_csv(stream, index=False)
    succeed("fit", train, "--label", "label", "--out", bundle)
    replay = ["replay", stream, "--bundle", bundle, *as_flags(json_of("tune", stream, "--bundle", bundle)["settings"])]
    assert json_of(*replay)["retrain"] is None
    trips.assign(label=trips.label + np.log(1.5) * (np.arange(len(trips)) >= 4500))[2000:].to_csv(stream, index=False)
    assert json_of(*replay)["retrain"]["offsets"][0]["offset"] > 2500


def test_an_alarm_from_autocorrelation_says_so_and_one_from_a_lasting_change_does_not(tmp_path):
    def events(law):
        files = (write_residuals(tmp_path / "a.csv", law(np.random.default_rng(seed))) for seed in range(30))
        return [json_of("replay", file)["retrain"] for file in files]

    wandering = events(lambda rng: autoregressive(rng, 3000))
    lasting = events(lambda rng: rng.normal(size=1500) + 0.5 * (np.arange(1500) >= 750))
    assert sum(event["autocorrelation"] and "retrainwatch tune" in event["message"] for event in wandering) >= 24
    assert not any(event["autocorrelation"] or "tune" in event["message"] for event in lasting)


def test_bad_input_gets_one_line(tmp_path):
    file = write_residuals(tmp_path / "a.csv", np.zeros(100))
    assert "too few rows" in refusal("tune", file)
    assert "--rate: expected a rate" in refusal("tune", file, "--rate", "fast")
    assert "needs the traffic" in refusal("tune", file, "--false-alarm-every", "1y")
    assert "give --time" in refusal("replay", file, "--batch-window", "1d")
    taxi_trips().sample(frac=1, random_state=0).to_csv(file, index=False)
    assert "not in the order of their times" in refusal("tune", file, "--time", "pickup")
    file.write_text("at,prediction,label\n43525.02,0,1\n43525.03,0,1\n")
    assert "spreadsheet's count of days" in refusal("tune", file, "--time", "at")


def test_constant_scores_are_no_trouble(tmp_path):
    assert json_of("tune", write_residuals(tmp_path / "a.csv", np.zeros(1000)))["quiet"]


def test_with_segments_a_cycle_in_their_shares_needs_no_tuning(tmp_path):
    rng = np.random.default_rng(0)
    shops = (rng.random(6000) < 0.5 + 0.45 * np.sin(np.arange(6000) / 100)) * 1
    rows = np.column_stack([shops, np.zeros(6000), 3 * shops + rng.normal(size=6000)])
    path = write_csv(tmp_path / "shops.csv", ["shop", "prediction", "label"], rows)
    assert "cycle" in kinds(json_of("tune", path))
    result = json_of("tune", path, "--segment", "shop", "--metric", "rmse")
    settings = monitor_settings(**result["settings"])
    assert (result["findings"], settings.tolerance, settings.batch.size) == ([], 0, 100)
    assert (settings.fields.segment, settings.metric) == (("features", "shop"), "rmse")
