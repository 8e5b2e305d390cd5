"""Files as releases wrote them, from made-up data. They are never written again: a new format gets a new folder.

python -m tests.stored
"""

import json
from pathlib import Path

import msgspec
import numpy as np

from tests.support.late import deliver, label
from tests.support.streams import feed

FOLDER = Path(__file__).parent
BUNDLES = {
    "forest": ["--label", "y", "--measure", "pit"],
    "boosting": ["--label", "y", "--model", "gradient-boosting", "--folds", "1"],
    "svr": ["--label", "y", "--model", "svr"],
    "mlp": ["--label", "y", "--model", "mlp", "--folds", "1"],
    "distance": ["--label", "y", "--measure", "rank-nearest-distance"],
    "classifier": ["--label", "y", "--measure", "class-probability", "--folds", "1"],
}
SINCE_FORMAT_2 = {
    "xgboost": ["--label", "y", "--folds", "1", "--model", "tests.stored.models:xgboost_classifier"],
    "lightgbm": ["--label", "y", "--folds", "1", "--model", "tests.stored.models:lightgbm_pipeline"],
    "catboost": ["--label", "y", "--folds", "1", "--model", "tests.stored.models:catboost_regressor"],
}
MONITORS = {
    "plain": {"triggers": ["errors", "features"], "tolerance": 0.1, "dedupe_window": 50, "batch": {"size": 70}},
    "paper": {"bundle": "svr", "betting": "simple-jumper", "schedule": "fixed", "middlegame": True},
    "late": {"labels": {"topic": "labels", "wait": "1m"}, "measure": "class-probability", "batch": {"window": "1m"}},
}
LATER_MONITORS = {
    "gain": {"min_gain": 0.05, "retrain_window": 200, "batch": {"size": 20}},
    "segments": {"fields": {"segment": "features.c"}, "max_segments": 2, "watch": "features", "lifespan": 10**4},
    "ranking": {"metric": "roc-auc", "classes": [0, 2], "fields": {"segment": "features.c"}},
    "tails": {"metric": "tweedie:1.5"},
    "classes": {"classes": [0, 1], "tolerance": 0.1, "labels": {"topic": "labels", "wait": "1m", "keep": "last"}},
}
"""With settings that state format 1 did not have."""
FIXED = {"schedule": "fixed", "lifespan": 500}
SAVED_AT = 250


def chunks_in(path):
    """Format 1 wrote one chunk here. Later files hold a MessagePack map from each index to its value."""
    content = path.read_bytes()
    return {0: content} if content.startswith(b"RWST") else msgspec.msgpack.decode(content)


def observations(start, end):
    """Without a random generator, whose streams may change. The label breaks away from `a` at 300."""
    for at in range(start, end):
        a = round(at * 0.6180339887 % 1, 3)
        features = {"a": a, "b": None if at % 7 == 0 else round(at * 0.4142135 % 1, 3), "c": "xyz"[at % 3]}
        yield {
            "id": at,
            "features": features,
            "prediction": round(a),
            "label": round(a) + 2 * (at >= 300) + (at % 11 == 0),
        }


def play(monitor, start, end):
    """The retrain events that these observations bring."""
    whole = list(observations(start, end))
    if not monitor.settings.labels:
        return feed(monitor, [json.dumps(each).encode() for each in whole])[0]
    labels = [
        (each["id"] + 20.5, label(each["id"], each["label"])) for each in observations(max(start - 21, 0), end - 21)
    ]
    return deliver(monitor, [(each["id"], json.dumps(each).encode()) for each in whole], labels)[0]


def outcome(monitor, start):
    event, *others = play(monitor, start, 600)
    assert not others or monitor.settings.fields.segment
    data = event["data"]
    evidence = np.round([list(fold.values()) for fold in data["evidence"]], 6).tolist()
    return {**{key: data[key] for key in ("observation", "rule", "offsets", "changed")}, "evidence": evidence}
