"""Each serving format gives the decision that the same rows give as plain events."""

import json
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from consumer.bundles.bundle import load_bundle
from consumer.config.values import SettingError
from consumer.decoding.messages.content import MOST_ROWS
from consumer.decoding.records import LABELS
from consumer.pipeline.monitor import Monitor
from consumer.state import saved_state
from tests.support import messages as m
from tests.support.messages import Sent, send
from tests.support.state_topic import reloaded
from tests.support.streams import blind_spots, linear_bundle, monitor_settings

CALLS = m.calls() + m.calls(50, error=2, shift=3, first=150)
LATE = {"labels": {"topic": "labels"}}
SELDON = {"format": "open-inference", "requests": {"topic": "inputs"}, **LATE}
FORMATS = {
    "kserve v1": (m.kserve, m.labels, {"format": "kserve", **LATE}),
    "kserve v2": (partial(m.kserve, bodies=m.v2), m.labels, {"format": "kserve", **LATE}),
    "kserve structured": (partial(m.kserve, mode="structured"), m.labels, {"format": "kserve", **LATE}),
    "kserve base64": (partial(m.kserve, mode="base64"), m.labels, {"format": "kserve", **LATE}),
    "seldon json": (m.seldon, m.labels, SELDON),
    "seldon contents": (partial(m.seldon, encode=partial(m.protobuf, raw=False)), m.labels, SELDON),
    "seldon raw": (partial(m.seldon, encode=partial(m.protobuf, raw=True)), m.labels, SELDON),
    "seldon framed": (
        partial(m.seldon, encode=lambda body: b"\0\0\0\0\7\2\4" + m.protobuf(body, True)),
        m.labels,
        SELDON,
    ),
    **{
        f"sagemaker {encoding}": (
            partial(m.sagemaker, encoding=encoding),
            m.ground_truth,
            {"format": "sagemaker", **LATE},
        )
        for encoding in ("CSV", "JSON", "BASE64")
    },
    "mlflow split": (m.mlflow, m.labels, {"format": "mlflow", **LATE}),
    "mlflow records": (partial(m.mlflow, orient="records"), m.labels, LATE),
    "inference table": (partial(m.mlflow, in_strings=True), m.labels, LATE),
    "paths to the first row": (
        partial(m.mlflow, in_strings=True),
        m.labels,
        {"fields": {"prediction": "response.predictions.0", "features": "request.dataframe_split"}, **LATE},
    ),
    "debezium": (m.debezium, None, {"format": "debezium"}),
    "debezium decimals": (partial(m.debezium, decimals=("b", "label")), None, {}),
    "a path with a star": (
        lambda call: [{"rows": m.plain(call)}],
        None,
        {"fields": {key: f"rows.*.{key}" for key in ("features", "prediction", "label")}},
    ),
}


def stream(name, calls=CALLS):
    observed, labelled, _ = FORMATS[name]
    return [each for call in calls for each in [*observed(call), *(labelled(call) if labelled else ())]]


def monitor(fitted=None, **keys):
    return Monitor(monitor_settings(**keys), fitted)


def facts(watched, messages):
    [event], rejections = send(watched, messages)
    data = event["data"]
    assert (rejections, blind_spots(watched)) == ([], {})
    return watched.counts["tested"], data["observation"], data["evidence"], data["performance"]


@pytest.mark.parametrize("name", FORMATS)
def test_every_row_is_an_observation(name):
    watched, expected = monitor(**FORMATS[name][2]), monitor()
    assert facts(watched, stream(name)) == facts(expected, [each for call in CALLS for each in m.plain(call)])
    [changed] = [each for each in watched.status().versions[0].changes.features if each.changed]
    assert (changed.name in ("b", "1"), changed.direction) == (True, "up")


@pytest.mark.parametrize("name", ["kserve v1", "kserve v2", "sagemaker CSV", "mlflow split", "debezium"])
def test_a_bundle_finds_its_columns_by_name_or_by_place(name, tmp_path):
    bundle = load_bundle(linear_bundle(tmp_path / "m.bundle"))
    expected = facts(monitor(bundle), [each for call in CALLS for each in m.plain(call)])
    assert facts(monitor(bundle, **FORMATS[name][2]), stream(name)) == expected


@settings(max_examples=10)
@given(st.lists(st.integers(0, 600), max_size=5), st.sampled_from([1, 0.6]))
def test_restarts_between_halves_and_inside_batches_change_nothing(cuts, share):
    keys, messages = {**FORMATS["kserve v2"][2], "sample": share, "batch": {"size": 7}}, stream("kserve v2")
    calm, shaken, events = monitor(**keys), monitor(**keys), []
    expected, _ = send(calm, messages)
    for start, end in zip([0, *sorted(cuts)], [*sorted(cuts), len(messages)], strict=True):
        events += send(shaken, messages[start:end], start)[0]
        shaken = saved_state.resume(reloaded(shaken), shaken.settings, None)
    assert [each["data"]["evidence"] for each in events] == [each["data"]["evidence"] for each in expected]
    assert (+shaken.counts, shaken.counts["tested"]) == (+calm.counts, pytest.approx(800 * share, abs=50))


