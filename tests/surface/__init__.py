"""The public surface of the code in this tree, as sets of one-line facts that can be compared between releases.

To record a release, run this on its commit, and never edit the file afterwards:

    python -c "from tests.surface import record; record('COMMIT')"
"""

import ast
import dataclasses
import json
import re
import tempfile
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path
from unittest.mock import DEFAULT, MagicMock, patch

import numpy as np
import yaml
from prometheus_client import CollectorRegistry

from consumer.config.settings import HttpSettings
from consumer.decoding.records import Reason, Rejection
from consumer.kafka.dead_letters import DeadLetters
from consumer.runtime.http import HttpServer
from consumer.runtime.metrics import Metrics
from consumer.scorers import worker as scorer
from consumer.scorers.service import scorer_samples
from consumer.service import service
from consumer.service.metrics import owner_samples
from consumer.state import admin, saved_state
from tests.support.commands import json_of, write_csv
from tests.surface import walking
from tests.surface.examples import example_monitors, example_settings
from tests.surface.walking import ROOT

RECORDS = Path(__file__).parent
_VALUES = (0, 0.5, 1, 2, 1000, "1e6", True, "500ms", "30s", "5m", "2h", "1d", "1w", "1y", "feature:x", "2026-01-31")


def commands():
    for path, command in walking.all_commands():
        yield path
        for position, argument in enumerate(each for each in command.params if each.param_type_name == "argument"):
            yield f"{path} argument {position}: {argument.metavar}"
        for option in (each for each in command.params if each.param_type_name == "option"):
            for flag in (f"{path} {name}" for name in (*option.opts, *option.secondary_opts)):
                yield f"{flag} takes {'no value' if option.is_flag else 'a value'}"
                yield from [f"{flag} repeats"] * option.multiple
                yield from [f"{flag} = {json.dumps(option.default)}"] * (not option.required)
                yield from (f"{flag} accepts {choice}" for choice in walking.choices(option))


def configuration():
    """Each key, its effective default, and which of `_VALUES` and of the words in the source its parser accepts."""
    words = [text for text in walking.source_strings() if re.fullmatch(r"[a-z][a-z-]{1,30}", text)]
    for key, field, value in walking.config_keys(example_settings()):
        yield key
        if field.default is not dataclasses.MISSING and not dataclasses.is_dataclass(value):
            yield f"{key} = {json.dumps(value)}"
        if not walking.accepts(field, "no-such-choice"):
            yield from (
                f"{key} accepts {json.dumps(each)}" for each in (*_VALUES, *words) if walking.accepts(field, each)
            )
    for key, _, value in walking.config_keys(example_settings(batch={"window": "1h"}).monitors[0].batch):
        yield f"with a window of 1h, batch.{key} = {value}"


def kafka_names():
    settings = example_settings()
    [monitor], context = settings.monitors, MagicMock()
    yield f"default group.id: {settings.kafka['group.id']}"
    yield f"retrain topic: {monitor.retrain_topic}"
    yield f"dead-letter topic: {monitor.dead_letter_topic}"
    yield f"state topic: {settings.state_topic(monitor)}"
    yield f"assignment topic: {settings.assignment_topic(monitor)}"
    context.settings, context.clients.group = monitor, "GROUP"
    with patch.object(service, "Lease") as lease:
        service.Service._make_workers(MagicMock(_clients=context.clients), [])
    yield f"owners' group: {lease.call_args.args[1]}"
    with patch.multiple(scorer, Lease=DEFAULT, LastValue=DEFAULT, readable_partitions=DEFAULT) as mocks:
        scorer.ScorerWorker(context, MagicMock(is_set=lambda: True))._serve()
    yield f"scorers' group: {mocks['Lease'].call_args.args[1]}"


def log_events():
    """The first argument of each log call. One that is an attribute stands for the constants assigned to that name."""
    for call in (node for node in walking.source_nodes() if isinstance(node, ast.Call) and node.args):
        if re.search(r"log(ger\(\))?\.(debug|info|warning|error|exception)$", ast.unparse(call.func)):
            first, values = call.args[0], []
            if isinstance(first, ast.Attribute):
                assignments = (node for node in walking.source_nodes() if isinstance(node, ast.Assign))
                values = [node.value for node in assignments if ast.unparse(node.targets[0]) == first.attr]
            yield from (node.value for node in (first, *values) if isinstance(node, ast.Constant))


def metrics():
    workers = [MagicMock(**{"committed.status": monitor.status()}) for monitor in example_monitors()]
    for samples in (owner_samples, scorer_samples):
        for family in Metrics(workers, samples).collect():
            for sample in family.samples:
                yield f"{sample.name} is a {family.type}"
                yield from (f"{sample.name} has the label {name}" for name in sample.labels)


