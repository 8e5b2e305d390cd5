import pytest

from consumer.config.settings import NewTopicSettings
from consumer.config.values import SettingError, section
from consumer.kafka.clients import Clients
from tests.support.broker import free_port


@pytest.mark.parametrize("properties", [{"transaction.timeout.ms": "3000"}, {"fetch.wait.max.ms": "20000"}])
def test_our_socket_timeout_gives_way_to_the_users_timeouts(properties):
    clients = Clients(
        {"bootstrap.servers": f"127.0.0.1:{free_port()}", "group.id": "g", "log_level": "0", **properties}
    )
    clients.check()
    assert clients.refusal is None


@pytest.mark.parametrize(
    ("keys", "expected"),
    [({"replication_factor": 2}, (2, 1)), ({"replication_factor": 5}, (5, 2)), ({"min_insync_replicas": 4}, (4, 4))],
)
def test_one_setting_of_replication_gets_a_fitting_other(keys, expected):
    assert section(NewTopicSettings)(keys).on(brokers=6) == expected


def test_more_replicas_in_sync_than_there_are_is_refused():
    with pytest.raises(SettingError, match="min_insync_replicas: it is above replication_factor"):
        section(NewTopicSettings)({"replication_factor": 2, "min_insync_replicas": 3})
