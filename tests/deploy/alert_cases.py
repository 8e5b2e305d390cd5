"""For each alert, histories under which it fires and histories under which it does not.

A history has one value a minute, in promtool's notation: `1+2x3` is 1 3 5 7, and `_x3` is three missed scrapes.
Each series belongs to the monitor `m` on the pod `a`, unless it names another pod.
"""

from typing import NamedTuple


class Case(NamedTuple):
    name: str
    minute: int
    fires: bool
    series: dict[str, str]
    labels: dict[str, str]


def fires(name, minute, series, **labels):
    return Case(name, minute, True, series, labels)


def quiet(name, minute, series):
    return Case(name, minute, False, series, {})


RUNNING = {"monitor_owner": "1x200", "broker_connected": "1x200"}
SPARE = {"monitor_owner pod=b": "0x200", "broker_connected pod=b": "1x200"}
RETRAIN, TESTED, READ = "retrain_required", "observations_tested_total", "events_read_total"
BLIND = "cannot_judge reason=rejected"
DEFERRED = "retrain_deferred model_version=1"
AGE = "model_age_observations model_version=1"
HEADROOM = "headroom_log10 model_version=1 signal=residual rule=ville"
OTHER_HEADROOM = "headroom_log10 model_version=1 signal=distance rule=cusum"
LIFESPAN = "lifespan_observations model_version=1"
BAD_JSON, NO_LABEL = "events_rejected_total reason=invalid_json", "events_rejected_total reason=missing_field"