def http_routes():
    with closing(HttpServer(HttpSettings(port=0, host="127.0.0.1"), CollectorRegistry(), list, list)) as server:
        for route in (text for text in walking.source_strings() if re.fullmatch(r"(/\w+)+", text)):
            for method in ("GET", "HEAD"):
                with closing(HTTPConnection("127.0.0.1", server.port, timeout=10)) as connection:
                    connection.request(method, route)
                    yield from [f"{method} {route}"] * (connection.getresponse().status == 200)


def retrain_event():
    for path, node, is_required in walking.schema_fields(ROOT / "consumer/schemas/retrain-event.v1.json"):
        yield from [path, *[f"{path} is always present"] * is_required]
        yield from (f"{path} has the {key} {node[key]}" for key in ("type", "const", "format") if key in node)
        yield from (f"{path} may be {value}" for value in node.get("enum", ()))


def dead_letters():
    dead_letter = DeadLetters(example_settings().monitors[0], 10_000).dead_letter(Rejection(0, 0, Reason.EMPTY, ""))
    yield from (f"header {name}" for name, _ in dead_letter.headers)
    yield from (f"reason {reason.value}" for reason in Reason)


def json_output():
    noise, zeros = np.random.default_rng(0).normal(size=600), np.zeros(600)
    with tempfile.TemporaryDirectory() as folder:
        for command, shift in (("replay", 5), ("tune", 1), ("tune", 0)):
            labels = noise + shift * (np.arange(600) > 300)
            write_csv(path := Path(folder, "rows.csv"), ["x", "prediction", "label"], np.c_[labels, zeros, labels])
            yield from walking.key_paths(json_of(command, path), f"{command}: ")
        rows = np.c_[np.tile(noise, 2), np.tile(noise, 2) + np.arange(1200) / 100]
        flags = "--label", "y", "--retrain-window", "100", "--model", "nearest-neighbour", "--min-gain", "0.05"
        yield from walking.key_paths(json_of("backtest", write_csv(path, ["x", "y"], rows), *flags), "backtest: ")
    settings = example_settings()
    for monitor in example_monitors():
        with patch.multiple(admin, Clients=DEFAULT, topics=DEFAULT, StateStore=DEFAULT) as mocks:
            mocks["StateStore"].return_value.load.return_value = saved_state.of(monitor)
            yield from walking.key_paths(admin.StateAdmin(settings, settings.monitors[0]).show(), "state show: ")


def helm_values():
    chart = ROOT / "helm/retrainwatch"
    yield from walking.key_paths(yaml.safe_load((chart / "values.yaml").read_text()), "values.yaml: ")
    yield from (f"schema: {path}" for path, _, _ in walking.schema_fields(chart / "values.schema.json"))


def alerts():
    for name in (
        *("deploy/prometheus/rules.yaml", "deploy/grafana/provisioning/alerting/retrainwatch.json"),
        *("helm/retrainwatch/files/rules.yaml", "helm/retrainwatch/files/grafana-alerts.json"),
    ):
        rules = [rule for group in yaml.safe_load((ROOT / name).read_text())["groups"] for rule in group["rules"]]
        yield from (f"{name}: {alert}" for rule in rules if (alert := rule.get("alert") or rule.get("title")))


def python_api():
    for name, member in walking.api_members():
        yield name
        for position, parameter in enumerate(walking.parameters(member)):
            if parameter.kind != parameter.POSITIONAL_ONLY:
                yield f"{name} takes {parameter.name}"
            if parameter.kind != parameter.KEYWORD_ONLY:
                yield f"{name} takes {parameter.name} at position {position}"
            if parameter.default is not parameter.empty:
                yield f"{name} takes {parameter.name} = {parameter.default!r}"


def required():
    """What a caller must supply, by command, configuration section and callable. Here an addition is the break."""
    found = {
        path: [each.opts[0] for each in command.params if each.required] for path, command in walking.all_commands()
    }
    for key, field, _ in walking.config_keys(example_settings()):
        found.setdefault(f"configuration {key.rpartition('.')[0]}".strip(), []).extend(
            [field.name] * (field.default is dataclasses.MISSING)
        )
    for name, member in walking.api_members():
        named = [
            each for each in walking.parameters(member) if each.kind not in (each.VAR_POSITIONAL, each.VAR_KEYWORD)
        ]
        found |= {name: [each.name for each in named if each.default is each.empty]} if callable(member) else {}
    return found


PARTS = {
    part.__name__: part
    for part in (
        *(commands, configuration, kafka_names, log_events, metrics, http_routes, retrain_event, dead_letters),
        *(json_output, helm_values, alerts, python_api),
    )
}


def record(release):
    """Write the file for a release. Of the log events, only those that its docs name are public."""
    facts = {name: sorted(set(part())) for name, part in PARTS.items()}
    docs = "\n".join(path.read_text() for path in (ROOT / "README.md", *ROOT.glob("docs/**/*.md")))
    facts["log_events"] = [event for event in facts["log_events"] if re.search(rf"\b{event}\b", docs)]
    with (RECORDS / f"{release}.json").open("x") as file:
        file.write(json.dumps({"facts": facts, "required": required()}, indent=1) + "\n")
