"""From format 2, which had three kinds of test, to one: streams of signals, with alarms and a gain check."""

from typing import Any

import numpy as np

from detectors.common.arrays import State

_SUMS = ("observations", "loss", "bias", "correct", "squared")
"""Format 2 kept sums by position."""
_COLUMNS_OF_ERRORS = {"mean-absolute-error": [0, 1, 3], "brier-score": [0, 1, 3, 2]}
"""Where each metric's statistics were among a segment's errors."""


def to_format_3(saved: State) -> None:
    if (monitor := saved["monitor"]) is None:
        saved["earlier_ids"] = saved.pop("bequest")
        return
    names = ("settings", "is_sampled", "first_time", "earlier_ids", "rearmed")
    monitor["identity"] = dict(zip(names, monitor["identity"], strict=True))
    if join := monitor["join"]:
        join["late_matches"] = join.pop("returners")
    versions = monitor["versions"]
    versions["tests"] = [_test(test, test["version"] in monitor["announced"]) for test in versions.pop("tracks")]


def _test(test: State, is_announced: bool) -> State:
    metric = "brier-score" if test["plan"]["signal"] == "class-probability" else "mean-absolute-error"
    errors = test["errors"]
    parts = _with_segments(test, metric) if "lane" in test else _without_segments(test, is_announced)
    return {
        "version": test["version"],
        "plan": {**test["plan"], "metric": metric, "pooled_share": 0.0},
        "errors": {"kept": errors["kept"], "earlier": _sums(errors["earlier"]), "change": _change(errors["change"])},
        "presence": {"sightings": test["sightings"], "absences": []},
        **parts,
    }


def _without_segments(test: State, is_announced: bool) -> State:
    folds = test["detector"]
    vote = folds.pop("alarm")
    signals = {"folds": {**folds, "changed_at": vote["observation"] if vote else None}, "lifespan": {}}
    signals |= {name: _detectors(test[name]) for name in ("classes", "rate") if name in test}
    streams = {"labelled": _stream(test, signals)}
    rules_met = {"labelled": test["alarm"]}
    if early := test.get("early"):
        streams["inputs"] = _stream(early, {"inputs": _inputs(early["inputs"])})
        rules_met["inputs"] = early["alarm"]
    else:
        signals["inputs"] = _inputs(test["inputs"])
    rules_met = {stream: alarm for stream, alarm in rules_met.items() if alarm}
    alarm = _whole_alarm(test, is_announced, has_met_rule=bool(rules_met))
    gain = None
    if check := test["gain"]:
        gain = _gain(
            active=[[None, _active_check(check, share=1.0, began=0)]],
            requests=[] if alarm["phase"] == "raised" else _requests(check, alarm["held"]),
        )
    return {
        "streams": streams,
        "alarms": {"whole": {**alarm, "rules_met": rules_met}, "segments": [], "event_offsets": None},
        "gain": gain,
        "main_changed": test["main_changed"],
    }


def _whole_alarm(test: State, is_announced: bool, has_met_rule: bool) -> State:
    if (check := test["gain"]) is None:
        return _alarm("raised" if is_announced or has_met_rule else "quiet")
    opens_at, _, is_released = check["progress"]
    if is_announced or is_released:
        return _alarm("raised")
    held, expiry = map(_decision, check["decisions"])
    if held and opens_at is None:
        held["performance"] = None
    elif held and "early" in test and held["trigger"] != "errors" and test["errors"]["change"]:
        held["performance"] = _change(test["errors"]["change"])  # an alarm on the inputs was never given its errors
    if expiry:
        return _alarm("expiring", held, expiry)
    if held:
        return _alarm("awaiting-labels" if opens_at is None else "held", held)
    return _alarm("quiet")