def test_halves_that_stay_single_are_counted_and_reported():
    watched = monitor(format="kserve", measure="prediction", requests={"wait": "50ms"})
    halves = [m.kserve(call) for call in m.calls(300)]
    send(watched, [each for pair in halves[:100] for each in pair] + [pair[0] for pair in halves[100:]])
    assert 0 < watched.status().unpaired < 300
    for second in (1, 2):
        send(watched, [], now=second)
    counts = watched.counts
    assert (counts["tested"], counts["single_request"], counts["single_response"]) == (400, 536, 264)
    assert "`requests.wait`" in blind_spots(watched)["unpaired"]


def test_one_bad_row_gives_one_dead_letter_even_if_its_message_is_read_again(tmp_path):
    old, new = (load_bundle(linear_bundle(tmp_path / f"{seed}.bundle", seed=seed)) for seed in (1, 2))
    rows = m.plain(CALLS[0])
    rows[2]["label"] = "high"
    watched = monitor(old, fields={"features": "rows.*.features", "label": "rows.*.label"})
    _, [rejection] = send(watched, [{"rows": rows}])
    assert (
        rejection.detail
        == "in row 2, rows.*.label must be a number, but is text; 3 of the message's 4 rows are used".replace(
            "text;", "text; for a classifier, set `measure: class-probability`;"
        )
    )
    again = monitor(new, fields={"features": "rows.*.features", "label": "rows.*.label"})
    again.cursor.load_state(watched.abandon().state())
    assert (send(again, [{"rows": rows}]), again.status().buffered) == (([], []), 3)


def test_sampling_chooses_rows_and_safe_from_leaves_out_a_message_that_the_change_splits():
    fields = {"prediction": "rows.*.prediction", "label": "rows.*.label"}
    messages = [{"rows": m.plain(call)} for call in m.calls(20, rows=30) + m.calls(10, rows=30, error=3, first=20)]
    sampled = monitor(fields=fields, sample=0.5)
    send(sampled, messages[:1])
    assert 5 < sampled.counts["unsampled"] == 30 - sampled.status().buffered < 25
    [event], _ = send(monitor(fields=fields, batch={"size": 70}), messages)
    data = event["data"]
    assert data["change_point"]["interval"][1] == 631
    assert [data["safe_from"]["offsets"][0]["offset"], data["offsets"][0]["offset"]] == [21, 21]
    [event], _ = send(monitor(fields=fields, batch={"size": 80}), messages)
    assert (event["data"]["change_point"]["interval"][1], event["data"]["safe_from"]["offsets"][0]["offset"]) == (
        641,
        22,
    )


def test_a_label_may_name_its_row():
    watched = monitor(format="mlflow", labels={"topic": "labels", "row": "n"}, batch={"size": 1})
    late = [Sent({"id": "r0", "n": row, "label": CALLS[0].labels[row]}, partition=LABELS) for row in (3, 1, 0, 2)]
    send(watched, m.mlflow(CALLS[0]) + late)
    errors = watched.status().versions[0].recent
    expected = np.abs(np.subtract(CALLS[0].labels, CALLS[0].predictions)).sum()
    assert (watched.counts["tested"], (errors.before + errors.after).mean_loss) == (4, expected / 4)


@pytest.mark.parametrize(
    ("body", "reason"),
    [
        ({"outputs": [{"shape": [MOST_ROWS + 1], "data": [0] * (MOST_ROWS + 1)}]}, "too_large"),
        ({"outputs": [{"shape": [3, 2], "data": [0] * 5}]}, "wrong_type"),
        ({"outputs": [{"shape": [0], "data": []}]}, "empty"),
        ({"outputs": [{"shape": ["x"], "data": [1]}]}, "wrong_type"),
        ({"error": "no such model"}, "missing_field"),
        (b"\xff\xff\xff", "schema_mismatch"),
    ],
)
def test_a_bad_message_is_rejected_whole(body, reason):
    _, [rejection] = send(monitor(format="open-inference", measure="prediction"), [body])
    assert rejection.reason == reason


