"""A Schema Registry client that tells an unknown schema from an outage. Confluent's reports both like a bad record."""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.error import SchemaRegistryError

from consumer.common.heartbeat import TRY_SECONDS
from consumer.decoding.registry.errors import NoAnswerError, UnknownSchemaError
from consumer.decoding.registry.framing import SchemaKey

_NO_SUCH_SUBJECT, _NO_SUCH_VERSION, _NO_SUCH_SCHEMA = 40401, 40402, 40403
_NUMBERS = (
    "timeout",
    "cache.capacity",
    "cache.latest.ttl.sec",
    "max.retries",
    "retries.wait.ms",
    "retries.max.wait.ms",
)


class Registry:
    def __init__(self, properties: Mapping[str, str]) -> None:
        """Turn retries off by default. The caller retries, so that it can stop when the service does."""
        given = {key: int(value) if key in _NUMBERS else value for key, value in properties.items()}
        self._client = SchemaRegistryClient({"timeout": TRY_SECONDS, "max.retries": 0, **given})

    def schema(self, key: SchemaKey, form: str | None = None) -> Any:
        if isinstance(key, int) and key >= 2**31:  # no registry has one, and it would not say so in the usual way
            raise UnknownSchemaError
        try:
            if isinstance(key, int):
                return self._client.get_schema(key, fmt=form)
            return self._client.get_schema_by_guid(str(key), fmt=form)
        except Exception as error:
            if _code(error) == _NO_SUCH_SCHEMA or (not isinstance(key, int) and self._has_no_such_route(error)):
                raise UnknownSchemaError from None
            raise _no_answer(error) from None

    def referenced(self, reference: Any, form: str | None = None) -> Any:
        """The schema that a reference names, even if it was soft-deleted. Raises LookupError if it is gone."""
        try:
            return self._client.get_version(reference.subject, reference.version, True, form).schema
        except Exception as error:
            if _code(error) in (_NO_SUCH_SUBJECT, _NO_SUCH_VERSION, _NO_SUCH_SCHEMA):
                raise LookupError(f"version {reference.version} of the subject {reference.subject} is gone") from None
            raise _no_answer(error) from None

    def _has_no_such_route(self, error: Exception) -> bool:
        """Whether a 404 came from a working registry, which then knows no GUIDs, and not from a proxy before it."""
        with suppress(Exception):
            return getattr(error, "http_status_code", None) == 404 and "AVRO" in self._client.get_schema_types()
        return False


def _code(error: Exception) -> int | None:
    return error.error_code if isinstance(error, SchemaRegistryError) else None


def _no_answer(error: Exception) -> NoAnswerError:
    return NoAnswerError(f"{type(error).__name__}: {str(error)[:200]}")
