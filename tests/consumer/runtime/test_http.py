import socket
from contextlib import closing
from http.client import HTTPConnection

import pytest
from prometheus_client import CollectorRegistry

from consumer.config.settings import HttpSettings
from consumer.config.values import section
from consumer.runtime.http import HttpServer


def answering(**keys):
    """The loopback addresses at which a server with these settings is healthy."""
    found = []
    with closing(HttpServer(section(HttpSettings)({"port": 0, **keys}), CollectorRegistry(), list, list)) as server:
        for host in ("127.0.0.1", "::1"):
            with closing(HTTPConnection(host, server.port, timeout=10)) as connection:
                try:
                    connection.request("GET", "/healthz")
                except OSError:
                    continue
                found += [host] * (connection.getresponse().status == 200)
    return found


def has_ipv6_loopback():
    try:
        socket.create_server(("::1", 0), family=socket.AF_INET6).close()
    except OSError:
        return False
    return True


def test_by_default_it_listens_on_every_family_that_the_host_has():
    assert answering() == ["127.0.0.1", *["::1"] * has_ipv6_loopback()]


def test_a_host_without_ipv6_gets_ipv4(monkeypatch):
    monkeypatch.setattr(socket, "has_dualstack_ipv6", lambda: False)
    assert answering() == ["127.0.0.1"]


@pytest.mark.parametrize("host", ["0.0.0.0", "127.0.0.1"])
def test_an_address_that_is_written_out_means_only_itself(host):
    assert answering(host=host) == ["127.0.0.1"]
