"""A topic's newest messages, looked at as documents: their format, and the values at each path."""

import json
from collections import Counter
from contextlib import suppress
from typing import Any

from consumer.config.monitor import DEBEZIUM, KSERVE, MLFLOW, OPEN_INFERENCE, SAGEMAKER
from consumer.config.paths import HEADERS, KEY, FieldPath
from consumer.decoding.messages import batches, debezium, open_inference, sagemaker
from consumer.decoding.messages.content import Document, Wanted, parse
from consumer.decoding.messages.envelope import headers_by_name, text_of
from consumer.decoding.messages.open_inference_protobuf import parse_protobuf
from consumer.decoding.nested import opened, unwrapped
from consumer.decoding.records import BadEventError, Payload, Records
from consumer.tables.names import name_key

GROUND_TRUTH = "ground truth"

_DEEPEST = 5
_MOST_PATHS = 2000


class MessageSample:
    def __init__(self, records: Records) -> None:
        self.records, self.documents, formats = records, list[Document](), Counter[str | None]()
        self.times: list[int] = []
        for index, payload in enumerate(records.payloads):
            headers = headers_by_name(records.headers[index] if records.headers else None)
            with suppress(BadEventError, RecursionError):
                name, document = _read(payload, headers)
                self.documents.append(
                    {**document, KEY: text_of(records.keys[index]) if records.keys else None, HEADERS: headers}
                )
                self.times.append(int(records.timestamps[index]))
                formats[name] += 1
        self.format = formats.most_common(1)[0][0] if formats else None
        self.values: dict[FieldPath, dict[int, Any]] = {}
        """By path, each document's value that is not null."""
        for index, document in enumerate(self.documents):
            self._collect(document, (), index)

    def find(self, *names: str, share: float = 0.3) -> FieldPath | None:
        """The path that ends with the first of these names that enough messages have. The shortest wins."""
        usual = [path for path, values in self.values.items() if len(values) >= share * len(self.documents)]
        for name in map(_spelling, names):
            if found := [path for path in usual if _spelling(path[-1]) == name]:
                return min(found, key=lambda path: (path[0] == HEADERS, len(path)))
        return None

    def distinct(self, path: FieldPath) -> Counter[str]:
        return Counter(
            value if isinstance(value, str) else json.dumps(value, default=str) for value in self.values[path].values()
        )

    def _collect(self, record: Document, parent: FieldPath, index: int) -> None:
        for key, member in record.items():
            value, path = unwrapped(member), (*parent, key)
            with suppress(BadEventError):
                value = opened(value, key)
            if value is not None and key and (path in self.values or len(self.values) < _MOST_PATHS):
                self.values.setdefault(path, {})[index] = value
            if isinstance(value, dict) and len(path) < _DEEPEST:
                self._collect(value, path, index)


def _read(payload: Payload, headers: dict[str, str]) -> tuple[str | None, Document]:
    """A message's format, and the document in which paths are looked for: for a change event, its row."""
    try:
        document = parse(payload)
    except BadEventError:
        if not isinstance(payload, bytes) or not open_inference.is_v2(
            document := parse_protobuf(payload or b"?", False)
        ):
            raise
    if str(headers.get("ce_type") or document.get("type")).startswith("org.kubeflow.serving"):
        return KSERVE, document
    if sagemaker.CAPTURE in document or sagemaker.TRUTH in document:
        return SAGEMAKER if sagemaker.CAPTURE in document else GROUND_TRUTH, document
    if debezium.is_change(document):
        return DEBEZIUM, debezium.of_document(document, Wanted({}, {}, (), False)).fallback or {}
    return OPEN_INFERENCE if open_inference.is_v2(document) else MLFLOW if batches.lists_rows(
        document
    ) else None, document


def _spelling(name: str) -> str:
    return name_key(name).replace("-", "").replace("_", "").replace(" ", "")
