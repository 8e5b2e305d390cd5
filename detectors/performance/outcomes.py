"""An observation's outcome, which is the model's output with the label, and the errors that follow from it.

A regressor's outcome is its prediction and its residual. A classifier's is the true class, and then its output as
`detectors.common.classes.likeliest` lays it out.

>>> errors_of(outcomes_of(np.array([[5.5]]), np.array([5.0]), classes=False), classes=False).tolist()
[[0.5, -0.5, 0.0, 0.25]]
"""

import numpy as np

from detectors.common.arrays import Floats
from detectors.common.values import FIRST_CODE, Values, of_numbers

LOSS, BIAS, CORRECT, SQUARED = range(4)
"""The columns of `errors_of`."""


def outcomes_of(outputs: Floats, labels: Floats, classes: bool) -> Values:
    if classes:
        return np.column_stack([labels, outputs]).astype(np.float32)
    return of_numbers(np.column_stack([outputs[:, 0], labels - outputs[:, 0]]))


def errors_of(outcomes: Values, classes: bool) -> Floats:
    """Per row: the loss, the bias, whether the likeliest class was right, and the squared error.

    A regressor's loss is the absolute error, and its bias the residual. A classifier's loss is the Brier score (Brier,
    1950). As in scikit-learn, that is halved for two classes, so that it is the squared error of one probability.
    Its bias is how much more often it is right than it claims to be.
    """
    errors = np.zeros((4, len(outcomes)))
    if not classes:
        errors[BIAS] = outcomes[:, 1]
        errors[LOSS], errors[SQUARED] = np.abs(errors[BIAS]), errors[BIAS] ** 2
        return errors.T
    listed, chances = outcomes[:, 1::2], np.nan_to_num(outcomes[:, 2::2]).astype(np.float64)
    is_true = listed == outcomes[:, :1]
    errors[SQUARED] = ((is_true - chances) ** 2).sum(axis=1) + ~is_true.any(axis=1)
    errors[LOSS] = errors[SQUARED] / np.where((listed >= FIRST_CODE).sum(axis=1) > 2, 1, 2)
    errors[CORRECT], errors[BIAS] = is_true[:, 0], is_true[:, 0] - chances[:, 0]
    return errors.T
