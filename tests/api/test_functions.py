"""`import retrainwatch`: the commands on data frames."""

import html
import inspect
import subprocess
import sys
from datetime import timedelta

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from sklearn.linear_model import Ridge
from typer.main import get_command

import retrainwatch
from consumer import cli
from consumer.bundles.bundle import load_bundle
from tests.support.commands import invoke, json_of, succeed
from tests.support.streams import linear_rows

TRAIN = pd.DataFrame(linear_rows(300, seed=9), columns=["a", "b", "y"])
STREAM = pd.DataFrame(np.vstack([linear_rows(800), linear_rows(400, shift=2, seed=1)]), columns=["a", "b", "y"])
STREAM["when"] = pd.date_range("2026-03-01", periods=len(STREAM), freq="h", tz="Europe/Paris")
JUDGED = pd.DataFrame({"label": STREAM.y, "prediction": STREAM.a + 2 * STREAM.b})


@pytest.fixture(scope="module")
def model():
    return retrainwatch.fit(TRAIN, label="y", model="svr")


@pytest.fixture
def csv(tmp_path):
    def csv(frame):
        frame.to_csv(tmp_path / "data.csv", index=False)
        return tmp_path / "data.csv"

    return csv


@pytest.mark.parametrize("name", ["fit", "replay", "tune", "backtest"])
def test_the_keywords_are_the_commands_flags_with_their_defaults(name):
    keywords, command = inspect.signature(getattr(retrainwatch, name)).parameters, get_command(cli.app).commands[name]
    flags = {each.opts[0].removeprefix("--").replace("-", "_"): each for each in command.params}
    assert keywords.keys() == flags.keys() - {"json"}
    for keyword, flag in flags.items():
        if keyword in keywords and not flag.required:
            assert keywords[keyword].default == flag.default or float(keywords[keyword].default) == float(flag.default)


def test_importing_it_loads_no_library():
    script = "import sys; known = set(sys.modules); import retrainwatch; print(*set(sys.modules) - known)"
    loaded = {
        name.partition(".")[0] for name in subprocess.check_output([sys.executable, "-c", script], text=True).split()
    }
    assert loaded - sys.stdlib_module_names == {"retrainwatch"}


@pytest.mark.parametrize("kind", [pl.from_pandas, lambda frame: pl.from_pandas(frame).lazy(), pa.Table.from_pandas])
def test_every_kind_of_table_gives_the_same_bundle(kind):
    frame = TRAIN.assign(kind=pd.Categorical(["x", None, "z"] * 100), flag=[True, False] * 150, town=["u", "v"] * 150)
    assert len({retrainwatch.fit(each, label="y", model="svr").version for each in (frame, kind(frame))}) == 1


def test_fit_writes_the_commands_bundle(model, csv, tmp_path):
    out = succeed("fit", csv(TRAIN), "--label", "y", "--model", "svr", "--out", path := tmp_path / "a").out
    model.save(tmp_path / "b")
    assert (tmp_path / "b").read_bytes() == path.read_bytes()
    assert (model.features, model.measure, model.size_bytes) == (["a", "b"], "residual", path.stat().st_size)
    assert f"{retrainwatch.fit(str(csv(TRAIN)), label='y', model='svr', out=path)}\n" == out


def test_replay_gives_the_commands_answer_and_report(model, csv, tmp_path):
    model.save(bundle := tmp_path / "m.bundle")
    flags = [
        "replay",
        csv(STREAM),
        "--bundle",
        bundle,
        "--time",
        "when",
        "--batch-window",
        "2d",
        "--threshold",
        "cusum=1e5",
    ]
    keywords = {"time": "when", "batch_window": timedelta(days=2), "threshold": {"cusum": 1e5}, "schedule": "fixed"}
    result, expected = (
        retrainwatch.replay(csv(STREAM), bundle=bundle, **keywords),
        invoke(*flags, "--schedule", "fixed", "--report", tmp_path / "a"),
    )
    assert (f"{result}\n", result.to_html()) == (expected.out, (tmp_path / "a").read_text())
    assert result.to_dict() == json_of(*flags, "--schedule", "fixed")
    assert (result.verdict, 750 < result.retrain["observation"] < 950) == ("retrain", True)
    assert f'srcdoc="{html.escape(result.to_html())}"' in result._repr_html_()

    from_frame = retrainwatch.replay(STREAM.set_index("when"), bundle=model, **keywords)
    assert from_frame.retrain["message"] == result.retrain["message"]
    from_frame.save_report(tmp_path / "b")
    assert "report on the data frame" in (tmp_path / "b").read_text()