CASES = {
    "RetrainwatchRetrainRequired": [
        fires("at the alarm", 5, {RETRAIN: "0x4 1"}),
        fires("while the pod restarts", 12, {RETRAIN: "1x4 stale"}),
        fires("once, for an old owner and a new one", 5, {RETRAIN: "1x9", f"{RETRAIN} pod=b": "1x9"}),
        quiet("before the alarm", 4, {RETRAIN: "0x4 1"}),
        quiet("as soon as the model is replaced", 5, {RETRAIN: "1x4 0"}),
        quiet("in a restart after a new pod's model", 9, {RETRAIN: "1x2 stale", f"{RETRAIN} pod=b": "_x4 0x2 stale"}),
    ],
    "RetrainwatchCannotJudge": [
        fires(
            "for a reason that lasts", 12, {BLIND: "0 1x20", "cannot_judge reason=classes": "0x21"}, reason="rejected"
        ),
        quiet("for one that passes", 12, {BLIND: "0 1x5 0x20"}),
    ],
    "RetrainwatchEvidenceNearThreshold": [
        fires("on any signal", 6, {HEADROOM: "9x9", OTHER_HEADROOM: "0.5x9", AGE: "500x9", RETRAIN: "0x9"}),
        fires("once for several", 6, {HEADROOM: "0.2x9", OTHER_HEADROOM: "0.5x9", AGE: "500x9", RETRAIN: "0x9"}),
        quiet("far from it", 6, {HEADROOM: "2x9", AGE: "500x9", RETRAIN: "0x9"}),
        quiet("for a brief approach", 6, {HEADROOM: "3 3 0.5 0.5 3 0.5 0.5", AGE: "500x9", RETRAIN: "0x9"}),
        quiet("after the alarm", 6, {HEADROOM: "-4x9", AGE: "500x9", RETRAIN: "1x9"}),
        quiet("while min_gain holds the alarm", 6, {HEADROOM: "-4x9", AGE: "500x9", RETRAIN: "0x9", DEFERRED: "1x9"}),
        quiet("before the first observations", 6, {HEADROOM: "0.6x9", AGE: "0x9", RETRAIN: "0x9"}),
    ],
    "RetrainwatchChangeWithoutAlarm": [
        fires("on the inputs", 6, {"changed part=inputs": "1x9", "changed part=errors": "0x9", RETRAIN: "0x9"}),
        quiet("with no change", 6, {"changed part=inputs": "0x9", "changed part=errors": "0x9", RETRAIN: "0x9"}),
        quiet("after the alarm", 6, {"changed part=inputs": "1x9", RETRAIN: "1x9"}),
        quiet("while min_gain holds the alarm", 6, {"changed part=errors": "1x9", RETRAIN: "0x9", DEFERRED: "1x9"}),
    ],
    "RetrainwatchNoObservations": [
        fires("half an hour after the last", 41, {**RUNNING, **SPARE, TESTED: "0+100x10 1000x40"}),
        fires("if none ever came", 17, {**RUNNING, TESTED: "0x40"}),
        quiet("in a pause of 20 minutes", 30, {**RUNNING, TESTED: "0+100x10 1000x40"}),
        quiet("while a long batch fills", 41, {**RUNNING, TESTED: "7x50", "buffered_observations": "0+9x50"}),
        quiet("on a trickle", 41, {**RUNNING, TESTED: "0+1x50"}),
        quiet("in an outage", 41, {**RUNNING, "broker_connected": "0x50", TESTED: "7x50"}),
    ],
    "RetrainwatchLagGrowing": [
        fires("when reading is too slow", 25, {"consumer_lag": "0+3000x30", READ: "0+6000x30"}),
        fires("when reading has stopped", 25, {"consumer_lag": "0+50x30", READ: "9x30"}),
        quiet("while a backlog shrinks", 25, {"consumer_lag": "900000-3000x30", READ: "0+6000x30"}),
        quiet("seconds behind a busy topic", 25, {"consumer_lag": "50000+100x30", READ: "0+6000000x30"}),
        quiet("for a few offsets", 25, {"consumer_lag": "0+1x30", READ: "9x30"}),
    ],
    "RetrainwatchEventsRejected": [
        fires("at 6% over two reasons", 15, {READ: "0+100x20", BAD_JSON: "0+3x20", NO_LABEL: "0+3x20"}),
        quiet("at 4%", 15, {READ: "0+100x20", BAD_JSON: "0+4x20"}),
        quiet("with no traffic", 15, {READ: "100x20", BAD_JSON: "100x20"}),
        quiet("for counts restored from state", 15, {READ: "_x3 9000+100x20", BAD_JSON: "_x3 8000x20"}),
    ],
    "RetrainwatchBrokerUnreachable": [
        fires("after five minutes", 8, {"broker_connected": "1x2 0x9", "broker_connected pod=b": "1x2 0x9"}),
        quiet("in a short outage", 8, {"broker_connected": "1x4 0x9"}),
        quiet("while a spare gets through", 8, {"broker_connected": "0x9", **SPARE}),
    ],
    "RetrainwatchCommitStalled": [
        fires("when no commit gets through", 5, {**RUNNING, "commit_pending_seconds": "0+60x9"}),
        fires(
            "when only a spare is connected",
            5,
            {"broker_connected": "0x9", "commit_pending_seconds": "0+60x9", **SPARE},
        ),
        quiet("while brokers restart in turn", 5, {**RUNNING, "commit_pending_seconds": "0 15 0 70 0 15"}),
        quiet("in an outage", 5, {"broker_connected": "0x9", "commit_pending_seconds": "0+60x9"}),
    ],
    "RetrainwatchMonitorAbsent": [
        fires("when its pod is gone", 9, {"monitor_owner": "1x2 stale", "broker_connected": "1x2 stale"}),
        fires("when no pod will run it", 9, {**RUNNING, "monitor_owner": "0x9", **SPARE}),
        fires("in a crash loop", 6, {"monitor_owner": "0 stale 0 stale 0 stale 0", "broker_connected": "1x9"}),
        quiet("with an owner and a spare", 9, {**RUNNING, **SPARE}),
        quiet("after a takeover", 9, {"monitor_owner": "1x2 stale", **SPARE, "monitor_owner pod=b": "0x3 1x9"}),
        quiet("in an outage", 9, {"monitor_owner": "0x9", "broker_connected": "0x9"}),
    ],
    "RetrainwatchBundleLoadFailed": [
        fires("on any pod", 4, {"bundle_load_failed": "0x9", "bundle_load_failed pod=b": "0 1x9"}),
        quiet("while a file is being copied", 4, {"bundle_load_failed": "0 0 0 1 1"}),
    ],
    "RetrainwatchLifespanTooShort": [
        fires("at 100 a second", 62, {LIFESPAN: "1000000x70", TESTED: "0+6000x70"}),
        quiet("at 10 a second", 62, {LIFESPAN: "1000000x70", TESTED: "0+600x70"}),
        quiet("after reading a backlog", 62, {LIFESPAN: "1000000x70", TESTED: "0+900000x10 9000000+60x60"}),
        quiet("with no traffic", 62, {LIFESPAN: "1000000x70", TESTED: "5x70"}),
    ],
}
