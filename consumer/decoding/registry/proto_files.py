"""Loading a Protobuf schema and its imports, whether the registry gives descriptors or `.proto` text."""

import base64
import importlib
import re
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import grpc_tools  # noqa: F401  (so that a missing compiler shows at start-up)
from google.protobuf import descriptor_pb2, descriptor_pool

from consumer.decoding.registry.client import Registry

_BASE64 = re.compile(r"[A-Za-z0-9+/=]+")
_IMPORT = re.compile(r"""\bimport\s*(?:public|weak)?\s*["']([^"']+)["']""")
_BUILT_IN = re.compile(r"(google|confluent)(/\w+)+\.proto")
_BUILT_IN_PACKAGES = {"google": "", "confluent": "confluent_kafka.schema_registry."}
_COMPILE_SECONDS = 30
# Java's serializer writes a map as its entry type, with an option that protoc refuses. Another stands in for it.
_MAP_ENTRY = re.compile(r"\boption\s+map_entry\s*=\s*true\b")
_STAND_IN = "no_standard_descriptor_accessor"


class ProtoFiles:
    """A descriptor pool of its own for one schema, since two versions of a schema declare the same names."""

    def __init__(self, registry: Registry) -> None:
        self._registry = registry
        self._files: dict[str, Any] = {}
        self.pool = descriptor_pool.DescriptorPool()

    def load(self, name: str, schema: Any) -> Any:
        """Add the registry's schema under this name, after its imports. Returns its FileDescriptorProto."""
        for reference in schema.references or ():
            if not self._has(reference.name):
                self.load(reference.name, self._registry.referenced(reference, "serialized"))
        text = schema.schema_str.strip()
        if _BASE64.fullmatch(text):
            file = descriptor_pb2.FileDescriptorProto.FromString(base64.b64decode(text))
        else:
            file = _compile(text, self._with_imports(text))
        file.name = name
        return self._add(file)

    def _with_imports(self, text: str) -> list[Any]:
        for name in _IMPORT.findall(text):
            self._has(name)  # protoc names any that is missing, and knows which are only in comments
        return list(self._files.values())

    def _has(self, name: str) -> bool:
        """Whether the file is loaded. One that registries have built in, and so never list, is loaded now."""
        if name not in self._files and (file := _built_in(name)) is not None:
            self._add(file)
        return name in self._files

    def _add(self, file: Any) -> Any:
        if missing := [name for name in file.dependency if not self._has(name)]:
            raise ValueError(f"it imports {missing[0]}, which is not among its references")
        self.pool.Add(file)
        self._files[file.name] = file
        return file


def _built_in(name: str) -> Any:
    if not (match := _BUILT_IN.fullmatch(name)):
        return None
    path = _BUILT_IN_PACKAGES[match[1]] + name.removesuffix(".proto").replace("/", ".") + "_pb2"
    for module in (path, path.replace(".confluent.type.", ".confluent.types.")):  # its place in confluent-kafka 2.15
        with suppress(ImportError):
            file = descriptor_pb2.FileDescriptorProto.FromString(
                importlib.import_module(module).DESCRIPTOR.serialized_pb
            )
            file.name = name
            return file
    return None


def _compile(text: str, imports: list[Any]) -> Any:
    """Run protoc in a process of its own, since it reports errors only on standard error, where our logs go."""
    with tempfile.TemporaryDirectory() as scratch:
        source, known, compiled = (Path(scratch, name) for name in ("registered-schema.proto", "in.pb", "out.pb"))
        source.write_text(_MAP_ENTRY.sub(f"option {_STAND_IN} = true", text), encoding="utf-8")
        known.write_bytes(descriptor_pb2.FileDescriptorSet(file=imports).SerializeToString())
        flags = [f"--proto_path={scratch}", f"--descriptor_set_in={known}", f"--descriptor_set_out={compiled}"]
        command = [sys.executable, "-m", "grpc_tools.protoc", *flags, source.name]
        done = subprocess.run(command, capture_output=True, text=True, errors="replace", timeout=_COMPILE_SECONDS)
        if done.returncode:
            problems = done.stderr.replace(f"{source}:", "line ").replace(f"{source.name}:", "line ")
            raise ValueError(" ".join(problems.split()))
        [file] = descriptor_pb2.FileDescriptorSet.FromString(compiled.read_bytes()).file
    if _MAP_ENTRY.search(text):
        _restore_maps(file.message_type)
    return file


def _restore_maps(messages: Any) -> None:
    for message in messages:
        if getattr(message.options, _STAND_IN):
            message.options.map_entry = True
        _restore_maps(message.nested_type)
