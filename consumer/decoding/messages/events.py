"""From a message's content to one event for each of its rows, with the fields at the paths that the settings give."""

import json
from typing import Any

import msgspec

from consumer.config.paths import EACH_ROW, FieldPath
from consumer.decoding.field_values import as_number, as_text
from consumer.decoding.json import parser
from consumer.decoding.json.parser import ABSENT
from consumer.decoding.messages.content import ID, LABEL, PREDICTION, Content, Wanted, as_list, checked_count
from consumer.decoding.records import BadEventError, Reason

ROW = "row"
"""The role of a label's row number."""

_encode = msgspec.json.Encoder().encode


def events_of(content: Content, wanted: Wanted, is_half: bool) -> list[bytes]:
    """A request that `is_half` an observation gets stand-ins for what its response will bring."""
    columns, shared = dict[FieldPath, list[Any]](), dict[FieldPath, Any]()
    for key, path in (*wanted.paths.items(), *((path, path) for path in wanted.moved.values())):
        if is_half and key in (PREDICTION, LABEL):
            shared[path] = 0
        elif key in content.rows:
            columns[path] = content.rows[key]
        elif isinstance(key, str) and key in content.shared:
            shared[path] = content.shared[key]
        elif EACH_ROW in path:
            columns[path] = _each_row(content, path)
        elif (value := _find(content, path)) is not ABSENT:
            shared[path] = value
    if isinstance(shared.get(path := wanted.paths.get(LABEL, ("",))), list) and (columns or _is_label(wanted)):
        columns[path] = shared.pop(path)
    if len(counts := set(map(len, columns.values())) or {1}) > 1:
        sizes = ", ".join(f"{'.'.join(path)} has {len(column)}" for path, column in columns.items())
        raise BadEventError(Reason.WRONG_TYPE, f"the message's fields differ in their numbers of rows: {sizes}")
    count = checked_count(counts.pop())
    if (path := wanted.paths.get(ID, ("",))) in shared and (count > 1 or wanted.paths.get(ROW) in shared):
        row = shared.get(wanted.paths.get(ROW, ("",)))
        columns[path] = _row_ids(shared.pop(path), int(as_number(row or 0, ROW)), count)
    return _assemble({**{path: [value] * count for path, value in shared.items()}, **columns}, count)


def _is_label(wanted: Wanted) -> bool:
    return "features" not in wanted.paths


def _row_ids(whole: Any, first: int, count: int) -> list[str]:
    """The first row has the message's id. No id holds a zero byte, so the others' cannot be another message's."""
    text = as_text(whole, ID)
    return [f"{text}\0{row}" if row and text else text for row in range(first, first + count)]


def _find(content: Content, path: FieldPath) -> Any:
    value = parser.find(content.document, path)
    return parser.find(content.fallback, path) if value is ABSENT and content.fallback else value


def _each_row(content: Content, path: FieldPath) -> list[Any]:
    place = path.index(EACH_ROW)
    rows, rest = as_list(_find(content, path[:place]), ".".join(path[:place])), path[place + 1 :]
    return [None if (value := parser.find(row, rest)) is ABSENT else value for row in rows] if rest else rows


def _assemble(columns: dict[FieldPath, list[Any]], count: int) -> list[bytes]:
    paths = sorted(columns, key=len)
    rows = zip(*(columns[path] for path in paths), strict=True) if paths else [()] * count
    if all(len(path) == 1 for path in paths):
        keys = [path[0] for path in paths]
        return [_encoded(dict(zip(keys, row, strict=False))) for row in rows]
    return [_encoded(_nested(paths, row)) for row in rows]


def _nested(paths: list[FieldPath], values: tuple[Any, ...]) -> Any:
    """The paths come shortest first. One that runs through an array or a string finds its value in that already."""
    root: dict[str, Any] = {"": {}}
    for path, value in zip(paths, values, strict=True):
        node, keys = root, ("", *path)
        for key in keys[:-1]:
            if not isinstance(node := node.setdefault(key, {}), dict):
                break
        else:
            node[keys[-1]] = value
    return root[""]


def _encoded(event: Any) -> bytes:
    try:
        return _encode(event)
    except UnicodeEncodeError:  # half of a surrogate pair, which matters only if the field is needed
        return json.dumps(event).encode()
