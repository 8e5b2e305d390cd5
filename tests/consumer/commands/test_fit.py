import zipfile

import numpy as np
import pandas as pd
import pytest
import skops.io
from sklearn.linear_model import Ridge

from consumer.bundles.bundle import load_bundle
from consumer.common import archive
from consumer.common.errors import UserError
from detectors.conformal.measures import DISTANCE_MEASURES, MEASURES, MODELS
from detectors.models.estimator import load_skops
from tests.support.commands import json_of, refusal, succeed, write_csv
from tests.support.data import data_file
from tests.support.streams import linear_rows

pytestmark = pytest.mark.lengthy

OWN_CODE = """
import numpy as np
from sklearn.base import BaseEstimator, RegressorMixin
from sklearn.linear_model import LogisticRegression, Ridge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

pipeline = make_pipeline(StandardScaler(), Ridge())
classifier = LogisticRegression()

class Fussy(RegressorMixin, BaseEstimator):
    def fit(self, X, y):
        self.mean_ = float(np.mean(y))
        return self

    def predict(self, X):
        if np.abs(X).max() > 100:
            raise ValueError("too far out")
        return np.full(len(X), self.mean_)
"""


@pytest.fixture
def train(tmp_path):
    return write_csv(tmp_path / "train.csv", ["a", "b", "y"], linear_rows(300))


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.bundle"


@pytest.fixture
def changing(tmp_path):
    """After 300 rows the features grow, and the label leaves its line."""
    later = linear_rows(300, seed=2) * [3, 3, 3] + [0, 0, 15]
    return write_csv(tmp_path / "stream.csv", ["a", "b", "y"], np.vstack([linear_rows(300, seed=1), later]))


@pytest.mark.parametrize(
    "choice",
    [*(("--model", each) for each in MODELS), *(("--measure", each) for each in MEASURES if "class" not in each)],
    ids=str,
)
def test_every_model_and_measure_finds_a_change(train, out, changing, choice):
    label = ["--exclude", "y"] if choice[1] in DISTANCE_MEASURES else ["--label", "y"]
    succeed("fit", train, *label, "--out", out, *choice)
    assert 300 < json_of("replay", changing, "--bundle", out)["retrain"]["observation"] < 400


def test_a_bundle_is_versioned_and_holds_no_pickle(train, out):
    succeed("fit", train, "--label", "y", "--out", out, "--folds", 5)
    with zipfile.ZipFile(out) as file:
        assert {name.rpartition(".")[2] for name in file.namelist()} == {"json", "npy"}
    assert [len(fold.calibration) for fold in load_bundle(out).folds] == [60] * 5
    out.write_bytes(archive.pack({**archive.unpack(out.read_bytes()), "format": 99}))
    with pytest.raises(UserError, match=r"format 99.*upgrade"):
        load_bundle(out)


def test_the_seed_alone_decides_the_bundle_and_not_the_columns_order(train, tmp_path):
    reordered = write_csv(tmp_path / "other.csv", ["y", "b", "a"], linear_rows(300)[:, ::-1])
    versions = []
    for file, seed in ((train, 1), (reordered, 1), (train, 2)):
        succeed("fit", file, "--label", "y", "--out", tmp_path / "b", "--seed", seed, "--model", "svr")
        versions.append(load_bundle(tmp_path / "b").version)
    assert versions[0] == versions[1] != versions[2]


def test_the_predictor_is_trained_on_all_rows(train, out, tmp_path):
    succeed(
        "fit", train, "--label", "y", "--out", out, "--model", "nearest-neighbour", "--predictor", tmp_path / "p.skops"
    )
    frame = pd.read_csv(train, float_precision="round_trip")
    assert load_skops((tmp_path / "p.skops").read_bytes(), ()).predict(frame[["b", "a"]]).tolist() == frame.y.tolist()


@pytest.mark.parametrize(
    "model", ["sklearn.linear_model:Ridge", "{folder}/own_code.py:pipeline", "{folder}/ridge.skops"]
)
def test_the_users_own_estimator(train, out, changing, tmp_path, model):
    (tmp_path / "own_code.py").write_text(OWN_CODE)
    skops.io.dump(Ridge(), tmp_path / "ridge.skops")
    succeed("fit", train, "--label", "y", "--out", out, "--model", model.format(folder=tmp_path))
    assert 300 < json_of("replay", changing, "--bundle", out)["retrain"]["observation"] < 400


