"""The Open Inference Protocol's Protobuf messages, which need no Schema Registry since their schema is fixed."""

from functools import cache
from typing import Any

from consumer.decoding.json.parser import MAX_BYTES
from consumer.decoding.messages.content import Document
from consumer.decoding.records import BadEventError, Reason

# The field numbers of `ModelInferRequest` and `ModelInferResponse` agree, but for that of the raw contents.
_CONTENTS = ("bool", "int32", "int64", "uint32", "uint64", "float", "double", "bytes")
_TENSOR = {1: "string name", 2: "string datatype", 3: "repeated int64 shape", 5: "Contents contents"}
_COMMON = {1: "string model_name", 2: "string model_version", 3: "string id", 5: "repeated Tensor tensors"}
_MESSAGES = {
    "Contents": {number: f"repeated {kind} {kind}_contents" for number, kind in enumerate(_CONTENTS, 1)},
    "Tensor": _TENSOR,
    "Request": {**_COMMON, 7: "repeated bytes raw"},
    "Response": {**_COMMON, 6: "repeated bytes raw"},
}
_FRAME = 5


def is_protobuf(value: bytes) -> bool:
    """A model's name of 123 bytes begins like JSON after a line break, but does not end like it."""
    return bool(value.strip()) and not (
        value.lstrip(b"\xef\xbb\xbf \t\r\n")[:1] == b"{" and value.rstrip()[-1:] == b"}"
    )


def parse_protobuf(value: bytes, is_request: bool) -> Document:
    """The message as its JSON form would have it."""
    from google.protobuf.message import DecodeError

    if len(value) > MAX_BYTES:
        raise BadEventError(Reason.TOO_LARGE, f"the event has {len(value):,} bytes; the limit is {MAX_BYTES:,}")
    try:
        message = _classes()["Request" if is_request else "Response"].FromString(_unframed(value))
    except (DecodeError, UnicodeDecodeError):
        raise BadEventError(Reason.SCHEMA_MISMATCH, "the value is neither JSON nor the protocol's Protobuf") from None
    side = "input" if is_request else "output"
    tensors = [
        {
            "name": each.name,
            "datatype": each.datatype,
            "shape": list(each.shape),
            "contents": {field.name: values for field, values in each.contents.ListFields()},
        }
        for each in message.tensors
    ]
    texts = {key: text for key in ("model_name", "model_version", "id") if (text := getattr(message, key))}
    return {**texts, f"{side}s": tensors, f"raw_{side}_contents": list(message.raw)}


def _unframed(value: bytes) -> bytes:
    """A registry's serializer puts a zero, a schema's id and the message's indexes in front. Those are small."""
    return value[_FRAME + 1 + value[_FRAME] // 2 :] if value[0] == 0 and len(value) > _FRAME else value


@cache
def _classes() -> dict[str, Any]:
    from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

    file, kinds = (
        descriptor_pb2.FileDescriptorProto(name="v2.proto", syntax="proto3"),
        descriptor_pb2.FieldDescriptorProto,
    )
    for name, fields in _MESSAGES.items():
        message = file.message_type.add(name=name)
        for number, declaration in fields.items():
            *repeated, kind, field_name = declaration.split()
            field = message.field.add(name=field_name, number=number)
            field.label = kinds.LABEL_REPEATED if repeated else kinds.LABEL_OPTIONAL
            if kind in _MESSAGES:
                field.type, field.type_name = kinds.TYPE_MESSAGE, f".{kind}"
            else:
                field.type = getattr(kinds, f"TYPE_{kind.upper()}")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return {name: message_factory.GetMessageClass(pool.FindMessageTypeByName(name)) for name in _MESSAGES}
