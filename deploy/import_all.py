"""Import all that the image's commands import, so that the build writes its bytecode, or fails if any is missing."""

import importlib
import pkgutil
from contextlib import suppress

import consumer
import detectors
import retrainwatch

ON_DEMAND = (
    *("pandas", "pyarrow.fs", "pyarrow.parquet", "retrainwatch", "rich.progress", "skops.io"),
    *("sklearn.ensemble", "sklearn.neural_network", "sklearn.svm"),
)
EXTRAS = (
    *("aws_msk_iam_sasl_signer.MSKAuthTokenProvider", "consumer.decoding.registry.wire", "grpc_tools.protoc"),
    *("catboost", "lightgbm", "xgboost"),
)

for package in (consumer, detectors, retrainwatch):
    for module in pkgutil.walk_packages(package.__path__, f"{package.__name__}."):
        if not module.name.endswith("__main__") and ".registry." not in module.name:
            importlib.import_module(module.name)
for name in ON_DEMAND:
    importlib.import_module(name)
for name in EXTRAS:
    with suppress(ModuleNotFoundError, OSError):  # it is not installed, or needs a library of the final stage
        importlib.import_module(name)

# numba imports most of itself when it first compiles.
importlib.import_module("numba").njit(lambda: 0)()
