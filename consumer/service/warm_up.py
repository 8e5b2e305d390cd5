"""The warm-up: compiling the kernels on synthetic events, so that neither real events nor a takeover wait for it."""

import json
from collections import Counter
from collections.abc import Sequence

import numpy as np

from consumer.config.monitor import FieldSettings, MonitorSettings
from consumer.decoding import id_digests
from consumer.decoding.columnar.joined import Joined
from consumer.decoding.columnar.program import REFUSE, Node, Program, binary_scanner
from consumer.decoding.columnar.shape import Shape
from consumer.decoding.json import tokens
from consumer.decoding.json.by_key import JsonByKey
from consumer.decoding.messages import csv_numbers
from consumer.decoding.messages.grid import SCALAR, Form, Grid
from consumer.decoding.records import Records
from consumer.decoding.registry import avro_scan, protobuf_scan
from consumer.pipeline.labels.join import Join
from consumer.pipeline.monitor import Monitor
from consumer.pipeline.ordering.pairing import Pairing
from consumer.pipeline.rows import Rows

_EVENTS = 100


def warm_up(monitors: Sequence[MonitorSettings], has_registry: bool = False) -> None:
    """Those that every monitor needs come first."""
    events = ({"features": {"x": n}, "prediction": 0, "label": n / 7, "model_version": "v"} for n in range(_EVENTS))
    payloads = [json.dumps(event).encode() for event in events]
    rows = np.arange(_EVENTS)
    for betting, segment in {(monitor.betting, monitor.fields.segment and ("s",)) for monitor in monitors}:
        settings = MonitorSettings("warm-up", "warm-up", betting=betting, fields=FieldSettings(segment=segment))
        monitor, scored = Monitor(settings, None, seed=0), list[Rows]()
        monitor.on_scored = scored.append
        for start in (0, _EVENTS):  # the second batch is decoded with a JSON template, and its times go back
            offsets = start + rows
            monitor.accept(Records(payloads, 0 * offsets, offsets, offsets - 2 * start))
        monitor.finish()
        if any(each.pairs_messages(each.bundle is not None) for each in monitors):
            Pairing(settings.requests).add(scored[0], 0, 0.0, Counter())
    if any(each.labels or each.dedupe_window or each.pairs_messages(each.bundle is not None) for each in monitors):
        id_digests.of_lines(b"id")
    for labels in [monitor.labels for monitor in monitors if monitor.labels][:1]:
        Join(labels).add(scored[0], 0.0, Counter())
    if has_registry:
        for kernel in (avro_scan.scan, protobuf_scan.scan):
            binary_scanner(kernel, Program.of(Node(REFUSE)), Shape([]))(Joined(payloads), rows[:0], rows)
    if any(monitor.format == "sagemaker" for monitor in monitors):
        csv_numbers.of_texts([b"1"])
    Grid(Form(None, (SCALAR,)), [["text"]], 1).tables()
    tokens.varying(Joined(payloads).data, np.zeros((1, 0), np.int64))
    JsonByKey().scanner(Shape([]))(Joined(payloads), rows[:0], rows)
