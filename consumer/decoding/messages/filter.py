"""Keeping one model's events on a shared topic."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from consumer.config.paths import HEADERS, KEY, FieldPath
from consumer.decoding.decoder import Decoder
from consumer.decoding.field_values import as_text
from consumer.decoding.json import parser
from consumer.decoding.needed_fields import Field
from consumer.decoding.nested import unwrapped
from consumer.decoding.records import BadEventError, Payload, Reason
from detectors.common.arrays import Bools


class Filter:
    """Values are compared as ids are, so 7, 7.0 and "7" agree."""

    def __init__(self, conditions: Sequence[tuple[FieldPath, Sequence[str]]]) -> None:
        self._tests = {path: _is_among(values) for path, values in conditions}
        self._of_envelope = {path: test for path, test in self._tests.items() if path[0] in (KEY, HEADERS)}
        fields = {path: Field(path, test, optional=True) for path, test in self._tests.items()}
        self._decoder = Decoder(fields) if self._tests.keys() - self._of_envelope.keys() else None

    def passes_envelope(self, members: dict[str, Any]) -> bool:
        """Whether the key and the headers fit. If not, the value need not even be JSON."""
        return all(test(_value(members, path), "") for path, test in self._of_envelope.items())

    def passes(self, documents: Sequence[dict[str, Any]], may_lack: bool = False) -> bool:
        """Each path is looked up in the first of the documents that has it."""
        for path, test in self._tests.items():
            value = next((value for each in documents if (value := _value(each, path)) is not None), None)
            if not test(value, "") and not (may_lack and value is None):
                return False
        return True

    def mask(self, payloads: Sequence[Payload]) -> Bools:
        """`passes`, for many events. One that cannot be parsed passes, so that it is rejected and not lost."""
        if not self._decoder:
            return np.ones(len(payloads), bool)
        columns, errors = self._decoder.columns(payloads)
        passed = np.asarray(columns.astype(bool).all(axis=0))
        passed[list(errors)] = [error.reason not in (Reason.EMPTY, Reason.WRONG_TYPE) for error in errors.values()]
        return passed


def _is_among(values: Sequence[str]) -> Callable[[object, str], bool]:
    wanted = {spelling for value in values for spelling in (as_text(value, "filter"), value.removesuffix(".0"))}

    def test(value: object, name: str) -> bool:
        try:
            return as_text(value, name) in wanted
        except BadEventError:
            return False

    return test


def _value(document: dict[str, Any], path: FieldPath) -> Any:
    try:
        return None if (value := parser.find(document, path)) is parser.ABSENT else unwrapped(value)
    except BadEventError:
        return None
