"""Reading Protobuf by the writer's schema. The client's own deserializer needs a compiled class, and we have none."""

import io
import json
from typing import Any

from confluent_kafka.schema_registry.serde import SchemaId
from google.protobuf import json_format, message_factory
from google.protobuf.message import DecodeError, Message

from consumer.decoding.registry.client import Registry
from consumer.decoding.registry.proto_files import ProtoFiles
from consumer.decoding.registry.protobuf_program import ProtobufFormat

_ANY_ID = bytes(5)
_NO_JSON_FORM = (json_format.Error, DecodeError, TypeError, ValueError, OverflowError)


class ProtobufReader:
    def __init__(self, registry: Registry, schema: Any) -> None:
        files = ProtoFiles(registry)
        self._file, self._pool = files.load("retrainwatch-writer.proto", schema), files.pool
        self._formats: dict[str, ProtobufFormat] = {}

    def __call__(self, body: bytes) -> bytes:
        """Decode a message. A field without presence gets its default, since Protobuf omits a label of 0."""
        framing = SchemaId("PROTOBUF")
        content = framing.from_bytes(io.BytesIO(_ANY_ID + body)).read()
        message = self._type_at(framing.message_indexes or [0]).FromString(content)
        try:
            fields = self._as_dict(message)
        except _NO_JSON_FORM:
            self._drop_unprintable(message)
            fields = self._as_dict(message)
        return json.dumps(fields, default=str).encode()

    def format_at(self, indexes: list[int]) -> ProtobufFormat | None:
        try:
            descriptor = self._type_at(indexes or [0]).DESCRIPTOR
        except (IndexError, KeyError):
            return None
        return self._formats.setdefault(descriptor.full_name, ProtobufFormat(descriptor))

    def _type_at(self, indexes: list[int]) -> Any:
        names, choices = [self._file.package] if self._file.package else [], self._file.message_type
        for index in indexes:
            if index < 0:
                raise IndexError(index)
            if choices[index].options.map_entry:  # so the writer counted only the types that its text declares
                choices = [each for each in choices if not each.options.map_entry]
            names.append(choices[index].name)
            choices = choices[index].nested_type
        return message_factory.GetMessageClass(self._pool.FindMessageTypeByName(".".join(names)))

    def _as_dict(self, message: Any) -> Any:
        return json_format.MessageToDict(
            message,
            always_print_fields_with_no_presence=True,
            preserving_proto_field_name=True,
            descriptor_pool=self._pool,
        )

    def _drop_unprintable(self, message: Any) -> None:
        """Clear what has no JSON form, such as an `Any` of an unknown type or a `Timestamp` past the year 9999."""
        for field, value in message.ListFields():
            if field.message_type is None:
                continue
            if field.message_type.GetOptions().map_entry:
                for key in [key for key in value if not self._is_kept(value[key])]:
                    del value[key]
            elif not all(map(self._is_kept, [value] if isinstance(value, Message) else value)):
                message.ClearField(field.name)

    def _is_kept(self, value: Any) -> bool:
        if isinstance(value, Message) and not self._is_printable(value):
            self._drop_unprintable(value)
            return self._is_printable(value)
        return True

    def _is_printable(self, message: Any) -> bool:
        try:
            self._as_dict(message)
        except _NO_JSON_FORM:
            return False
        return True
