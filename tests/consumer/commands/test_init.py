"""`retrainwatch init`: its guesses on samples, and the command on a real broker."""

import numpy as np
import pytest
import yaml

from consumer.common.errors import UserError
from consumer.config.loader import load_settings
from consumer.decoding.records import LABELS, REQUESTS, Records
from consumer.offline.init.guess import guess
from consumer.pipeline.monitor import Monitor
from tests.consumer.decoding.messages.test_formats import FORMATS, stream
from tests.consumer.pipeline.drift.test_segments import tenants
from tests.support.commands import refusal, succeed
from tests.support.messages import START, Sent, send
from tests.support.streams import encoded


def configured(messages, tmp_path):
    """The monitor's settings as they are read back from what `init` prints, and that text."""
    messages = [each if isinstance(each, Sent) else Sent(each) for each in messages]

    def look(topic):
        base = {"m.outputs": 0, "m.inputs": REQUESTS, "labels": LABELS}[topic]
        pairs = [(at, each) for at, each in enumerate(messages) if base <= each.partition < base + 10]
        if not pairs:
            return None
        sent, offsets = [each for _, each in pairs], np.arange(len(pairs))
        envelopes = [each.header_list for each in sent], [each.key and each.key.encode() for each in sent]
        times = START + 100 * np.array([at for at, _ in pairs])
        return Records([each.payload for each in sent], 0 * offsets, offsets, times, *envelopes)

    draft, summary = guess(look, "m.outputs", "labels" if look("labels") else None)
    (file := tmp_path / "config.yaml").write_text(draft.as_yaml(["kafka: {bootstrap.servers: b}"], summary))
    return load_settings(file).monitors[0], file.read_text()


@pytest.mark.parametrize("name", [name for name in FORMATS if "star" not in name])
def test_its_output_reads_each_format(name, tmp_path):
    settings, _ = configured(stream(name), tmp_path)
    watched = Monitor(settings, None)
    assert (send(watched, stream(name))[1], watched.counts["tested"], settings.measure) == ([], 800, None)
    assert watched.status().versions[0].changes.errors


def test_it_finds_paths_classes_the_version_a_segment_and_a_filter(tmp_path):
    rng = np.random.default_rng(0)
    messages = [
        Sent(
            {"model": "fraud" if at % 5 else "eta", "country": "abc"[at % 3], "out": {"score": p}, "inputs": [at % 7]}
            | {"truth": "fraud" if rng.random() < p else "ok"},
            headers={"model-version": "7"},
        )
        for at, p in enumerate(rng.random(500).tolist())
    ]
    settings, text = configured(messages, tmp_path)
    fields = settings.fields
    assert (fields.prediction, fields.label, fields.features) == (("out", "score"), ("truth",), ("inputs",))
    assert (fields.model_version, fields.segment) == (("$headers", "model-version"), ("country",))
    assert (settings.classes, settings.filter) == (("ok", "fraud"), ((("model",), ("fraud",)),))
    assert (settings.lifespan, "Others: eta" in text) == (250_000_000, True)


def test_it_finds_how_labels_join(tmp_path):
    observations = [Sent({"prediction": 0.2}, f"r{at}") for at in range(100)]
    clicks = [Sent({"clicked": 1}, f"r{at}", partition=LABELS) for at in range(0, 100, 5)]
    settings, _ = configured(observations + clicks, tmp_path)
    labels = settings.labels
    assert (settings.fields.id, labels.id, labels.label, labels.default) == (("$key",), ("$key",), ("clicked",), "0")


def test_it_says_what_it_could_not_find(tmp_path):
    settings, text = configured([{"prediction": [-1.5, 2.0]}] * 10, tmp_path)
    assert (settings.measure, settings.fields.prediction) == ("prediction", ("prediction", "0"))
    assert all(words in text for words in ("several outputs", "No model version", "No features", "--labels-topic"))
    for messages, words in (([{"a": 1}], "looks like a prediction"), ([b"\0\0\0\0\7x"], "schema_registry")):
        with pytest.raises(UserError, match=words):
            configured(messages, tmp_path)


def test_on_a_broker_it_disturbs_no_group_and_its_output_runs_unchanged(deployment):
    cluster, flags = (
        deployment.cluster,
        ["--topic", deployment.topic, "--bootstrap-servers", deployment.cluster.address],
    )
    assert "does not exist" in refusal("init", *flags)
    deployment.create_topic(3)
    assert "is empty" in refusal("init", *flags)
    deployment.produce(encoded(tenants(6000, 5)), partitions=np.arange(6000) % 3, times=1.7e12 + 100 * np.arange(6000))
    before = cluster.groups()
    printed = succeed("init", *flags).out
    assert cluster.groups() <= before
    [keys] = yaml.safe_load(printed)["monitors"]
    assert (keys["fields"]["segment"], keys["lifespan"], "newest 3,000 messages" in printed) == (
        "tenant",
        32 * 10**7,
        True,
    )
    service = deployment.configure(**{key: value for key, value in keys.items() if key != "name"}).start()
    service.wait_for("observations_tested_total", 6000)
    assert service.metric("segments") == 5
