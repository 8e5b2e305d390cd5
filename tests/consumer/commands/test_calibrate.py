import json

import pytest
import typer
import yaml
from typer.testing import CliRunner

from consumer.commands.calibrate import calibrate
from consumer.common.errors import UserError
from detectors import Detector, fixed_schedule
from detectors.calibration.candidates import clopper_pearson
from detectors.calibration.simulation import Paths

SMALL = "--lifespan 1e3 --calibration-size 200 --simulations 5_000"


def run(arguments):
    app = typer.Typer()
    app.command()(calibrate)
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert result.exit_code == 0
    return result


def document(arguments):
    return json.loads(run(f"{arguments} --json").stdout)


def test_the_json_counts_alarms_over_the_lifespan_and_the_calibration():
    result, paths = document(f"{SMALL} --seed 4"), Paths(5000, seed=4)
    sum(paths.run(1200))
    assert [result[key] for key in ("lifespan", "calibration_size", "simulations", "seed")] == [1000, 200, 5000, 4]
    for rule, peaks in {"cusum": paths.cusum_peaks, "barrier": paths.barrier_peaks}.items():
        rows = result["candidates"][rule]
        assert result["thresholds"][rule] == min(row["threshold"] for row in rows if row["interval"][1] <= 0.01)
        for row in rows:
            assert row["alarms"] == (peaks >= row["threshold"]).sum()
            assert tuple(row["interval"]) == clopper_pearson(row["alarms"], 5000)


def test_the_built_in_thresholds_are_those_of_the_fixed_schedule():
    _, cusum, barrier, _ = Detector([[0] * 200], fixed_schedule(1000, middlegame=True), "simple-jumper").rules
    assert document(SMALL)["built_in"] == {
        "cusum": {"value": cusum.threshold, "source": "simulated"},
        "barrier": {"value": barrier.threshold, "source": "simulated"},
    }


def test_the_seed_decides_the_result():
    assert document(SMALL) == document(SMALL)
    assert document(SMALL)["candidates"] != document(f"{SMALL} --seed 1")["candidates"]


def test_the_text_marks_the_choice_and_keeps_progress_on_standard_error():
    result, chosen = run(SMALL), document(SMALL)["thresholds"]
    marked = [line.split()[0] for line in result.stdout.splitlines() if line.endswith("<- use this")]
    assert marked == [f"{chosen['cusum']:,}", f"{chosen['barrier']:,}"]
    assert "Simulating 5,000 paths" in result.stderr
    assert "Simulating" not in result.stdout


def test_the_text_ends_with_settings_to_paste():
    settings = yaml.safe_load(run(SMALL).stdout.split("configuration:")[1])
    assert settings == {
        "betting": "simple-jumper",
        "schedule": "fixed",
        "middlegame": True,
        "lifespan": 1000,
        "thresholds": document(SMALL)["thresholds"],
    }


def test_it_says_when_the_built_in_threshold_is_no_higher():
    assert run("--lifespan 1200 --simulations 1000").stdout.count("you can keep it") == 2


def test_a_short_lifespan_gets_the_papers_number_of_simulations():
    assert document("--lifespan 100")["simulations"] == 100_000


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        *((f"--lifespan {text}", "--lifespan must be a whole number") for text in ("0", "1.5", "many", "nan", "inf")),
        ("--lifespan 1e999999999", "--lifespan must be a whole number"),
        ("--calibration-size -1", "--calibration-size must be a whole number from 0"),
        ("--simulations 1e8", "--simulations must be a whole number"),
        ("--simulations 100", "give --simulations 757 or more.*cusum 400,000"),
        ("--seed -1", "--seed cannot be negative"),
        ("--lifespan 1e12", r"days or longer.*cusum 100,000,000,000,000 \(safe bound\)"),
    ],
)
def test_bad_input_gets_one_line_with_the_remedy(arguments, message):
    with pytest.raises(UserError, match=message) as error:
        run(arguments)
    assert "\n" not in str(error.value)
