"""Giving a state all the parts that release d2fa7fa saved. Those that it has are left as they are."""

from collections import Counter

import numpy as np

from consumer.pipeline.drift.risk_budget import RiskBudget
from consumer.pipeline.ordering.partition_buffer import EARLIEST
from consumer.pipeline.rows import ANY_VERSION, no_values
from detectors.common.arrays import QUEUE_START, State
from detectors.common.values import FEATURE, PREDICTION
from detectors.inputs.reference import Reference

_MANY_BATCHES = 1000
_WARM_UP_ROWS = 64


def to_format_2(saved: State) -> None:
    if saved.get("cursor"):
        _cursor(saved["cursor"])
    if (monitor := saved["monitor"]) is None:
        saved.setdefault("bequest", None)
        return
    _cursor(monitor["cursor"])
    _fill(monitor, pairing=None, classes=[], problems=["", ""], rejected=[_no_bad_share(), _no_bad_share()])
    _fill(monitor["merge"], by_arrival=False)
    for _, buffer in monitor["merge"]["lanes"]:
        buffer.setdefault(QUEUE_START, 0)
        _rows(buffer["rows"])
    _id_queue(monitor["dedupe"])
    if "unread" not in (features := monitor["features"]):
        features.update(unread=[], seen=list(features["names"]))  # nested features were seen, but given no column
    if monitor["join"]:
        _join(monitor["join"])
    versions = monitor["versions"]
    _fill(versions, oldest_first=[test["version"] for test in versions["tracks"]], evicted=[], missed_at=None)
    for test in versions["tracks"]:
        if "lane" not in test:  # a test of segments has had all its parts from the start
            _test(test, features["names"])
    if "identity" not in monitor:
        _identity(monitor, has_bundle=saved["bundle"] is not None)


def _fill(state: State, **defaults: object) -> None:
    for key, value in defaults.items():
        state.setdefault(key, value)


def _cursor(cursor: State) -> None:
    _fill(cursor, partly_rejected=np.empty((0, 2), np.int64))


def _rows(rows: State) -> None:
    _fill(rows, outcomes=no_values(len(rows["offsets"])), segments=None)


def _id_queue(queue: State) -> None:
    _fill(queue, versions=np.full(len(queue["ids"]), ANY_VERSION))
    queue.setdefault(QUEUE_START, 0)


def _no_bad_share() -> State:
    return {"total": 0, "bad": 0, "recent": np.empty(0, np.int64)}


def _no_rows() -> State:
    columns = {name: np.empty(0, np.int64) for name in ("partitions", "offsets", "times", "ids", "versions")}
    tables = {"scores": np.empty((0, 0)), "inputs": no_values(), "outcomes": no_values()}
    return {**columns, **tables, "version_names": [], "segments": None}


def _join(join: State) -> None:
    _id_queue(join["observations"])
    _id_queue(join["labels"])
    _rows(join["rows"])
    none = np.empty(0, np.int64)
    no_ids = {"ids": none, "times": none, "stamps": none, "labels": np.empty(0), "versions": none, QUEUE_START: 0}
    counters = ("longest", "longest_before", "joined", "came_overdue", "never_came", "left")
    _fill(
        join,
        clock=[EARLIEST, 0],
        passed=[no_ids, _no_rows()],
        returners={"rows": _no_rows(), "labels": np.empty(0), "turns": none, "counts": [0, 0]},
        used={"kept": {"ids": none, "entries": np.empty((0, 3)), QUEUE_START: 0}},
        lost={**dict.fromkeys(counters, 0), "recent": 0.0, "recently_passed": 0.0, "holding": False},
        thinning={"share": 1.0, "since": 0, "longest": 0},
        shares=[_no_bad_share(), _no_bad_share()],
        events=0,
    )


def _test(test: State, features: list[str]) -> None:
    plan = test["plan"]
    _fill(plan, class_risk=0.0, rate_risk=0.0, segments=0)
    _fill(plan["budget"], reserve=0.0)  # no risk was kept for the inputs that turn up later
    shuffle = test["shuffle"]
    _rows(shuffle["pending"])
    _fill(shuffle, counts=[_MANY_BATCHES, 0, False], windows={"phase": 0, "spans": []})  # counted from 1970
    _inputs(test["inputs"], RiskBudget.from_state(plan["budget"]), features)
    _fill(
        test,
        # Its scores so far were counted without restoring ties, so the later ones must be too.
        preparation={"ties": None, "derived": {}, "match": {"counts": [np.empty((0, 2))] * 3}},
        errors={"kept": {"outcomes": no_values(), QUEUE_START: 0}, "earlier": [0, 0.0, 0.0, 0.0, 0.0], "change": None},
        gain=None,
    )
    if "early" in test:
        _test(test["early"], features)


def _inputs(inputs: State, budget: RiskBudget, features: list[str]) -> None:
    if isinstance(inputs["recent"], np.ndarray):
        inputs["recent"] = {"bins": inputs["recent"].T}  # now a queue, with a row for each observation
    inputs["recent"].setdefault(QUEUE_START, 0)
    first_rows = inputs.pop("placing")
    if "first" not in inputs:
        turns = Counter[str]()
        _, triggering = budget.levels_log10(Reference.from_state(inputs["bank"]["reference"]), turns)
        inputs.update(
            first={"values": {}, "odd": {}},
            first_rows=0 if first_rows is None else _WARM_UP_ROWS - len(first_rows),
            triggering=triggering,
            turns=dict(+turns),
        )
    if first_rows is None:
        return
    # They were kept as one table, with the prediction first if it is watched, and with no partitions or offsets.
    names = [PREDICTION] if budget.watches(PREDICTION) else []
    names += [FEATURE + name for name in features]
    for name, column in zip(names, first_rows.T, strict=False):
        if budget.watches(name) and len(values := column[~np.isnan(column)]):
            inputs["first"]["values"][name] = np.column_stack([values, np.zeros((len(values), 2))])


def _identity(monitor: State, has_bundle: bool) -> None:
    """Such a monitor goes on making its events' ids as it did."""
    rearmed = []
    for test in monitor["versions"]["tracks"] if has_bundle else ():
        has_alarm = test["alarm"] or ("early" in test and test["early"]["alarm"])
        if test["version"] in monitor["announced"] and not has_alarm:  # a bundle that was rolled back
            monitor["announced"].remove(test["version"])
            rearmed.append([test["version"], str(sorted(map(tuple, monitor["cursor"]["positions"])))])
    monitor["identity"] = [None, False, None, None, rearmed]