def test_tune_and_backtest_give_the_commands_answers(csv):
    tuned = retrainwatch.tune(JUDGED[:800], rate="1/s")
    assert (tuned.quiet, tuned.to_dict()) == (True, json_of("tune", csv(JUDGED[:800]), "--rate", "1/s"))
    tested = retrainwatch.backtest(STREAM, label="y", model="nearest-neighbour", min_gain=0.1, time="when")
    flags = ["--label", "y", "--model", "nearest-neighbour", "--min-gain", 0.1, "--time", "when"]
    assert tested.to_dict() == json_of("backtest", csv(STREAM), *flags)
    assert (tested.settings["min_gain"], "Mar 2026" in tested.to_html()) == (0.1, True)


def test_codes_of_the_category_type_are_categories_unless_they_are_the_label(tmp_path):
    frame = TRAIN.assign(shop=pd.Categorical([7, 8, 9] * 100), y=pd.Categorical(TRAIN.y.round().astype(int)))
    assert retrainwatch.fit(frame, label="y", model="nearest-neighbour", out=tmp_path / "m").measure == "residual"
    assert load_bundle(tmp_path / "m").levels == [["7", "8", "9"]]


def test_what_pandas_can_hold_is_read_and_left_unchanged():
    frame = pd.DataFrame(TRAIN.to_numpy(), index=np.arange(300)[::-1]).assign(
        mixed=[1, "x", None] * 100,
        band=pd.cut(TRAIN.a, 3).array,
        count=pd.array([1, None] * 150, "Int64"),
        month=pd.Period("2026-03"),
    )
    before = frame.copy()
    fitted = retrainwatch.fit(frame, label=2, exclude="month", model=Ridge())
    assert fitted.features == ["0", "1", "mixed", "band", "count"]
    pd.testing.assert_frame_equal(frame, before)


@pytest.mark.parametrize(
    ("function", "data", "keywords", "words"),
    [
        ("fit", TRAIN, {"label": "yy"}, "the data frame has no column 'yy' for the label"),
        ("fit", TRAIN, {}, "give `label`"),
        ("fit", TRAIN, {"label": TRAIN.y}, "`label`: expected a name, not a Series"),
        ("fit", TRAIN, {"label": "y", "folds": 0}, "`folds`: expected a whole number"),
        ("fit", TRAIN, {"label": "y", "model": object()}, "no scikit-learn estimator"),
        ("fit", TRAIN, {"label": "y", "model": Ridge(alpha=-1)}, "your estimator could not be trained"),
        ("fit", TRAIN, {"label": "y", "model": Ridge}, "give an instance, such as Ridge()"),
        ("fit", TRAIN, {"label": "y", "out": 7}, "`out`: expected a path"),
        ("fit", TRAIN[["a", "a", "y"]], {"label": "y"}, "two columns named 'a'"),
        ("fit", TRAIN[:0], {"label": "y"}, "no data rows"),
        ("fit", TRAIN.to_numpy(), {"label": "y"}, "expected a pandas, Polars or Arrow table, or a path, not ndarray"),
        ("replay", TRAIN.y, {}, "not Series"),
        ("replay", pl.LazyFrame().select("x"), {}, "cannot be read: ColumnNotFoundError"),
        ("replay", "absent.csv", {}, "absent.csv does not exist"),
        ("replay", "", {}, "expected a path"),
        ("replay", JUDGED, {"bundle": Ridge()}, "`bundle`: expected a path"),
        ("replay", JUDGED, {"batch_size": 0}, "`batch_size`: expected a whole number"),
        ("replay", JUDGED, {"threshold": 5}, "`threshold`"),
        ("replay", JUDGED.assign(day="03/04/2026"), {"time": "day"}, "give `date_order` dmy or mdy"),
        ("tune", JUDGED, {"rate": "often"}, "`rate`: expected a rate"),
        ("backtest", STREAM, {"label": "y", "retrain_cost": 2}, "`retrain_cost`: expected a share"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_bad_input_raises_the_one_exception(function, data, keywords, words):
    with pytest.raises(retrainwatch.InputError) as caught:
        getattr(retrainwatch, function)(data, **keywords)
    assert words in str(caught.value)
