"""The built-in regressors, as one type."""

from detectors.models.neighbours import Neighbours
from detectors.models.perceptron import Perceptron
from detectors.models.support_vectors import SupportVectors
from detectors.models.trees import Trees

Model = Trees | Perceptron | SupportVectors | Neighbours
