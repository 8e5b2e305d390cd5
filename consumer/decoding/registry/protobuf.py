"""Reading Protobuf by the writer's schema. The client's own deserializer needs a compiled class, and we have none."""

import base64
import io
from typing import Any

import confluent_kafka.schema_registry.protobuf  # noqa: F401  (it loads the well-known types into the default pool)
from confluent_kafka.schema_registry.serde import SchemaId
from google.protobuf import descriptor_pb2, descriptor_pool, json_format, message_factory

from consumer.decoding.registry.client import Registry


class ProtobufReader:
    def __init__(self, registry: Registry, schema_id: int) -> None:
        self._registry, self._pool, self._loaded = registry, descriptor_pool.DescriptorPool(), set[str]()
        self._file = self._load("retrainwatch-writer.proto", registry.get_schema(schema_id, fmt="serialized"))

    def __call__(self, payload: bytes) -> Any:
        """Decode a message. A field without presence gets its default, since Protobuf omits a label of 0."""
        framing = SchemaId("PROTOBUF")
        body = framing.from_bytes(io.BytesIO(payload)).read()
        names, choices = [self._file.package] if self._file.package else [], self._file.message_type
        for index in framing.message_indexes or [0]:
            names.append(choices[index].name)
            choices = choices[index].nested_type
        message = message_factory.GetMessageClass(self._pool.FindMessageTypeByName(".".join(names))).FromString(body)
        return json_format.MessageToDict(
            message,
            always_print_fields_with_no_presence=True,
            preserving_proto_field_name=True,
            descriptor_pool=self._pool,
        )

    def _load(self, name: str, schema: Any) -> Any:
        for reference in schema.references or ():
            if reference.name not in self._loaded and not _is_well_known(reference.name):
                found = self._registry.get_version(reference.subject, reference.version, True, "serialized")
                self._load(reference.name, found.schema)
        file = descriptor_pb2.FileDescriptorProto.FromString(base64.b64decode(schema.schema_str))
        file.name = name
        return self._add(file)

    def _add(self, file: Any) -> Any:
        for name in file.dependency:
            if name not in self._loaded:
                known = descriptor_pool.Default().FindFileByName(name)
                self._add(descriptor_pb2.FileDescriptorProto.FromString(known.serialized_pb))
        self._pool.Add(file)
        self._loaded.add(file.name)
        return file


def _is_well_known(name: str) -> bool:
    return name.startswith(("google/protobuf/", "google/type/", "confluent/"))
