"""What is saved of a monitor, and whether the present settings may carry it on. Nothing is ever reset silently."""

from collections.abc import Collection
from dataclasses import asdict
from typing import Any

from consumer.bundles.bundle import Bundle
from consumer.common.errors import UserError
from consumer.config.monitor import MonitorSettings
from consumer.pipeline.monitor import Monitor
from consumer.state.errors import refusal
from detectors.common.arrays import State

KIND = "retrainwatch.state"


def of(monitor: Monitor) -> State:
    settings, bundle = _binding_settings(monitor.settings), monitor.bundle and monitor.bundle.version
    return {"kind": KIND, "settings": settings, "bundle": bundle, "monitor": monitor.state()}


def of_reset(settings: MonitorSettings, cursor: State | None) -> State:
    """Stands for a reset that an operator asked for. Reading goes on at `cursor`, or else where `start` says."""
    return {"kind": KIND, "settings": _topics(settings), "monitor": None, "cursor": cursor}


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
    if (old is None) != (new is None):
        problem = f"it was made with the bundle {old}, and now none is set" if old else "it was made without a bundle"
        raise refusal(settings.name, problem, "put the setting `bundle` back as it was")
    if old != new and not (old in state["announced"] or old in bundles_seen or settings.accept_new_bundle):
        remedy = "put that bundle back, set `accept_new_bundle: true` to test the new one from here on"
        raise refusal(settings.name, f"it belongs to the bundle {old}, but {settings.bundle} is {new}", remedy)
    _check_settings(saved, settings, _binding_settings(settings) if old == new else _topics(settings))
    chosen: list[tuple[str, object, object]] = [("seed", settings.seed, state["seed"])]
    if old == new:
        chosen += [("betting", settings.betting, version["plan"]["betting"]) for version in state["versions"]["tracks"]]
    for key, now, then in chosen:
        if now is not None and now != then:
            raise _changed(settings, key, then, now)
    return Monitor.from_state(state, settings, bundle)


def _binding_settings(settings: MonitorSettings) -> dict[str, Any]:
    """Those that define the test. The others, such as `batch` and `sample`, may change while it runs."""
    thresholds = {f"thresholds.{rule}": value for rule, value in asdict(settings.thresholds).items()}
    keys = ("schedule", "lifespan", "middlegame", "votes", "tolerance")
    measure = settings.measure or (None if settings.bundle else "residual")
    lists = {"watch": settings.watch, "triggers": settings.triggers}
    signals = {key: None if names is None else sorted(set(names)) for key, names in lists.items()}
    return {
        **{key: getattr(settings, key) for key in keys},
        **_topics(settings),
        "measure": measure,
        **signals,
        **thresholds,
    }


def reads_same_topics(saved: State, settings: MonitorSettings) -> bool:
    return bool(_topics(settings).items() <= saved["settings"].items())


def _topics(settings: MonitorSettings) -> dict[str, Any]:
    return {"topic": settings.topic, "labels.topic": settings.labels and settings.labels.topic}


def _check_settings(saved: State, settings: MonitorSettings, expected: dict[str, Any]) -> None:
    for key, now in expected.items():
        if (then := saved["settings"][key]) != now:
            raise _changed(settings, key, then, now)


def _changed(settings: MonitorSettings, key: str, then: object, now: object) -> UserError:
    before, after = ("unset" if value is None else value for value in (then, now))
    return refusal(settings.name, f"its setting `{key}` was {before} and is now {after}", "put the setting back")
