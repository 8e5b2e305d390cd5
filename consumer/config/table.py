"""The table of a monitor's settings, as `monitor.py` declares them, and all that is derived from it."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import asdict, fields, is_dataclass
from typing import Any, NamedTuple, get_args

from consumer.config.monitor import MonitorSettings
from consumer.config.values import Reading, SettingError


class Setting(NamedTuple):
    """A role is True, or else a function that gives the value by which the setting is compared in that role."""

    key: str
    """With a dot after its section, as in `batch.size`."""
    default: Any
    flag: str | None
    """That of `replay`. In Python it is the keyword of the same name."""
    defines_test: bool | Reading
    """A saved state is refused if it changes. The others, such as `batch` and `sample`, may change while it runs."""
    affects_score: bool | Reading
    """A scorer must have the same value as its owner."""
    shapes_id: bool
    """A retrain event's id depends on it."""

    @property
    def keyword(self) -> str | None:
        return self.flag.removeprefix("--").replace("-", "_") if self.flag else None

    def value_in(self, settings: MonitorSettings, role: bool | Reading) -> Any:
        if callable(role):
            return role(settings)
        value: Any = settings
        for name in self.key.split("."):
            value = None if value is None else getattr(value, name)
        return value


def _settings_of(section: Any, prefix: str) -> Iterator[Setting]:
    for field in fields(section):
        yield Setting(key=prefix + field.name, default=field.default, **field.metadata["roles"])
        for kind in (field.type, *get_args(field.type)):
            if is_dataclass(kind):
                yield from _settings_of(kind, f"{prefix}{field.name}.")


SETTINGS = tuple(_settings_of(MonitorSettings, ""))

_FLAGS = {each.key: each.flag for each in SETTINGS if each.flag}
_QUOTED_KEY = re.compile(r"`(?P<key>[\w.]+)(?:: (?P<value>[\w:.-]+))?`")


def values_that_define_test(settings: MonitorSettings) -> dict[str, Any]:
    return {each.key: each.value_in(settings, each.defines_test) for each in SETTINGS if each.defines_test}


def values_that_affect_score(settings: MonitorSettings) -> dict[str, Any]:
    return {each.key: each.value_in(settings, each.affects_score) for each in SETTINGS if each.affects_score}


def values_that_shape_id(settings: MonitorSettings) -> dict[str, Any]:
    """Only those that are not at their defaults, so that a new key changes no id."""
    mine = asdict(settings)
    usual = asdict(MonitorSettings(settings.name, settings.topic))
    keys = [each.key for each in SETTINGS if each.shapes_id]
    return {key: _unusual(mine[key], usual[key]) for key in keys if mine[key] != usual[key]}


def _unusual(mine: Any, usual: Any) -> Any:
    if isinstance(mine, dict):
        return {key: value for key, value in mine.items() if value != usual[key]}
    return mine


def keys_from(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """A monitor's configuration, from those of a command's or a function's arguments that are settings."""
    keys: dict[str, Any] = {}
    for each in SETTINGS:
        if each.keyword and (value := arguments.get(each.keyword)) is not None:
            section, _, name = each.key.rpartition(".")
            place = keys.setdefault(section, {}) if section else keys
            place[name] = value
    return keys


def with_flags(text: str) -> str:
    """A message for the user of a command, with each setting that it quotes under the name of its flag."""

    def reworded(quoted: re.Match[str]) -> str:
        if quoted["key"] not in _FLAGS:
            return quoted[0]
        flag = _FLAGS[quoted["key"]]
        return f"`{flag} {quoted['value']}`" if quoted["value"] else flag

    return _QUOTED_KEY.sub(reworded, text)


def error_with_flags(error: SettingError) -> str:
    """What follows the setting in the error's key, such as a rule's name or a list's index, follows the flag."""
    for key, flag in _FLAGS.items():
        if error.key == key or key.startswith(f"{error.key}."):
            return f"{flag}: {with_flags(error.problem)}"
        if error.key.startswith((f"{key}.", f"{key}[")):
            within = error.key.removeprefix(key).replace(".", " ", 1)
            return f"{flag}{within}: {with_flags(error.problem)}"
    return with_flags(str(error))
