"""A classifier's conformity score: 1 minus the probability that it gave to the true class.

Classes are the codes of `detectors.common.values`. Only the ten likeliest count, so that an observation that waits
for its label stays small. Any other class, and one that training never saw, has probability 0.
"""

import numpy as np

from detectors.common.arrays import Floats

CLASS_PROBABILITY = "class-probability"
LIKELIEST = 10


def likeliest(codes: Floats, probabilities: Floats) -> Floats:
    """Each row's `LIKELIEST` most probable classes, as class, probability, class, probability, in falling order."""
    order = np.argsort(-probabilities, axis=1, kind="stable")[:, :LIKELIEST]
    pairs = np.stack([codes[order], np.take_along_axis(probabilities, order, axis=1)], axis=2)
    return pairs.reshape(len(order), 2 * order.shape[1])


def class_scores(outputs: Floats, labels: Floats) -> Floats:
    """The conformity scores. The last axis of `outputs` is as `likeliest` gives it, perhaps padded with NaN.

    >>> class_scores(likeliest(np.array([7.0, 8.0]), np.array([[0.25, 0.75]] * 3)), np.array([7.0, 8.0, 9.0]))
    array([0.75, 0.25, 1.  ])
    """
    return np.asarray(1 - np.where(outputs[..., ::2] == labels[..., None], outputs[..., 1::2], 0).sum(axis=-1))
