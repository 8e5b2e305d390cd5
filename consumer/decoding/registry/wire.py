"""Records in the wire format: a zero byte, a schema's id, and the body."""

import json
import time
from collections.abc import Callable, Mapping
from datetime import date
from decimal import Decimal
from typing import Any

from confluent_kafka.schema_registry.avro import AvroDeserializer

from consumer.common.heartbeat import Heartbeat
from consumer.common.logs import Logger
from consumer.decoding.records import BadEventError, Payload, Reason, Records
from consumer.decoding.registry.client import NoAnswerError, Registry, UnknownSchemaError
from consumer.decoding.registry.protobuf import ProtobufReader

_HEADER = 5
_MOST_READERS = 1000
_RETRY_SECONDS = 0.5

Reader = Callable[[bytes], bytes]


class WireFormat:
    """Converts records to JSON, each by its writer's schema, so schemas may change at any time. JSON passes through."""

    def __init__(self, properties: Mapping[str, str], log: Logger) -> None:
        # The client caches a schema in the form in which it first got it, and Protobuf needs another form.
        self._registry, self._serialized = Registry(properties), Registry(properties)
        self._log = log
        self._readers: dict[int, Reader] = {}
        self.waiting = False
        """Whether reading stands still until the registry answers."""

    def to_json(self, records: Records, heartbeat: Heartbeat) -> Records:
        unknown: set[int] = set()
        try:
            return records._replace(payloads=[self._convert(each, unknown, heartbeat) for each in records.payloads])
        finally:
            self.waiting = False

    def _convert(self, payload: Payload, unknown: set[int], heartbeat: Heartbeat) -> Payload:
        if not isinstance(payload, bytes) or not payload.startswith(b"\0"):
            return payload
        if len(payload) < _HEADER:
            return BadEventError(Reason.SCHEMA_MISMATCH, "the value is too short to hold a schema's id")
        schema_id = int.from_bytes(payload[1:_HEADER])
        if schema_id >= 2**31:  # no registry has one, and it would not say so in the usual way
            unknown.add(schema_id)
        while schema_id not in unknown:
            if schema_id not in self._readers:
                heartbeat()
            try:
                return self._reader(schema_id)(payload)
            except UnknownSchemaError:
                unknown.add(schema_id)
            except NoAnswerError as error:
                self.waiting = True
                self._log.warning("registry_unavailable", problem=str(error), schema_id=schema_id)
                time.sleep(_RETRY_SECONDS)
                heartbeat()
            except Exception as error:  # the decoders fail in many ways, and their messages may quote values
                return BadEventError(
                    Reason.SCHEMA_MISMATCH, f"it does not fit schema {schema_id} ({type(error).__name__})"
                )
        return BadEventError(Reason.UNKNOWN_SCHEMA, f"the registry has no schema {schema_id}")

    def _reader(self, schema_id: int) -> Reader:
        if schema_id not in self._readers:
            if len(self._readers) == _MOST_READERS:
                self._readers.clear()
            self._readers[schema_id] = self._make_reader(schema_id)
        return self._readers[schema_id]

    def _make_reader(self, schema_id: int) -> Reader:
        kind = self._registry.get_schema(schema_id).schema_type
        if kind == "JSON":
            return lambda payload: payload[_HEADER:]
        read: Any = (
            ProtobufReader(self._serialized, schema_id) if kind == "PROTOBUF" else AvroDeserializer(self._registry)
        )
        return lambda payload: json.dumps(read(payload), default=_plain).encode()


def _plain(value: object) -> object:
    """A JSON value for one of Avro's logical types."""
    if isinstance(value, date):
        return value.isoformat()
    return float(value) if isinstance(value, Decimal) else value.hex() if isinstance(value, bytes) else str(value)
