"""Walking the source, the command line, the settings and JSON documents, for the collectors in `tests.surface`."""

import ast
import dataclasses
import inspect
import json
from contextlib import suppress
from functools import cache
from pathlib import Path

import typer

import detectors
import retrainwatch
from consumer.cli import app
from consumer.common.errors import UserError

ROOT = Path(__file__).parents[2]


@cache
def source_nodes():
    paths = [*ROOT.glob("consumer/**/*.py"), *ROOT.glob("detectors/**/*.py")]
    return [node for path in paths for node in ast.walk(ast.parse(path.read_bytes()))]


def source_strings():
    return {node.value for node in source_nodes() if isinstance(node, ast.Constant) and isinstance(node.value, str)}


def all_commands(command=None, path="retrainwatch"):
    command = command or typer.main.get_command(app)
    yield path, command
    for name, child in getattr(command, "commands", {}).items():
        yield from all_commands(child, f"{path} {name}")


def choices(option):
    return [each.value for each in getattr(option.type_descriptor.annotation, "__members__", {}).values()]


def config_keys(settings, prefix=""):
    """The path, the dataclass field and the value of each key. A list of sections is walked through its first."""
    for field in dataclasses.fields(settings):
        value = getattr(settings, field.name)
        yield prefix + field.name, field, value
        if dataclasses.is_dataclass(inner := value[0] if isinstance(value, tuple) and value else value):
            yield from config_keys(inner, f"{prefix}{field.name}.")


def accepts(field, value):
    with suppress(ValueError, UserError):
        field.metadata["parser"](value)
        return True
    return False


def key_paths(value, prefix, path=""):
    """The path of every key in nested data. `[]` stands for the items of a list."""
    if isinstance(value, dict):
        for key, item in value.items():
            yield prefix + (inner := f"{path}.{key}".lstrip("."))
            yield from key_paths(item, prefix, inner)
    elif isinstance(value, list):
        for item in value:
            yield from key_paths(item, prefix, f"{path}[]")


def schema_fields(file):
    """The path and the definition of each property in a JSON Schema, and whether it is required."""
    schema = json.loads(file.read_text())

    def resolve(node):
        if not isinstance(node, dict):
            return {}
        if "$ref" not in node:
            return node
        target = schema
        for key in node["$ref"].split("/")[1:]:
            target = target[key]
        return resolve(target) | node

    def walk(node, path):
        for name, child in node.get("properties", {}).items():
            yield (inner := f"{path}.{name}".lstrip(".")), resolve(child), name in node.get("required", ())
            yield from walk(resolve(child), inner)
        if "items" in node:
            yield from walk(resolve(node["items"]), f"{path}[]")

    return walk(schema, "")


def api_members():
    """Each name that `detectors` and `retrainwatch` export, and each public method, property and field of a class."""
    exported = {name: getattr(detectors, name) for name in detectors.__all__}
    exported |= {f"retrainwatch.{name}": getattr(retrainwatch, name) for name in retrainwatch.__all__}
    for name, member in exported.items():
        yield name, member
        if inspect.isclass(member):
            fields = [field.name for field in dataclasses.fields(member)] if dataclasses.is_dataclass(member) else []
            fields += _assigned_attributes(member)
            for attribute in {*dir(member), *fields} - {*dir(tuple), *dir(Exception)}:
                if not attribute.startswith("_"):
                    yield f"{name}.{attribute}", getattr(member, attribute, None)


def parameters(member):
    """Users catch `InputError` and are handed the results, so the constructors of those are not public."""
    if not (inspect.isroutine(member) or inspect.isclass(member)):
        return []
    if inspect.isclass(member) and member.__module__.startswith("retrainwatch"):
        return []
    return [each for each in inspect.signature(member).parameters.values() if each.name != "self"]


def _assigned_attributes(kind):
    """The attributes that the methods of a class and of its bases set on `self`."""
    for base in (each for each in kind.__mro__ if each.__module__.startswith(("detectors", "retrainwatch."))):
        for node in ast.walk(ast.parse(inspect.getsource(base))):
            if (
                isinstance(node, ast.Attribute)
                and isinstance(node.ctx, ast.Store)
                and ast.unparse(node.value) == "self"
            ):
                yield node.attr
