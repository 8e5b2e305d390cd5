import gc
import os
from contextlib import ExitStack, closing

import numpy as np
import pytest
from hypothesis import settings

from tests.support.broker import any_broker
from tests.support.cluster import Cluster
from tests.support.commands import succeed, write_csv
from tests.support.data import unavailable, wines
from tests.support.deployment import Deployment
from tests.support.programs import UnavailableError
from tests.support.registry import StandInRegistry

_WAITING = ("three_brokers", "failed_monitors", "outages", "crashes", "packaging", "replicas", "scorers", "upgrade")
_LONG = ("reproduction", "gain", "tune", "main_job", "pod", "tutorial", "demo", "secured")
_IN_NEW_PROCESSES = ("test_crashes", "test_main_job", "test_upgrade")

gc.set_threshold(50_000)  # by default, collecting takes a twentieth of the time
settings.register_profile("seeded", derandomize=True, database=None, deadline=None)
settings.load_profile("seeded")


def pytest_ignore_collect(collection_path):
    """The search for doctests would import the helpers, and some of those are programs of their own."""
    return True if collection_path.suffix == ".py" and not collection_path.name.startswith("test_") else None


def pytest_collection_modifyitems(items):
    """The files that mostly wait go first, so that the others fill the cores meanwhile. Then come the long ones."""
    ranks = {f"test_{name}": rank for rank, names in enumerate((_WAITING, _LONG)) for name in names}
    items.sort(key=lambda item: ranks.get(item.path.stem, 2))
    for item in items:
        if {"broker", "own_broker"} & set(getattr(item, "fixturenames", ())):
            item.add_marker("kafka")


@pytest.fixture(scope="session")
def broker():
    """The address of a real broker that the tests share. RETRAINWATCH_BROKER names one from `make kafka`."""
    if address := os.environ.get("RETRAINWATCH_BROKER"):
        yield address
        return
    try:
        with any_broker() as started:
            yield started.address
    except UnavailableError as error:
        unavailable(str(error))


@pytest.fixture
def own_broker():
    """Starts a broker that a test may stop or configure."""
    with ExitStack() as stack:

        def start(make):
            try:
                return stack.enter_context(make())
            except UnavailableError as error:
                unavailable(str(error))

        yield start


@pytest.fixture
def deployment(broker, tmp_path, request):
    with Deployment(Cluster(broker), tmp_path, forks=request.path.stem not in _IN_NEW_PROCESSES) as made:
        yield made


@pytest.fixture
def registry():
    with closing(StandInRegistry()) as started:
        yield started


@pytest.fixture(scope="session")
def wine(tmp_path_factory):
    """A folder with train.csv (3,299 white wines), white.csv (the other 1,599), red.csv and wine.bundle."""
    folder, rng = tmp_path_factory.mktemp("wine"), np.random.default_rng(0)
    names, white = wines("white")
    white = rng.permutation(white)
    write_csv(folder / "train.csv", names, white[:3299])
    write_csv(folder / "white.csv", names, white[3299:])
    write_csv(folder / "red.csv", names, rng.permutation(wines("red")[1]))
    succeed("fit", folder / "train.csv", "--label", "quality", "--out", folder / "wine.bundle")
    return folder
