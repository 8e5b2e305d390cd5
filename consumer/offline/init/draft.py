"""A monitor's configuration while it is being guessed, and as commented YAML."""

import textwrap
from dataclasses import dataclass, field
from typing import Any

import yaml

from consumer.config.monitor import MonitorSettings
from consumer.config.paths import FieldPath, spelt
from consumer.config.values import section


@dataclass
class Draft:
    keys: dict[str, Any] = field(default_factory=dict)
    """By their dotted names, such as `fields.label`."""
    reasons: dict[str, str] = field(default_factory=dict)
    doubts: list[str] = field(default_factory=list)
    """What could not be found, and what to check."""

    def set(self, key: str, value: Any, reason: str = "") -> None:
        self.keys[key], self.reasons[key] = value, reason

    def set_path(self, key: str, path: FieldPath, reason: str) -> None:
        self.set(key, spelt(path), reason)

    def settings(self) -> MonitorSettings:
        nested: dict[str, Any] = {}
        for key, value in self.keys.items():
            parent, _, name = key.rpartition(".")
            (nested.setdefault(parent, {}) if parent else nested)[name] = value
        return section(MonitorSettings)(nested)

    def as_yaml(self, kafka: list[str], summary: str) -> str:
        lines = [*_comment(summary), *(line for doubt in self.doubts for line in _comment(f"To check: {doubt}"))]
        lines += [*kafka, "monitors:"]
        parents = [*dict.fromkeys(key.rpartition(".")[0] for key in self.keys)]
        for parent in parents:
            if parent:
                lines.append(f"    {parent}:")
            lines += [self._line(key) for key in self.keys if key.rpartition(".")[0] == parent]
        return "\n".join(lines)

    def _line(self, key: str) -> str:
        parent, _, name = key.rpartition(".")
        indent = "      " if parent else "    "
        if key == "name":
            indent = "  - "
        line = f"{indent}{name}: {flow(self.keys[key])}"
        reason = " ".join(self.reasons[key].split())
        return f"{line}  # {reason}" if reason else line


def flow(value: Any) -> str:
    """One line of YAML. A dollar sign before a brace would be taken for a variable."""
    return (
        yaml.safe_dump([value], default_flow_style=True, width=10**9, allow_unicode=True)
        .strip()[1:-1]
        .replace("${", "$${")
    )


def _comment(text: str) -> list[str]:
    return textwrap.wrap(" ".join(text.split()), 118, initial_indent="# ", subsequent_indent="# ")
