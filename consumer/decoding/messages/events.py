"""From a message's content to the fields of its rows, at the paths that the settings give."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from consumer.config.paths import EACH_ROW, FieldPath
from consumer.decoding.field_values import as_number
from consumer.decoding.json import parser
from consumer.decoding.json.parser import ABSENT
from consumer.decoding.messages.content import ID, LABEL, PREDICTION, Content, Wanted, as_list, checked_count
from consumer.decoding.records import BadEventError, Reason

ROW = "row"
"""The role of a label's row number."""

OWN_IDS = -1
_MOST_ROW_NUMBERS = 1 << 62


class Events(NamedTuple):
    """A message's rows, by the paths that their fields go to."""

    columns: dict[FieldPath, Sequence[Any]]
    shared: dict[FieldPath, Any]
    rows: int
    first_row: int
    """Where the rows share the message's id, the number of the first. Else `OWN_IDS`."""


def events_of(content: Content, wanted: Wanted, is_half: bool) -> Events:
    """A request that `is_half` an observation gets stand-ins for what its response will bring."""
    columns, shared = dict[FieldPath, Sequence[Any]](), dict[FieldPath, Any]()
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
    if wanted.paths.get(ID) not in shared:
        return Events(columns, shared, count, OWN_IDS)
    first = int(as_number(shared.get(wanted.paths.get(ROW, ("",))) or 0, ROW))
    return Events(columns, shared, count, first % _MOST_ROW_NUMBERS)


def _is_label(wanted: Wanted) -> bool:
    return "features" not in wanted.paths


def _find(content: Content, path: FieldPath) -> Any:
    value = parser.find(content.document, path)
    return parser.find(content.fallback, path) if value is ABSENT and content.fallback else value


def _each_row(content: Content, path: FieldPath) -> list[Any]:
    place = path.index(EACH_ROW)
    rows, rest = as_list(_find(content, path[:place]), ".".join(path[:place])), path[place + 1 :]
    return [None if (value := parser.find(row, rest)) is ABSENT else value for row in rows] if rest else rows


def nested(values: dict[FieldPath, Any]) -> Any:
    """An event with these values. A path that runs through an array or a string finds its value in that already."""
    root: dict[str, Any] = {"": {}}
    for path in sorted(values, key=len):
        node, keys = root, ("", *path)
        for key in keys[:-1]:
            if not isinstance(node := node.setdefault(key, {}), dict):
                break
        else:
            node[keys[-1]] = values[path]
    return root[""]
