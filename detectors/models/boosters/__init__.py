"""The user's XGBoost, LightGBM and CatBoost estimators, stored in each library's own format.

The libraries are optional, so each is imported only once one of its models is met.
"""
