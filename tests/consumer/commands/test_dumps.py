"""`replay` on dumps of messages, and with segments and filters."""

import base64
import json

import pytest

from consumer.decoding.records import LABELS, REQUESTS
from tests.consumer.decoding.messages.test_formats import CALLS, FORMATS, stream
from tests.consumer.pipeline.drift.test_segments import tenants
from tests.support import messages as m
from tests.support.commands import json_of, refusal, succeed, write_csv
from tests.support.streams import linear_bundle


def dumped(path, lines):
    path.write_text("".join(json.dumps(each) + "\n" for each in lines))
    return path


def whole(sent):
    """As kcat prints a message, or with its value in base64."""
    topic = {LABELS: "labels", REQUESTS: "m.inputs"}.get(sent.partition, "m.outputs")
    line = {
        "topic": topic,
        "key": sent.key,
        "headers": [each for pair in (sent.headers or {}).items() for each in pair],
    }
    if isinstance(sent.value, bytes):
        return {**line, "base64": base64.b64encode(sent.value).decode()}
    return {**line, "payload": json.dumps(sent.value)}


def facts(*arguments):
    result = json_of("replay", *arguments)
    return result["tested"], result["rejected"], result["retrain"]["observation"], result["retrain"]["evidence"]


@pytest.fixture
def plain(tmp_path):
    return dumped(tmp_path / "plain.jsonl", [each for call in CALLS for each in m.plain(call)])


@pytest.mark.parametrize(
    "name", ["kserve v1", "seldon raw", "sagemaker BASE64", "inference table", "debezium decimals"]
)
def test_a_dump_gives_the_verdict_of_its_rows(name, plain, tmp_path):
    flags = ["--format", named] if (named := FORMATS[name][2].get("format")) else []
    dump = dumped(tmp_path / "dump.jsonl", map(whole, stream(name)))
    assert facts(dump, *flags, "--report", tmp_path / "report.html") == facts(plain)


@pytest.mark.parametrize("name", ["kserve structured", "sagemaker CSV", "mlflow split"])
def test_values_alone_with_the_labels_in_a_file_of_their_own(name, plain, tmp_path):
    dump, labels = (
        dumped(tmp_path / f"{late}.jsonl", [each.value for each in stream(name) if (each.partition == LABELS) == late])
        for late in (False, True)
    )
    flags = ["--format", FORMATS[name][2]["format"]]
    assert facts(dump, *flags, "--labels", labels) == facts(plain)
    assert json_of("replay", dump, *flags, "--measure", "prediction")["retrain"]["trigger"] in (
        "feature:b",
        "feature:1",
    )


def test_a_bundle_reads_a_dump_of_plain_events(plain, tmp_path):
    assert json_of("replay", plain, "--bundle", linear_bundle(tmp_path / "m.bundle"))["tested"] == 800


def test_what_a_dump_cannot_do_is_refused(plain, tmp_path):
    assert "give --labels" in refusal("replay", plain, "--format", "kserve")
    assert "no tensors" in refusal("replay", plain, "--format", "open-inference", "--measure", "prediction")
    table = write_csv(tmp_path / "a.csv", ["prediction", "label"], [[1, 2]])
    assert "JSON Lines" in refusal("replay", table, "--format", "mlflow")
    assert "COLUMN=VALUE" in refusal("replay", table, "--filter", "model")
    assert "no column 'tenant' for --segment" in refusal("replay", table, "--segment", "tenant")


def test_a_tables_segments_and_filter_are_its_columns(tmp_path):
    events = tenants(2000, 5) + tenants(600, 5, 1, lambda *_: 2)
    rows = [(each["tenant"], each["prediction"], each["label"]) for each in events]
    file, report = write_csv(tmp_path / "a.csv", ["Tenant", "prediction", "label"], rows), tmp_path / "report.html"
    assert "The segment t3 has changed" in succeed("replay", file, "--segment", "tenant", "--report", report).out
    assert all(f"t{number}" in report.read_text() for number in range(5))
    others = json_of("replay", file, "--filter", "tenant=t1", "--filter", "tenant=t2")
    assert (others["verdict"], others["tested"]) == ("keep", sum(row[0] in ("t1", "t2") for row in rows))
