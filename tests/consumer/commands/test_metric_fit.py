"""What `replay` says of a model that its metric does not fit."""

import numpy as np
import pytest
from scipy.special import expit

import retrainwatch
from consumer.offline.init.draft import Draft
from consumer.offline.init.metric import propose_metric
from tests.support.commands import write_csv

pytestmark = pytest.mark.lengthy

RNG = np.random.default_rng(0)
COUNT = 3000
X, NOISE = RNG.normal(size=(2, COUNT))
LATER = np.arange(COUNT) >= 1500
BITS, RARE = ((RNG.random(COUNT) < expit(2.5 * X - shift)) * 1 for shift in (0, 6))
CLAIMS = RNG.gamma(2 * RNG.poisson(0.15, COUNT), 500)
CODES = RNG.integers(12, size=COUNT)
RATINGS = RNG.integers(1, 6, size=COUNT)
CLASSES = {"measure": "class-probability"}

OF_THE_DEFAULT = {
    "a high quantile": (X + 1.28, X + NOISE, {}, "pinball:0.9"),
    "a low quantile": (X - 1.64, X + NOISE, {}, "pinball:0.05"),
    "mostly zero": (np.full(COUNT, 150), CLAIMS, {}, "tweedie:1.5"),
    "class weights": (expit(2.5 * X - 2), RARE, CLASSES, "roc-auc"),
    "class weights, as numbers": (expit(2.5 * X - 2), RARE, {}, "roc-auc"),
    "class codes": (np.where(RNG.random(COUNT) < 0.8, CODES, RNG.permutation(CODES)), CODES, {}, "accuracy"),
}
OF_THE_SCALE = {
    "logits": (2.5 * X, BITS, {}, "look like logits"),
    "percents": ((100 * expit(2.5 * X)).round(), BITS, {}, "look like percents"),
    "points": (600 + 50 * X, BITS, {}, "look like points"),
    "percents as classes": ((100 * expit(2.5 * X)).round(), BITS, CLASSES, "look like percents or points"),
    "logits as classes": (2.5 * X, BITS, CLASSES, "for a logit, a percent or points"),
    "a confidence": (expit(np.abs(2.5 * X)), BITS, {}, "look like the confidence"),
    "a confidence, under an AUC": (expit(np.abs(2.5 * X)), BITS, {"metric": "roc-auc"}, "look like the confidence"),
    "three classes": (X, CODES % 3, {"metric": "pr-auc"}, "is for two classes"),
    "zeros under mape": (np.full(COUNT, 150), CLAIMS, {"metric": "mape"}, "leaves out 8"),
}
SOUND = {
    "a mean, with skewed noise": (X + np.exp(0.72), X + np.exp(1.2 * NOISE), {}),
    "a bias that begins early": (X, X + NOISE + 3 * (np.arange(COUNT) >= 400), {}),
    "true probabilities": (expit(2.5 * X), BITS, CLASSES),
    "those of a rare class": (expit(2.5 * X - 6), RARE, CLASSES),
    "only classes": ((X > 0) * 1, BITS, CLASSES),
    "ratings": ((RATINGS + 0.6 * NOISE).round().clip(1, 5), RATINGS, {}),
    "zeros that are foreseen": (np.maximum(X - 0.3, 0), np.maximum(X - 0.3 + 0.1 * NOISE, 0), {}),
}


def replayed(tmp_path, predictions, labels, keys, **more):
    """The input moves half way, which raises an alarm that no retrain would answer."""
    rows = zip((NOISE[::-1] + 3 * LATER).tolist(), predictions.tolist(), labels.tolist(), strict=True)
    path = write_csv(tmp_path / "rows.csv", ["x", "prediction", "label"], list(rows))
    result = retrainwatch.replay(path, **keys, **more)
    return result.verdict, " ".join(result.warnings)


HELD = {"min_gain": 0.05, "triggers": ["errors", "features"]}


@pytest.mark.parametrize("kind", OF_THE_DEFAULT)
def test_where_the_default_does_not_fit_a_held_alarm_is_never_keep(tmp_path, kind):
    *model, better = OF_THE_DEFAULT[kind]
    verdict, warnings = replayed(tmp_path, *model, **HELD)
    assert (verdict, f"`--metric {better}`" in warnings) == ("inconclusive", True)
    assert replayed(tmp_path, *model, **HELD, metric=better) == ("keep", "")


@pytest.mark.parametrize("kind", ["a high quantile", "class codes"])
def test_with_no_alarm_it_is_a_warning_and_a_chosen_metric_gets_none(tmp_path, kind):
    *model, better = OF_THE_DEFAULT[kind]
    assert better in dict([replayed(tmp_path, *model, min_gain=0.05)])["keep"]
    assert replayed(tmp_path, *model, **HELD, metric="mae") == ("keep", "")


@pytest.mark.parametrize("kind", OF_THE_SCALE)
def test_scores_that_the_metric_cannot_read_are_named_even_with_no_alarm(tmp_path, kind):
    *model, words = OF_THE_SCALE[kind]
    verdict, warnings = replayed(tmp_path, *model, min_gain=0.05)
    assert (verdict, words in warnings) == ("inconclusive", True)


@pytest.mark.parametrize("kind", SOUND)
def test_a_model_that_fits_gets_no_warning(tmp_path, kind):
    assert replayed(tmp_path, *SOUND[kind], min_gain=0.05)[1] == ""


@pytest.mark.parametrize(
    ("predictions", "labels", "keys", "proposed"),
    [
        *OF_THE_DEFAULT.values(),
        (2.5 * X, BITS, {}, "roc-auc"),
        (*SOUND["a mean, with skewed noise"], "mean-absolute-error"),
        (*SOUND["true probabilities"], "brier-score"),
        (*SOUND["those of a rare class"], "roc-auc"),
    ],
)
def test_init_proposes_a_metric(predictions, labels, keys, proposed):
    draft = Draft({"name": "m", "topic": "t", **keys})
    propose_metric(draft, list(zip(predictions[:500].tolist(), labels[:500].tolist(), strict=True)))
    assert draft.settings().metric == proposed
