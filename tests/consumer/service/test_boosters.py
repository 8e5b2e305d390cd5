"""XGBoost, LightGBM and CatBoost models in a running service."""

from tests.support.commands import json_of, succeed, write_csv
from tests.support.streams import linear_events, linear_rows

ALL_THREE = """
import catboost, lightgbm, xgboost
from sklearn.ensemble import VotingRegressor

few = {"n_estimators": 10, "learning_rate": 0.4}
light, cat = lightgbm.LGBMRegressor(**few, n_jobs=1), catboost.CatBoostRegressor(**few, thread_count=1)
model = VotingRegressor([("x", xgboost.XGBRegressor(**few)), ("light", light), ("cat", cat)])
"""


def test_the_service_agrees_with_replay(deployment, tmp_path):
    (tmp_path / "all_three.py").write_text(ALL_THREE)
    train, bundle = write_csv(tmp_path / "t.csv", ["a", "b", "y"], linear_rows(600, seed=9)), tmp_path / "m.bundle"
    succeed("fit", train, "--label", "y", "--out", bundle, "--model", f"{tmp_path}/all_three.py:model")
    deployment.configure(bundle=bundle).create_topic()
    deployment.produce([*linear_events(300), *linear_events(200, shift=3, seed=1)])
    deployment.start().wait(deployment.events)

    rows = [*linear_rows(300).tolist(), *linear_rows(200, shift=3, seed=1).tolist()]
    replayed = json_of("replay", write_csv(tmp_path / "s.csv", ["a", "b", "y"], rows), "--bundle", bundle)["retrain"]
    [event] = deployment.events()
    assert 300 < event["data"]["observation"] == replayed["observation"] < 400
