"""Bodies that list their rows: KServe's V1 protocol, TensorFlow Serving's, and MLflow's data frames."""

from collections.abc import Sequence
from typing import Any

from consumer.decoding.columnar.matcher import FEW
from consumer.decoding.messages.content import FEATURES, PREDICTION, Content, Document, Wanted, as_list, within_rows
from consumer.decoding.messages.grid import SCALAR, Form, Grid, flat, packed
from consumer.decoding.nested import opened
from consumer.decoding.records import BadEventError, Reason

SPLIT, RECORDS = "dataframe_split", "dataframe_records"
INPUTS, OUTPUTS = (SPLIT, RECORDS, "instances", "inputs"), ("predictions", "outputs")


def of_document(document: Document, wanted: Wanted) -> Content:
    """An inference table has the two bodies under `request` and `response`, as JSON in strings."""
    request, response = (_body(document, key) for key in ("request", "response"))
    inputs = next((key for key in INPUTS if key in request), None)
    outputs = next((key for key in OUTPUTS if key in response), None)
    content = Content(document, is_request=inputs is not None, is_response=outputs is not None)
    if inputs:
        rows = rows_of(request[inputs], inputs)
        if wanted.is_open(FEATURES, inputs) and FEATURES not in document:
            features = within_rows(rows, wanted.paths[FEATURES], inputs) if inputs != SPLIT else rows
            content.rows[FEATURES] = (type(features) is list and len(features) >= FEW and Grid.of(features)) or features
        for name, path in wanted.moved.items():
            if inputs in path:
                content.rows[path] = (
                    _split_column(rows, name, path) if inputs == SPLIT else within_rows(rows, path, inputs)
                )
    if outputs and wanted.is_open(PREDICTION, outputs) and PREDICTION not in document:
        rows = rows_of(response[outputs], outputs)
        content.rows[PREDICTION] = within_rows(rows, wanted.paths[PREDICTION], outputs)
    return content


def lists_rows(document: Document) -> bool:
    """Whether a message of no stated format is one of these: a data frame, or as many instances as predictions."""
    request, response = (_body(document, key) for key in ("request", "response"))
    if SPLIT in request or RECORDS in request:
        return True
    instances, predictions = request.get("instances"), response.get("predictions")
    return isinstance(instances, list) and isinstance(predictions, list) and len(instances) == len(predictions)


def rows_of(value: Any, key: str) -> Sequence[Any]:
    if key == SPLIT and isinstance(value, dict):
        data, names = as_list(value.get("data"), f"{SPLIT}.data"), value.get("columns")
        if names is None:
            return data
        names = list(map(str, as_list(names, f"{SPLIT}.columns")))
        if set(map(type, data)) - {list} or set(map(len, data)) - {len(names)}:
            raise BadEventError(Reason.WRONG_TYPE, f"a row of {SPLIT}.data does not fit its columns")
        return Grid(Form(tuple(names), (SCALAR,) * len(names)), [packed(flat(data))], len(data))
    if isinstance(value, dict) and value and all(isinstance(each, list) for each in value.values()):
        if len(set(map(len, value.values()))) > 1:
            raise BadEventError(Reason.WRONG_TYPE, f"the columns of {key} differ in length")
        columns = list(value.values())
        return Grid(Form(tuple(value), (SCALAR,) * len(value)), columns, len(columns[0]))
    return as_list(value, key)


def _body(document: Document, key: str) -> Document:
    return body if isinstance(body := opened(document.get(key), key), dict) else document


def _split_column(rows: Sequence[Any], name: str, path: tuple[str, ...]) -> Sequence[Any]:
    """By its name if the frame has that, since a client may send the columns in any order. Else by its place."""
    if rows and isinstance(rows[0], dict) and name in rows[0]:
        return [row[name] for row in rows]
    cells = [list(row.values()) if isinstance(row, dict) else row for row in rows]
    return within_rows(cells, path, "data")
