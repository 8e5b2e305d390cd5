"""Our own parsers as fuzz targets. Each takes any bytes, and raises only if it has found a fault."""

import io
import json
import zipfile
from contextlib import suppress
from datetime import datetime

import numpy as np

from consumer.bundles.bundle import decode_bundle
from consumer.common.errors import UserError
from consumer.config.loader import load_settings
from consumer.decoding.columnar.matcher import FEW
from consumer.offline.row_events import RowEvents
from consumer.tables import open_table
from consumer.tables.dates import ORDERS, read_date
from tests.support.fast_paths import assert_same, records_of

EVENT = b'{"id": "e1", "features": {"a": 1.5, "b": "red"}, "prediction": 2, "label": -3.25, "model_version": "v1"}'


def table(content, folder):
    (path := folder / "table").write_bytes(content)
    with suppress(UserError):
        found = open_table(path, expect=["a"])
        found.require_times(found.columns[0].name)
        rows, events = list(found.rows()), RowEvents.of_all_columns(found, None)
        assert len(rows) == found.row_count
        assert all(len(row.cells) == (0 if row.problem else len(found.columns)) for row in rows)
        assert all(events.payload(row) is not None for row in rows)


def date(content, _folder):
    if written := read_date(content.decode(errors="replace")):
        assert any(datetime.fromisoformat(text) for text in map(written.iso, ORDERS) if text)


def configuration(content, folder):
    (path := folder / "config.yaml").write_bytes(content.replace(b"file:", b"file:./"))  # only files in the folder
    if b".." not in content and b"\\" not in content.partition(b"${")[2]:
        with suppress(UserError):
            load_settings(path)


def bundle(content, _folder):
    """The bytes as a bundle, and as the manifest and the array of one, since a checksum stops most changes early."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, member in zip(("manifest.json", "0.npy"), content.split(b"\n", 1), strict=False):
            archive.writestr(name, member)
    for each in (content, packed.getvalue()):
        with suppress(UserError):
            decode_bundle(each, "the bundle")


def event(content, _folder):
    """The fast paths must agree with the parser."""
    assert_same([records_of([EVENT] * FEW), records_of([content] * FEW)], dedupe_window=9)


def _npy():
    np.save(content := io.BytesIO(), np.arange(3.0))
    return content.getvalue()


TARGETS = {target.__name__: target for target in (table, date, configuration, bundle, event)}
SEEDS = {
    "table": [
        b'Title\n\nday,a,b\n,kg,m\n03/25/2026 2:05 PM,1.5,"x ""y"""\n03/26/2026,"1,234",NA\nTotal,3,4\n',
        "sep=;\nday;a\n25.03.2026;1.234,5\n20260326;Zürich\n".encode("cp1252"),
        "a\tb\n1\t2\n".encode("utf-16-le"),
        EVENT + b'\n// note\n{"a": NaN, "m": {"n": [1]}}\n',
        b'[{"a": 1e5, "b": "\\u00e9"},\n 7, {"features": {"a": null}}]',
    ],
    "date": [b"03/25/26 2:05:09.5 PM EST", b"Wed Mar 25 2026 14:05 GMT+0100 (CET)", b"20260325T1405Z", b"25MAR2026"],
    "configuration": [
        b"kafka: {bootstrap.servers: [a, b], sasl.password: '${file:x}$${HOME}'}\nhttp: {port: !!int 1}\nmonitors:\n"
        b"- &m {name: m, topic: t, lifespan: 1e6, start: 2026-01-31, batch: {window: 1h30m}, watch: [features]}\n"
        b"- {<<: *m, name: n, labels: {topic: l, wait: 1d}, fields: {label: a.b}, retrain_window: 90d, sample: .5}\n",
        b"kafka: {bootstrap.servers: a}\nmonitors: [{name: m, topic: t, bundle: b, middlegame: !!bool no}]\n",
    ],
    "bundle": [
        json.dumps({"kind": "retrainwatch.bundle", "format": 1, "folds": [{"$array": 0}]}).encode() + b"\n" + _npy()
    ],
    "event": [EVENT],
}
