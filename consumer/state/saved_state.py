"""What is saved of a monitor, and whether the present settings may carry it on. Nothing is ever reset silently."""

from collections.abc import Collection
from functools import partial
from typing import Any

from consumer.bundles.bundle import Bundle
from consumer.common.errors import UserError
from consumer.config.monitor import MonitorSettings
from consumer.config.table import values_that_define_test
from consumer.pipeline.monitor import Monitor
from consumer.state.errors import refusal
from consumer.state.migration import KIND
from detectors import Lifespan
from detectors.common.arrays import State


def of(monitor: Monitor) -> State:
    return {
        "kind": KIND,
        "settings": values_that_define_test(monitor.settings),
        "bundle": monitor.bundle.version if monitor.bundle else None,
        "monitor": monitor.state(),
    }


def of_reset(settings: MonitorSettings, cursor: State | None, before: State | None = None) -> State:
    """Stands for a reset that an operator asked for. Reading goes on at `cursor`, or else where `start` says."""
    reset = {"kind": KIND, "settings": _topics(settings), "monitor": None, "cursor": cursor}
    return {**reset, "earlier_ids": _earlier_ids(before, settings) if before else None}


def keep_earlier_ids(monitor: Monitor, saved: State | None) -> None:
    """Let a monitor that starts after a reset give the decisions that it reaches again their earlier ids."""
    earlier = saved["earlier_ids"] if saved and saved["monitor"] is None else None
    if earlier and _is_same_test(earlier, monitor.settings):
        monitor.stages.announcer.earlier_ids = earlier["events"]


def bare_monitor(saved: State, settings: MonitorSettings) -> Monitor:
    """Saved tests carry their own plans, so they open without the bundle and whatever the settings now say."""
    return Monitor.from_state(saved["monitor"], MonitorSettings(settings.name, settings.topic), None)


def _earlier_ids(saved: State, settings: MonitorSettings) -> State | None:
    if saved["monitor"] is None:
        earlier: State | None = saved["earlier_ids"]
        return earlier
    stages = bare_monitor(saved, settings).stages
    tests = stages.versions.tests.values()
    alarms = {test.version: test.alarms.whole.first_alarm for test in tests}
    events = stages.announcer.ids_to_keep(
        by_lifespan={version: isinstance(alarm.rule, Lifespan) for version, alarm in alarms.items() if alarm},
        last_time=max((test.labelled.history.latest_time for test in tests), default=0),
    )
    return {"events": events, "settings": saved["settings"]} if events else None


def _is_same_test(saved: State, settings: MonitorSettings) -> bool:
    return all(saved["settings"].get(key) == value for key, value in values_that_define_test(settings).items())


def resume(
    saved: State, settings: MonitorSettings, bundle: Bundle | None, bundles_seen: Collection[str] = ()
) -> Monitor | None:
    """The monitor where it stopped, or None if it is to begin where `start` says.

    Another bundle is taken as the next model if the saved one had its alarm, if this process saw the file change,
    or if `accept_new_bundle` says so. The caller then finds `bundle` differing from `saved["bundle"]`.
    """
    if saved["monitor"] is None:
        if saved["cursor"] is None:
            return None
        _check_settings(saved, settings, _topics(settings))
        monitor = Monitor(settings, bundle)
        monitor.cursor.load_state(saved["cursor"])
        monitor.start_at(monitor.cursor.positions)
        return monitor
    state, old, new = saved["monitor"], saved["bundle"], bundle and bundle.version
    refuse = partial(refusal, settings.name, offsets_hold=reads_same_topics(saved, settings))
    if (old is None) != (new is None):
        problem = f"it was made with the bundle {old}, and now none is set" if old else "it was made without a bundle"
        raise refuse(problem, "put the setting `bundle` back as it was")
    if old != new and not (old in state["announced"] or old in bundles_seen or settings.accept_new_bundle):
        remedy = "put that bundle back, set `accept_new_bundle: true` to test the new one from here on"
        raise refuse(f"it belongs to the bundle {old}, but {settings.bundle} is {new}", remedy)
    _check_settings(saved, settings, values_that_define_test(settings) if old == new else _topics(settings))
    chosen: list[tuple[str, object, object]] = [("seed", settings.seed, state["seed"])]
    if old == new:
        chosen += [("betting", settings.betting, test["plan"]["betting"]) for test in state["versions"]["tests"]]
    for key, now, then in chosen:
        if now is not None and now != then:
            raise _changed(saved, settings, key, then, now)
    return Monitor.from_state(state, settings, bundle)


def reads_same_topics(saved: State, settings: MonitorSettings) -> bool:
    return all(saved["settings"].get(key) == topic for key, topic in _topics(settings).items())


def _topics(settings: MonitorSettings) -> dict[str, Any]:
    labels = settings.labels and settings.labels.topic
    return {"topic": settings.topic, "labels.topic": labels, "requests.topic": settings.requests.topic}


def _check_settings(saved: State, settings: MonitorSettings, expected: dict[str, Any]) -> None:
    for key, now in expected.items():
        if (then := saved["settings"].get(key)) != now:
            raise _changed(saved, settings, key, then, now)


def _changed(saved: State, settings: MonitorSettings, key: str, then: object, now: object) -> UserError:
    before, after = ("unset" if value is None else value for value in (then, now))
    problem = f"its setting `{key}` was {before} and is now {after}"
    return refusal(settings.name, problem, "put the setting back", reads_same_topics(saved, settings))
