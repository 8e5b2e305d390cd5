"""A Schema Registry client that tells an unknown schema from an outage. Confluent's reports both like a bad record."""

from collections.abc import Callable, Mapping
from typing import Any

from confluent_kafka.schema_registry import SchemaRegistryClient
from confluent_kafka.schema_registry.error import SchemaRegistryError

from consumer.common.heartbeat import TRY_SECONDS

_NO_SUCH_SCHEMA = 40403
_NUMBERS = (
    "timeout",
    "cache.capacity",
    "cache.latest.ttl.sec",
    "max.retries",
    "retries.wait.ms",
    "retries.max.wait.ms",
)


class UnknownSchemaError(Exception):
    """The registry answered, and said that it has no schema with this id."""


class NoAnswerError(Exception):
    """Any other failure, such as an outage, a proxy's error page or a refused password. The record may be valid."""


class Registry(SchemaRegistryClient):
    def __init__(self, properties: Mapping[str, str]) -> None:
        """Turn retries off by default. The caller retries, so that it can stop when the service does."""
        given = {key: int(value) if key in _NUMBERS else value for key, value in properties.items()}
        super().__init__({"timeout": TRY_SECONDS, "max.retries": 0, **given})

    def get_schema(self, *arguments: Any, **keywords: Any) -> Any:
        return _ask(super().get_schema, *arguments, **keywords)

    def get_version(self, *arguments: Any, **keywords: Any) -> Any:
        return _ask(super().get_version, *arguments, **keywords)


def _ask(call: Callable[..., Any], *arguments: Any, **keywords: Any) -> Any:
    try:
        return call(*arguments, **keywords)
    except Exception as error:
        if isinstance(error, SchemaRegistryError) and error.error_code == _NO_SUCH_SCHEMA:
            raise UnknownSchemaError from None
        raise NoAnswerError(f"{type(error).__name__}: {str(error)[:200]}") from None