def _with_segments(test: State, metric: str) -> State:
    preparation = test["preparation"]
    labelled = _segmented_stream(test["shuffle"], test["lane"], preparation, metric)
    labelled["signals"]["lifespan"] = {}
    streams = {"labelled": labelled}
    if test["early_lane"]:
        shuffle, lane = test["early_lane"]
        streams["inputs"] = _segmented_stream(shuffle, lane, preparation, metric)
        labelled["preparation"] = {**preparation, "derived": {}}
    held = list(map(_decision, test["ready"]))
    gain = None
    if gains := test["gains"]:
        waiting = list(map(_decision, gains["waiting"]))
        in_turn = {name: _decision(check["decisions"][0]) for name, check, *_ in gains["turns"]}
        held += [*in_turn.values(), *waiting]
        gain = _gain(
            active=[[name, _active_check(check, share, began)] for name, check, share, began, _ in gains["turns"]],
            requests=[request for name, check, *_ in gains["turns"] for request in _requests(check, in_turn[name])],
        )
        gain["waiting"] = [decision["segment"] for decision in waiting if decision]
        gain["next_turns_at"] = labelled["history"]["age"] + 1 if waiting else None
        gain["first_rows"] = {**gains["first"], "counts": gains["counts"]}
    alarms = {decision["segment"]: _alarm("held", decision) for decision in held if decision}
    alarms |= {name: _alarm("raised") for name in test["decided"] if name not in alarms}
    lifespan = dict(test["plan"]["rules"]).get("lifespan")
    has_expired = lifespan is not None and labelled["history"]["age"] >= lifespan
    return {
        "streams": streams,
        "alarms": {
            "whole": _alarm("raised" if has_expired else "quiet"),
            "segments": list(map(list, alarms.items())),
            "event_offsets": None,
        },
        "gain": None if test["ready"] else gain,  # with decisions that were ready, `min_gain` had been taken away
        "main_changed": False,
    }


def _stream(test: State, signals: State) -> State:
    return {**{key: test[key] for key in ("shuffle", "preparation", "history")}, "signals": signals}


def _segmented_stream(shuffle: State, lane: State, preparation: State, metric: str) -> State:
    age, batches = lane["counts"]
    recent, columns = lane["recent"], _COLUMNS_OF_ERRORS[metric]
    recent["rings"]["errors"] = np.ascontiguousarray(recent["rings"]["errors"][..., columns])
    recent["sums"] = np.ascontiguousarray(recent["sums"][:, columns])
    segments = {
        **{key: lane[key] for key in ("bank", "recent", "names", "p_values")},
        "columns": {"names": lane["columns"]["names"], "warm_up": _warm_up(lane["columns"]["placing"])},
        "batches": batches,
    }
    kinds = {"partitions": np.int32, "offsets": np.int64, "times": np.int64, "moves": np.int32, "opens": bool}
    no_rows = {**{key: np.empty(0, kind) for key, kind in kinds.items()}, "bins": np.empty((0, 1), np.uint8)}
    return {
        "shuffle": shuffle,
        "preparation": preparation,
        "history": {"offsets": lane["offsets"], "age": age, "kept": no_rows},
        "signals": {"segments": segments},
    }


def _detectors(signal: State) -> State:
    signal["martingales"] = signal.pop("bank")
    return signal


def _inputs(signal: State) -> State:
    signal["warm_up"] = _warm_up(signal.pop("first"))
    signal["warm_up_rows_left"] = signal.pop("first_rows")
    return _detectors(signal)


def _warm_up(placing: State) -> State:
    return {"values": placing["values"], "unsuitable_inputs": placing["odd"]}


def _alarm(phase: str, held: State | None = None, expiry: State | None = None) -> State:
    return {"phase": phase, "held": held, "expiry": expiry, "rules_met": {}}


def _decision(decision: State | None) -> State | None:
    if decision:
        decision["class_code"], decision["segment"] = decision.pop("subject", (None, None))
        decision["performance"] = _change(decision["performance"])
        decision["last_unchanged"] = None
        decision["replaced"] = False
    return decision


def _gain(active: list[Any], requests: list[State]) -> State:
    no_rows = np.empty((0, 100, 0), np.float32)
    first_rows = {"counts": np.zeros(0, np.int64), "inputs": no_rows, "outcomes": no_rows}
    return {"active": active, "waiting": [], "next_turns_at": None, "first_rows": first_rows, "requests": requests}


def _active_check(check: State, share: float, began: int) -> State:
    return {
        **{key: check[key] for key in ("blocks", "pacing", "cusum")},
        "share": share,
        "began": began,
        "judged": _sums(check["judged"]),
        "estimates": check["progress"][1],
    }


def _requests(check: State, held: State | None) -> list[Any]:
    return [
        [block, {**(held or {}), "offsets": offsets, "changes": changes}]
        for block, offsets, changes in check["requests"]
    ]


def _change(performance: State | None) -> State | None:
    return {side: _sums(performance[side]) for side in ("before", "after")} if performance else None


def _sums(sums: list[float]) -> State:
    return dict(zip(_SUMS, sums, strict=True))
