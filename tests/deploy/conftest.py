import pytest

from tests.deploy.store import Store


@pytest.fixture
def store():
    with Store() as server:
        yield server
        server.shutdown()
