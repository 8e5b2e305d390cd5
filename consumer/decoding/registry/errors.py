"""Why a record's schema is not at hand: the record is bad, the registry is away, or the schema is unusable."""

from consumer.common.errors import UserError
from consumer.decoding.registry.framing import SchemaKey


class UnknownSchemaError(Exception):
    """The registry answered, and said that it has no schema with this id."""


class NoAnswerError(Exception):
    """Any other failure, such as an outage, a proxy's error page or a refused password. The record may be valid."""


class UnloadableSchemaError(UserError):
    """The registry has the schema, but we cannot use it. Its events may be sound, so none is rejected."""

    def __init__(self, schema: SchemaKey, problem: str) -> None:
        super().__init__(f"the registry's schema {schema} cannot be loaded ({problem})")
        self.partition = self.offset = 0
        """Where the first record with this schema is."""
