"""The difference between two states, as an edit in JSON plus the bytes of the array elements that changed.

| Edit | Meaning |
|---|---|
| A number, a string, a boolean or null | That value |
| `{KEY: EDIT}` | A dict, with these entries edited and the others kept |
| `["delete"]` | In a dict's edit, the entry is gone |
| `["list", LENGTH, {INDEX: EDIT}]` | A list of that length, with these items edited and the others kept |
| `["values", [...]]` | A list that holds only numbers, strings, booleans and nulls |
| `["array", DTYPE, SHAPE]` | A new array |
| `["rows", DROPPED, PATCHED, APPENDED]` | An array loses rows at its front, has elements patched, and gains rows |

The arrays' bytes follow in the order of the edits. A snapshot is the difference from no state at all.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from detectors.common.arrays import QUEUE_START, Sealed

Array = NDArray[Any]

UNCHANGED: Any = object()
NOTHING: Any = object()

_SCALARS = (str, int, float, type(None))
_LEAST_FOR_PLANES = 256


class _Entries(dict[str, Any]):
    equals: Sealed | None = None
    """What it was last found equal to, unless it has been edited since."""


class _Rows:
    """An array with spare room at its end, so that an edit costs what it changes and not what the array holds."""

    def __init__(self, array: Array) -> None:
        self._buffer, self._start, self._end = array, 0, len(array)

    @property
    def array(self) -> Array:
        return self._buffer[self._start : self._end]

    def edit(self, dropped: int, patched: int, appended: int, data: "Reader") -> None:
        buffer = self._buffer
        self._start += dropped
        if patched:
            places = data.take(np.dtype("<u4"), (patched,))
            self.array.reshape(-1)[places] = data.take(buffer.dtype, (patched,))
        if self._end + appended > len(buffer):
            kept = self.array
            self._buffer = np.empty(((len(kept) + appended) * 9 // 8 + 64, *buffer.shape[1:]), buffer.dtype)
            self._buffer[: len(kept)], self._start, self._end = kept, 0, len(kept)
        if appended:
            self._buffer[self._end : self._end + appended] = data.take(buffer.dtype, (appended, *buffer.shape[1:]))
            self._end += appended


class Reader:
    """Reads the arrays' bytes in the order in which `difference` listed them."""

    def __init__(self, content: bytes, position: int) -> None:
        self._content, self.position = content, position

    def take(self, dtype: np.dtype[Any], shape: tuple[int, ...]) -> Array:
        count = math.prod(shape)
        start, self.position = self.position, self.position + count * dtype.itemsize
        if count < _LEAST_FOR_PLANES:
            return np.ndarray(shape, dtype, self._content, start)
        planes = np.ndarray((dtype.itemsize, count), np.uint8, self._content, start)
        return np.stack(list(planes), axis=1).view(dtype).reshape(shape)


def difference(old: Any, new: Any, data: list[bytes], dropped: int = 0) -> Any:
    """The edit from `old`, which `apply` made, to the state `new`, or `UNCHANGED`. It appends to `data`.

    `dropped` is how many rows the arrays below are thought to have lost. A wrong guess costs bytes and no more.
    """
    if isinstance(new, np.ndarray):
        return _array_difference(old.array if isinstance(old, _Rows) else None, new, data, dropped)
    if isinstance(new, dict):
        before = old if isinstance(old, _Entries) else _Entries()
        if before.equals is new:
            return UNCHANGED
        if QUEUE_START in new and QUEUE_START in before:
            dropped = new[QUEUE_START] - before[QUEUE_START]
        edits = {key: difference(before.get(key, NOTHING), value, data, dropped) for key, value in new.items()}
        edits = {key: edit for key, edit in edits.items() if edit is not UNCHANGED}
        edits |= {key: ["delete"] for key in before if key not in new}
        if edits or before is not old:
            return edits
        before.equals = new if isinstance(new, Sealed) else None
        return UNCHANGED
    if isinstance(new, list | tuple):
        items = old if isinstance(old, list) else []
        same_length = items is old and len(items) == len(new)
        if all(isinstance(item, _SCALARS) for item in new):
            return UNCHANGED if same_length and all(map(_is_same, items, new)) else ["values", list(new)]
        padded = items + [NOTHING] * (len(new) - len(items))
        edits = {str(index): difference(padded[index], item, data, dropped) for index, item in enumerate(new)}
        edits = {index: edit for index, edit in edits.items() if edit is not UNCHANGED}
        return UNCHANGED if same_length and not edits else ["list", len(new), edits]
    if not isinstance(new, _SCALARS):
        raise TypeError(f"cannot store a {type(new).__name__}")
    return UNCHANGED if _is_same(old, new) else new