def test_debezium_updates_deletes_and_tombstones_are_no_dead_letters():
    row, watched = {"id": 1, "prediction": 1, "label": None}, monitor(format="debezium")
    done = {**row, "label": 3}
    changes = [
        m.change(row),
        m.change(done, row, "u"),
        m.change({**done, "note": 1}, done, "u"),
        m.change(None, done, "d"),
    ]
    assert send(watched, [*changes, None]) == ([], [])
    assert (watched.status().buffered, +watched.counts) == (
        1,
        {"read": 5, "no_label_yet": 1, "unneeded": 1, "deleted": 2},
    )
    late = monitor(labels={"topic": "labels"})
    assert send(
        late, [row, *(Sent(each, partition=LABELS) for each in [*changes, None, {"id": 1, "label": None}])]
    ) == ([], [])
    assert [late.counts[key] for key in ("joined", "no_label_yet", "deleted")] == [1, 2, 2]


def test_the_key_and_the_headers_work_wherever_a_path_does():
    fields = {"id": "$key.id", "model_version": "$headers.model.version", "feature_paths": {"x": "$headers.x"}}
    watched, messages = monitor(fields=fields, labels={"topic": "l", "id": "$key", "label": "$headers.y"}), []
    for at in range(200):
        messages.append(Sent({"prediction": 0}, json.dumps({"id": at}), {"model.version": "v7", "x": str(at % 7)}))
        messages.append(Sent({}, str(at), {"y": "0.5"}, LABELS))
    assert send(watched, messages) == ([], [])
    [version] = watched.status().versions
    assert (version.version, version.age, version.changes.features[0].name) == ("v7", 200, "x")


@pytest.mark.parametrize("keys", [{"filter": {"model_name": "price"}}, {"filter": {"$headers.model": ["price", 7]}}])
@pytest.mark.parametrize("wrapped", [False, True])
def test_a_filter_keeps_one_models_events_and_counts_the_rest(keys, wrapped):
    def message(name, call):
        body = (
            {**m.v2(call)[1], "model_name": name}
            if wrapped
            else {"model_name": name, "prediction": call.predictions[0]}
        )
        return Sent(body if name == "price" else {"model_name": name, "prediction": [[9]]}, None, {"model": name})

    names = np.where(np.random.default_rng(0).random(600) < np.repeat([0.9, 0.2], 300), "price", "eta").tolist()
    watched = monitor(**keys, measure="prediction", format="open-inference" if wrapped else None)
    events, [broken] = send(watched, [*map(message, names, m.calls(600, rows=1)), Sent(b"{", None, {"model": "price"})])
    assert (events, broken.offset, watched.counts["filtered"]) == ([], 600, names.count("eta"))


def test_a_filter_that_nothing_passes_is_reported():
    watched = monitor(filter={"model": "typo"})
    send(watched, [{"model": "price"}] * 100)
    assert "`filter`" in blind_spots(watched)["never_found"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"format": "kserve"}, "format: the logs of kserve hold no labels"),
        ({"format": "seldon"}, "format: expected kserve or"),
        ({"requests": {"topic": "inputs"}}, "requests.topic: this is for"),
        ({**SELDON, "bundle": "m.bundle"}, "requests.topic: a bundle needs no responses"),
        ({"fields": {"id": "$headers"}}, "a header's name"),
        ({"filter": ["a"]}, "filter: expected a mapping"),
    ],
)
def test_what_cannot_work_is_refused_by_name(keys, words):
    with pytest.raises(SettingError, match=words):
        monitor(**keys)


JSON = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats()
    | st.text(max_size=3)
    | st.sampled_from(["{", "[1]", "AA=="]),
    lambda inner: (
        st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["data", "shape", "a", "after"]), inner)
    ),
    max_leaves=5,
)


def places(value, path=()):
    yield path
    for key, member in (
        value.items() if isinstance(value, dict) else enumerate(value if isinstance(value, list) else ())
    ):
        yield from places(member, (*path, key))


def with_value(value, path, new):
    if not path:
        return new
    copy = value.copy()
    copy[path[0]] = with_value(value[path[0]], path[1:], new)
    return copy


@settings(max_examples=400)
@given(st.sampled_from(sorted(FORMATS)), st.data())
def test_no_damage_to_a_message_escapes_as_an_exception(name, data):
    messages = [each if isinstance(each, Sent) else Sent(each) for each in stream(name, CALLS[:1])]
    index = data.draw(st.integers(0, len(messages) - 1))
    if isinstance(value := messages[index].value, bytes):
        at = data.draw(st.integers(0, len(value) - 1))
        value = value[:at] + data.draw(st.binary(max_size=2)) + value[at + 1 :]
    else:
        value = with_value(value, data.draw(st.sampled_from(list(places(value)))), data.draw(JSON))
    messages[index], watched = messages[index]._replace(value=value), monitor(**FORMATS[name][2])
    send(watched, messages)
    assert watched.counts["read"] == len(messages)
