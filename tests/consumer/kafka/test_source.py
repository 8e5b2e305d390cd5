from contextlib import closing

import pytest

from consumer.common.errors import UserError
from consumer.common.logs import get_logger
from consumer.kafka.clients import Clients
from consumer.kafka.inputs import Inputs
from consumer.kafka.source import Source
from tests.support.broker import free_port


def test_stalls_fail_the_monitor_only_when_they_repeat_at_one_offset():
    clients = Clients({"bootstrap.servers": f"127.0.0.1:{free_port()}", "group.id": "g", "log_level": "0"})
    with closing(Source(clients, Inputs({"in": 0}), get_logger())) as source:
        for behind in ({0: 1}, {0: 1}, {0: 1}, {0: 2, 1: 7}, {0: 3, 1: 7}, {1: 7}):
            source.revive(behind)
        with pytest.raises(UserError, match="nothing comes from offset 7 in partition 1 of in"):
            source.revive({0: 3, 1: 7})