def apply(old: Any, edit: Any, data: Reader) -> Any:
    """The edited state. It reuses `old`, which must not be used again."""
    if isinstance(edit, dict):
        entries = old if isinstance(old, _Entries) else _Entries()
        entries.equals = None
        for key, change in edit.items():
            if change == ["delete"]:
                del entries[key]
            else:
                entries[key] = apply(entries.get(key), change, data)
        return entries
    if not isinstance(edit, list):
        return edit
    if edit[0] == "rows":
        old.edit(*edit[1:], data)
        return old
    if edit[0] == "array":
        return _Rows(np.require(data.take(np.dtype(edit[1]), tuple(edit[2])), requirements="W"))
    if edit[0] == "values":
        return edit[1]
    _, length, changes = edit
    items = old[:length] if isinstance(old, list) else []
    items += [None] * (length - len(items))
    for index, change in changes.items():
        items[int(index)] = apply(items[int(index)], change, data)
    return items


def copy_of(state: Any) -> Any:
    """What `apply` made, as plain dicts, lists and arrays that share nothing with it."""
    if isinstance(state, dict):
        return {key: copy_of(value) for key, value in state.items()}
    if isinstance(state, list):
        return [copy_of(item) for item in state]
    return state.array.copy() if isinstance(state, _Rows) else state


def array_bytes(state: Any) -> int:
    if isinstance(state, Sealed):
        state.array_bytes = state.array_bytes or array_bytes(list(state.values()))
        return state.array_bytes
    if isinstance(state, dict | list | tuple):
        return sum(map(array_bytes, state.values() if isinstance(state, dict) else state))
    return state.array.nbytes if isinstance(state, _Rows) else getattr(state, "nbytes", 0)


def _is_same(old: Any, new: Any) -> bool:
    """Stricter than ==, for which 1, 1.0 and True are equal, and so are the two zeros."""
    if isinstance(new, float):
        return isinstance(old, float) and old.hex() == new.hex()
    return (isinstance(new, str) or type(old) is type(new)) and old == new


def _array_difference(old: Array | None, new: Array, data: list[bytes], dropped: int) -> Any:
    if new.dtype.kind not in "biuf" or not new.ndim:
        raise TypeError(f"cannot store an array of {new.dtype} with the shape {new.shape}")
    if old is not None and (old.dtype, old.shape[1:]) == (new.dtype, new.shape[1:]):
        dropped = min(max(dropped, 0), len(old))
        if (kept := len(old) - dropped) <= len(new):
            bits, front = f"u{new.dtype.itemsize}", new[:kept].reshape(-1)  # as bits, so that NaN equals NaN
            differs = old[dropped:].reshape(-1).view(bits) != front.view(bits)
            if 2 * (patched := int(np.count_nonzero(differs))) <= len(front):
                if not patched and len(old) == kept == len(new):
                    return UNCHANGED
                places = np.flatnonzero(differs) if patched else np.empty(0, np.int64)
                data += map(_as_bytes, (places.astype("<u4"), front[places], new[kept:]))
                return ["rows", dropped, patched, len(new) - kept]
    data.append(_as_bytes(new))
    return ["array", new.dtype.str, list(new.shape)]


def _as_bytes(array: Array) -> bytes:
    """A large array is written as all first bytes, then all second bytes and so on, which compresses far better."""
    if array.size < _LEAST_FOR_PLANES:
        return array.tobytes()
    return np.ascontiguousarray(array).reshape(-1, 1).view(np.uint8).T.tobytes()
