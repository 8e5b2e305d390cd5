"""Turning records that name a schema into JSON."""

import time
from collections.abc import Mapping

import numpy as np

from consumer.common.heartbeat import Heartbeat
from consumer.common.logs import Logger
from consumer.decoding.records import BadEventError, Reason, Records
from consumer.decoding.registry.avro import AvroReader
from consumer.decoding.registry.batch import PLAIN, Reader, WireBatch, Writer
from consumer.decoding.registry.client import Registry
from consumer.decoding.registry.errors import NoAnswerError, UnknownSchemaError, UnloadableSchemaError
from consumer.decoding.registry.framing import Frame, SchemaKey, by_message_type, frames_of
from consumer.decoding.registry.protobuf import ProtobufReader

_MOST_READERS = 1000
_RETRY_SECONDS = 0.5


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
        """The schemas are fetched now. An Avro or Protobuf record is converted only if its JSON is asked for."""
        values, joined, frames = frames_of(records.payloads, records.headers)
        codes, writers = np.full(len(values), PLAIN), list[Writer]()
        for frame in frames:
            read = self._reader(frame, records, heartbeat)
            if isinstance(read, BadEventError) or read is bytes:
                for place in frame.places.tolist():
                    values[place] = read if isinstance(read, BadEventError) else values[place][frame.size :]
                continue
            assert not isinstance(frame.schema, BadEventError)
            codes[frame.places], avro = len(writers), read.format if isinstance(read, AvroReader) else None
            writers.append(Writer(frame.schema, read, frame.size, avro, frame.size))
            for indexes, places in by_message_type(joined, frame) if isinstance(read, ProtobufReader) else ():
                assert isinstance(read, ProtobufReader)
                codes[places] = len(writers)
                writers.append(
                    Writer(frame.schema, read, frame.size, read.format_at(indexes), frame.size + 1 + len(indexes))
                )
        return records._replace(payloads=WireBatch(values, joined, writers, codes) if writers else values)

    def _reader(self, frame: Frame, records: Records, heartbeat: Heartbeat) -> Reader | BadEventError:
        if isinstance(schema := frame.schema, BadEventError):
            return schema
        try:
            if schema not in self._readers:
                self._load(schema, heartbeat)
        except UnknownSchemaError:
            return BadEventError(Reason.UNKNOWN_SCHEMA, f"the registry has no schema {schema}")
        except UnloadableSchemaError as error:
            error.partition, error.offset = (
                int(each[frame.places[0]]) for each in (records.partitions, records.offsets)
            )
            raise
        finally:
            self.waiting = False
        return self._readers[schema]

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
