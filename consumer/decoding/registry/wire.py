"""Turning records that name a schema into JSON."""

import time
from collections.abc import Callable, Mapping
from itertools import repeat

from consumer.common.heartbeat import Heartbeat
from consumer.common.logs import Logger
from consumer.decoding.records import BadEventError, Headers, Payload, Reason, Records
from consumer.decoding.registry.avro import AvroReader
from consumer.decoding.registry.client import Registry
from consumer.decoding.registry.errors import NoAnswerError, UnknownSchemaError, UnloadableSchemaError
from consumer.decoding.registry.framing import SchemaKey, unframe
from consumer.decoding.registry.protobuf import ProtobufReader

_MOST_READERS = 1000
_RETRY_SECONDS = 0.5

Reader = Callable[[bytes], bytes]


class WireFormat:
    """Converts records to JSON, each by its writer's schema, so schemas may change at any time. JSON passes through."""

    def __init__(self, properties: Mapping[str, str], log: Logger) -> None:
        # The client caches a schema in the form in which it first got it, and Protobuf needs another form.
        self._registry, self._serialized = Registry(properties), Registry(properties)
        self._log = log
        self._readers: dict[SchemaKey, Reader] = {}
        self.waiting = False
        """Whether reading stands still until the registry answers."""

    def to_json(self, records: Records, heartbeat: Heartbeat) -> Records:
        unknown, converted = set[SchemaKey](), list[Payload]()
        try:
            for payload, headers in zip(records.payloads, records.headers or repeat(None), strict=False):
                converted.append(self._convert(payload, headers, unknown, heartbeat))
        except UnloadableSchemaError as error:
            error.partition, error.offset = (
                int(records.partitions[len(converted)]),
                int(records.offsets[len(converted)]),
            )
            raise
        finally:
            self.waiting = False
        return records._replace(payloads=converted)

    def _convert(
        self, payload: Payload, headers: Headers | None, unknown: set[SchemaKey], heartbeat: Heartbeat
    ) -> Payload:
        try:
            if not isinstance(payload, bytes) or (framed := unframe(payload, headers)) is None:
                return payload
        except BadEventError as error:
            return error.bare()
        schema = framed.schema
        if schema not in self._readers and schema not in unknown:
            try:
                self._load(schema, heartbeat)
            except UnknownSchemaError:
                unknown.add(schema)
        if schema in unknown:
            return BadEventError(Reason.UNKNOWN_SCHEMA, f"the registry has no schema {schema}")
        try:
            return self._readers[schema](framed.body)
        except Exception as error:  # the decoders fail in many ways, and their messages may quote values
            return BadEventError(Reason.SCHEMA_MISMATCH, f"it does not fit schema {schema} ({type(error).__name__})")

    def _load(self, schema: SchemaKey, heartbeat: Heartbeat) -> None:
        if len(self._readers) == _MOST_READERS:
            self._readers.clear()
        while schema not in self._readers:
            heartbeat()
            try:
                self._readers[schema] = self._make_reader(schema)
            except UnknownSchemaError:
                raise
            except NoAnswerError as error:
                self.waiting = True
                self._log.warning("registry_unavailable", problem=str(error), schema_id=_loggable(schema))
                time.sleep(_RETRY_SECONDS)
            except Exception as error:  # and so do the parsers of schemas
                raise UnloadableSchemaError(schema, f"{type(error).__name__}: {str(error)[:500]}") from None

    def _make_reader(self, key: SchemaKey) -> Reader:
        schema = self._registry.schema(key)
        match schema.schema_type or "AVRO":
            case "JSON":
                return bytes
            case "AVRO":
                return AvroReader(self._registry, schema)
            case "PROTOBUF":
                return ProtobufReader(self._serialized, self._serialized.schema(key, "serialized"))
        raise ValueError(f"its type is {schema.schema_type}, and not AVRO, PROTOBUF or JSON")


def _loggable(schema: SchemaKey) -> int | str:
    return schema if isinstance(schema, int) else str(schema)
