"""docs/reference/flags.md, from the command line itself."""

from collections.abc import Iterator
from typing import Any

import typer

from consumer.cli import app

_INTRODUCTION = """\
# Flags

<!-- Made from the code by `python -m deploy.generate`. Do not edit. -->

Every argument and flag of each [command](commands.md). The [Python functions](python.md) take the same as keywords.
"""
_FILE_FLAGS = ("--encoding", "--delimiter", "--decimal", "--text", "--sheet")


def flags_page() -> str:
    sections, of_files = [_INTRODUCTION], list[Any]()
    for name, command in _commands(typer.main.get_command(app), "retrainwatch"):
        shared = [each for each in command.params if each.opts[0] in _FILE_FLAGS]
        own, of_files = [each for each in command.params if each not in shared], shared or of_files
        summary = " ".join(command.help.split())
        if shared:
            summary += " It also takes the [flags for files](#flags-for-files)."
        sections.append(f"## `{name}`\n\n{summary}\n\n{_table(own)}")
    sections.append(f"## Flags for files\n\n[Files](files.md) says when each is needed.\n\n{_table(of_files)}")
    return "\n".join(sections)


def _commands(command: Any, name: str) -> Iterator[tuple[str, Any]]:
    if not hasattr(command, "commands"):
        yield name, command
    for word, child in getattr(command, "commands", {}).items():
        yield from _commands(child, f"{name} {word}")


def _table(parameters: list[Any]) -> str:
    rows = [("Flag", "Default", "Meaning"), ("---",) * 3, *map(_cells, parameters)]
    return "".join("| " + " | ".join(cell.replace("|", r"\|") for cell in row) + " |\n" for row in rows)


def _cells(parameter: Any) -> tuple[str, str, str]:
    is_flag = getattr(parameter, "is_flag", False)
    choices = "|".join(each.value for each in getattr(parameter.type_descriptor.annotation, "__members__", {}).values())
    name = parameter.opts[0] if parameter.param_type_name == "option" else ""
    value = "" if is_flag else parameter.metavar or choices or "N"
    default = (
        "" if is_flag or parameter.default is None else f"`{getattr(parameter.default, 'value', parameter.default)}`"
    )
    return f"`{f'{name} {value}'.strip()}`", "Required" if parameter.required else default, parameter.help
