"""A metric that does not fit the model, in words."""

from consumer.pipeline.blind_spots.reasons import BlindSpot, Why
from detectors.performance.metrics import Metric
from detectors.performance.misfit import Looks, Misfit


def of_metric(misfit: Misfit, metric: Metric, is_chosen: bool, is_held: bool) -> BlindSpot | None:
    """The default metric may be wrong while the alarm is sound. Then it hides only an alarm that it holds back."""
    if misfit.spoils_any_metric:
        return BlindSpot(Why.METRIC, describe_spoilt(misfit, metric))
    if is_chosen:
        return None
    verdict = "cannot tell whether retraining would pay" if is_held else "does not fit this model"
    problem = (
        f"{describe_look(misfit)}, so the default metric {verdict}. Set `metric` to the one that you judge the model "
        f"by, such as `metric: {misfit.better_metric}`."
    )
    return BlindSpot(Why.METRIC, problem, hides_alarm=is_held)


def describe_look(misfit: Misfit) -> str:
    if misfit.kind in (Looks.LOGITS, Looks.PERCENTS, Looks.POINTS, Looks.SCORES_AS_CLASSES):
        scale = "percents or points" if misfit.kind == Looks.SCORES_AS_CLASSES else misfit.kind.value
        return f"The labels have two classes and the predictions look like {scale}, not probabilities"
    return {
        Looks.QUANTILE: f"The predictions look like a quantile: {misfit.share:.0%} of the first labels lie below them",
        Looks.MOSTLY_ZERO: f"The labels are mostly zero: {misfit.share:.0%} of the first ones",
        Looks.CLASS_CODES: "The labels and the predictions look like the codes of classes",
        Looks.MISCALIBRATED: "The scores are far from calibrated probabilities, as after training with class weights",
    }[misfit.kind]


def describe_spoilt(misfit: Misfit, metric: Metric) -> str:
    if misfit.kind == Looks.CONFIDENCE:
        return (
            "The predictions look like the confidence in the predicted class, which does not say which class that is. "
            'Give the class with it, as in {"0": 0.93}, or give the probability of the positive class: the confidence '
            "where that class is predicted, and else 1 less the confidence."
        )
    if misfit.kind == Looks.OTHER_CLASSES:
        return (
            f"`metric: {metric.name}` is for two classes, of which the positive one is {metric.positive}, but the "
            "labels have two or more others. Set `classes` to the two names with the positive one last, or with more "
            "classes set `metric: log-loss`."
        )
    if misfit.kind == Looks.LEFT_OUT:
        return (
            f"`metric: {metric.name}` leaves out {misfit.share:.0%} of the first labels, since it is not defined for "
            "them. For labels that are often zero, set `metric: tweedie:1.5`, and for negative ones `metric: rmse`."
        )
    return (
        f"{describe_look(misfit)}, so the {metric.title} says little. Set `metric: roc-auc`, which takes scores on "
        "any scale."
    )