def test_the_users_own_class_needs_trust_and_one_row_that_it_fails_on_is_rejected_alone(train, out, tmp_path):
    (tmp_path / "fussy_code.py").write_text(OWN_CODE)
    fit, trust = ["fit", train, "--label", "y", "--out", out, "--model"], ["--trust", "fussy_code.Fussy"]
    succeed(*fit, f"{tmp_path}/fussy_code.py:Fussy", *trust)
    assert "is a classifier" in refusal(*fit, "fussy_code:classifier", "--measure", "residual")
    assert "--trust" in refusal(*fit, "fussy_code:Fussy")
    rows = linear_rows(200, seed=1)
    rows[77, 0] = 1e6
    stream = write_csv(tmp_path / "stream.csv", ["a", "b", "y"], rows)
    assert "fussy_code.Fussy" in refusal("replay", stream, "--bundle", out)
    result = json_of("replay", stream, "--bundle", out, *trust)
    assert (result["tested"], result["rejected"], result["retrain"]) == (199, 1, None)


def test_taxis_with_categories_gaps_and_timestamps(out, tmp_path):
    frame = pd.read_csv(data_file("taxis.csv")).sample(frac=1, random_state=0).assign(unused="")
    frame[:3000].to_csv(tmp_path / "train.csv", index=False)
    fit = ["fit", tmp_path / "train.csv", "--label", "Fare", "--out", out, "--model", "gradient-boosting"]
    warnings = succeed(*fit, "--features", "distance,pickup", "--features", "unused").err
    assert "'pickup' looks like a timestamp" in warnings
    assert "'unused' is empty" in warnings

    assert "timestamp" not in succeed(*fit, "--exclude", "pickup,dropoff,total").err
    later = frame[3000:].copy()
    later.iloc[::500, later.columns.get_loc("payment")] = "never seen"
    later.to_parquet(tmp_path / "later.parquet")
    assert json_of("replay", tmp_path / "later.parquet", "--bundle", out) == {
        "tested": 3433,
        "rejected": 0,
        "retrain": None,
        "verdict": "keep",
        "warnings": [],
    }


def test_codes_stay_text_even_where_a_later_file_has_no_leading_zero(out, tmp_path):
    rng = np.random.default_rng(0)
    effects = {"01234": 0, "1234": 50, "1.50": 100}

    def write(name, codes):
        return write_csv(
            tmp_path / name, ["code", "y"], [[code, effects[code] + rng.normal()] for code in rng.choice(codes, 300)]
        )

    succeed("fit", write("train.csv", list(effects)), "--label", "y", "--out", out)
    assert json_of("replay", write("later.csv", ["1234", "1.50"]), "--bundle", out)["retrain"] is None


def test_unusable_rows_are_left_out_with_their_lines(out, tmp_path):
    rows = linear_rows(100).tolist()
    rows[3][2], rows[5][0], rows[7] = "", "oops", [1]
    result = succeed(
        "fit", write_csv(tmp_path / "t.csv", ["a", "b", "y"], rows), "--label", "y", "--out", out, "--model", "svr"
    )
    assert "3 rows" in result.err
    assert "line 5 has no label; line 7 has text in 'a'; line 9" in result.err
    assert "from 97 rows" in result.out


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--label", "yy"], "has no column 'yy' for the label"),
        ([], "give --label"),
        (["--label", "y", "--model", "random-forrest"], "did you mean random-forest?"),
        (["--label", "y", "--model", "no_such_module:x"], "ModuleNotFoundError"),
        (["--label", "y", "--model", "math:pi"], "no scikit-learn estimator"),
        (["--label", "y", "--measure", "pit", "--model", "svr"], "needs the model random-forest"),
        (["--label", "y", "--exclude", "a,b"], "no column left"),
        (["--label", "y", "--features", "y"], "cannot also be"),
        (["--label", "y", "--folds", "31"], "too few rows to train on: 300 are usable, and at least 310"),
    ],
    ids=str,
)
def test_a_mistake_gets_one_line_and_writes_nothing(train, out, flags, words):
    assert words in refusal("fit", train, "--out", out, *flags)
    assert not out.exists()


def test_a_text_label_and_a_bad_destination_get_one_line(train, out):
    for regressor in (["--model", "svr"], ["--measure", "residual"]):
        assert "holds text" in refusal("fit", data_file("penguins.csv"), "--label", "species", "--out", out, *regressor)
    assert "also uses that file" in refusal("fit", train, "--label", "y", "--out", train)
    assert "does not exist" in refusal("fit", train, "--label", "y", "--out", out / "deeper")
