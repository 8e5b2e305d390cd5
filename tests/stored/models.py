"""Small models of the three libraries, for the stored bundles."""

from catboost import CatBoostRegressor
from lightgbm import LGBMRegressor
from sklearn.compose import make_column_transformer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import OneHotEncoder
from xgboost import XGBClassifier

xgboost_classifier = XGBClassifier(n_estimators=5)
lightgbm_pipeline = make_pipeline(
    make_column_transformer((OneHotEncoder(), ["c"]), remainder="passthrough"),
    LGBMRegressor(n_estimators=5, learning_rate=0.5, min_child_samples=5),
)
catboost_regressor = CatBoostRegressor(5, learning_rate=0.5, depth=2)
