"""What is decided about OAUTHBEARER before any broker is asked. tests/cluster/test_msk.py has the rest."""

import base64
import sys
import time

import pytest
import yaml

from consumer.config.settings import MskIamSettings
from consumer.kafka.authentication import MskTokens, with_tokens
from tests.support import aws
from tests.support.broker import free_port
from tests.support.commands import refusal

BEARER = {"security.protocol": "sasl_ssl", "sasl.mechanism": "OAUTHBEARER"}
MSK = {"region": "eu-west-1"}


@pytest.fixture(autouse=True)
def no_credentials(monkeypatch, tmp_path):
    aws.isolate(monkeypatch, tmp_path, secret=None)


def refusal_of(folder, kafka, **sections):
    kafka = {"bootstrap.servers": f"127.0.0.1:{free_port()}", **kafka}
    (folder / "c.yaml").write_text(
        yaml.safe_dump({"kafka": kafka, "monitors": [{"name": "m", "topic": "in"}], **sections})
    )
    return refusal("state", "show", "--config", folder / "c.yaml")


@pytest.mark.parametrize(
    ("kafka", "msk", "words"),
    [
        (BEARER, None, "kafka.sasl.mechanism: OAUTHBEARER needs a source of tokens"),
        ({"security.protocol": "SASL_PLAINTEXT", "sasl.mechanisms": "OAUTHBEARER"}, None, "kafka.sasl.mechanisms: "),
        ({"sasl.mechanism": "PLAIN"}, MSK, "kafka.sasl.mechanism: this value cannot work with msk_iam"),
        ({"security.protocol": "SSL"}, MSK, "kafka.security.protocol: this value cannot work with msk_iam"),
        ({"sasl.oauthbearer.method": "OIDC"}, MSK, "kafka.sasl.oauthbearer.method: this value cannot work"),
        ({}, {"region": "Ireland"}, "msk_iam.region: expected an AWS region"),
        ({}, {}, "msk_iam.region: this key is required"),
        ({}, MSK, "AWS credentials (none were found)"),
    ],
)
def test_what_cannot_work_is_refused_at_start_up(tmp_path, kafka, msk, words):
    assert words in refusal_of(tmp_path, kafka, msk_iam=msk)


def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "aws_msk_iam_sasl_signer", None)
    assert "install retrainwatch[msk]" in refusal_of(tmp_path, {}, msk_iam=MSK)


@pytest.mark.parametrize(
    "source", [{"sasl.oauthbearer.method": "oidc"}, {"enable.sasl.oauthbearer.unsecure.jwt": "true"}]
)
def test_the_clients_own_sources_of_tokens_pass_unchanged(source):
    assert with_tokens(BEARER | source, None) == BEARER | source


def test_msk_iam_alone_turns_on_sasl_over_tls(monkeypatch, tmp_path):
    aws.isolate(monkeypatch, tmp_path)
    properties = with_tokens({}, MskIamSettings("eu-west-1"))
    assert (properties["security.protocol"], properties["sasl.mechanism"]) == ("SASL_SSL", "OAUTHBEARER")
    assert properties["oauth_cb"]("")[1] == pytest.approx(time.time() + 900, abs=60)


def test_clients_share_a_token_for_a_minute_and_then_get_one_from_the_present_keys(monkeypatch, tmp_path):
    aws.isolate(monkeypatch, tmp_path)
    now, keys = [1000.0], []
    tokens = MskTokens("eu-west-1", lambda: now[0])
    for now[0] in (1000, 1059, 1061):
        keys.append(b"ROTATED" in base64.urlsafe_b64decode(tokens()[0] + "=="))
        monkeypatch.setenv("AWS_ACCESS_KEY_ID", "ROTATED")
    assert keys == [False, False, True]
