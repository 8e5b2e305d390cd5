import json

import pytest

from consumer.kafka import sender
from tests.support.broker import free_port
from tests.support.commands import refusal, succeed


def test_rows_become_events_in_order_and_a_broken_one_goes_as_it_is(deployment, tmp_path):
    (tmp_path / "a.csv").write_text("id;zip;Size;y;prediction\na1;01234;1,5;3;2,5\nbroken\na2;;inf;4;\n")
    deployment.create_topic(3)
    flags = ["--topic", deployment.topic, "--bootstrap-servers", deployment.cluster.address, "--label", "Y"]
    result = succeed("send", tmp_path / "a.csv", *flags)
    assert "1 broken row " in result.err
    first, broken, last = (message.value() for message in deployment.cluster.read(deployment.topic))
    features = {"id": "a1", "zip": "01234", "Size": 1.5}
    assert json.loads(first) == {"id": "a1", "label": 3, "prediction": 2.5, "features": features}
    assert broken.strip() == b"broken"
    assert json.loads(last)["features"] == {"id": "a2", "zip": None, "Size": "inf"}


def test_events_can_be_keyed_by_a_column_and_keep_their_versions_apart(deployment, tmp_path):
    (tmp_path / "a.csv").write_text("shop,model_version\nnorth,1.1\nsouth,1.10\n")
    flags = ["--topic", deployment.topic, "--bootstrap-servers", deployment.cluster.address, "--key", "shop"]
    assert "no label" in succeed("send", tmp_path / "a.csv", *flags).err
    sent = [
        (each.key(), json.loads(each.value())["model_version"]) for each in deployment.cluster.read(deployment.topic)
    ]
    assert sent == [(b"north", "1.1"), (b"south", "1.10")]


@pytest.mark.lengthy
def test_no_broker_and_no_label_column_get_one_line(tmp_path, monkeypatch):
    monkeypatch.setattr(sender, "PATIENCE_SECONDS", 1)
    (tmp_path / "a.csv").write_text("x,label\n1,2\n")
    address = f"127.0.0.1:{free_port()}"
    send = ["send", tmp_path / "a.csv", "--topic", "t", "--bootstrap-servers", address]
    assert f"no answer from Kafka at {address}" in refusal(*send)
    assert "no column 'y'" in refusal(*send, "--label", "y")
    assert "--bootstrap-servers" in refusal(*send[:4])
