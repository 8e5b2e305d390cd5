"""`make test-cluster`: the product against the real parts that surround it in production."""

from contextlib import ExitStack

import pytest

from tests.support.data import unavailable
from tests.support.programs import UnavailableError


@pytest.fixture(scope="module")
def start():
    """Enters what `make` returns, for the rest of the module. A missing tool is a skip, or in CI a failure."""
    with ExitStack() as stack:

        def enter(make):
            try:
                return stack.enter_context(make())
            except UnavailableError as error:
                unavailable(str(error))

        yield enter
