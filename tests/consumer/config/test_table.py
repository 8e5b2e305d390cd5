"""What is derived from the table of settings."""

import inspect

import pytest
from typer.main import get_command

import retrainwatch
from consumer.cli import app
from consumer.config.monitor import MonitorSettings
from consumer.config.table import SETTINGS, error_with_flags, keys_from, with_flags
from consumer.config.values import SettingError, section
from consumer.scorers.assignment import digests
from tests.support.streams import monitor_settings

WITH_FLAGS = [each for each in SETTINGS if each.flag]


def test_replay_has_each_flag_and_keyword_with_the_settings_default():
    options = get_command(app).commands["replay"].params
    of_command = {option.name: option.default for option in options}
    of_function = {name: each.default for name, each in inspect.signature(retrainwatch.replay).parameters.items()}
    assert {each.flag for each in WITH_FLAGS} <= {option.opts[0] for option in options}
    for defaults in (of_command, of_function):
        assert {each.keyword for each in WITH_FLAGS} <= defaults.keys()
        assert monitor_settings(**keys_from(defaults)) == monitor_settings()


def test_arguments_go_to_their_sections_and_the_others_are_left_out():
    arguments = {"batch_size": 5, "batch_window": None, "segment": "shop", "trust": ["a.B"], "report": "r.html"}
    assert keys_from(arguments) == {"batch": {"size": 5}, "fields": {"segment": "shop"}, "trusted_types": ["a.B"]}


@pytest.mark.parametrize(
    ("keys", "start"),
    [
        ({"batch": {"size": 0}}, "--batch-size: expected"),
        ({"thresholds": {"ville": 0}}, "--threshold ville: expected"),
        ({"trusted_types": [""]}, "--trust[0]: expected"),
        ({"merge_wait": "soon"}, "merge_wait: expected"),
    ],
)
def test_an_error_names_the_flag_if_there_is_one(keys, start):
    with pytest.raises(SettingError) as raised:
        section(MonitorSettings)({"name": "m", "topic": "t", **keys})
    assert error_with_flags(raised.value).startswith(start)


def test_a_message_quotes_flags_in_place_of_keys():
    text = "raise `max_versions`, set `measure: prediction` or see `labels.wait`"
    assert with_flags(text) == "raise --max-versions, set `--measure prediction` or see `labels.wait`"


def test_scorers_and_owners_of_the_release_d2fa7fa_compare_the_same_digests():
    settings = monitor_settings(labels={"topic": "l"}, fields={"segment": "shop"}, min_gain=0.1, dedupe_window=5)
    assert digests(settings) == {
        "topic": "ab1248c823ce",
        "scores_topic": "74234e98afe7",
        "measure": "74234e98afe7",
        "sample": "d0ff5974b6aa",
        "watch": "74234e98afe7",
        "triggers": "74234e98afe7",
        "classes": "4f53cda18c2b",
        "format": "74234e98afe7",
        "filter": "4f53cda18c2b",
        "requests.topic": "74234e98afe7",
        "fields": "e3fb9f47aaa3",
        "labels": "19ac6ab592a0",
        "dedupe_window": "b5bea41b6c62",
        "min_gain": "b5bea41b6c62",
    }
