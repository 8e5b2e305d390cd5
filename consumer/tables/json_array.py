"""A JSON array of objects, as blocks. It is streamed, so it may be one line of any length."""

import json
import re
from collections.abc import Iterator
from typing import Any

from consumer.common.errors import UserError
from consumer.tables.encoding import TextFile
from consumer.tables.json_lines import JsonLinesReader
from consumer.tables.limits import LONGEST_LINE, too_long

_START = re.compile(rb"[\xef\xbb\xbf\xff\xfe]*\s*\[\s*(?:[\[{]|\]\s*$)")
_NOT_SPACE = re.compile(r"[^ \t\r\n\ufeff]")
_READ_CHARACTERS = 1 << 16
_scan = json.JSONDecoder(strict=False, parse_int=str).raw_decode


def is_json_array(head: bytes) -> bool:
    return _START.match(head.replace(b"\0", b"")) is not None


class JsonArrayReader(JsonLinesReader):
    """Each element is read as a line of JSON Lines is. Its place in the array stands for its line."""

    def _chunks(self) -> Iterator[list[str]]:
        chunk, size = [], 0
        for text in _elements(self._file):
            chunk.append(text)
            if (size := size + len(text)) > _READ_CHARACTERS:
                yield chunk
                chunk, size = [], 0
        yield chunk


def _elements(file: TextFile) -> Iterator[str]:
    with file.open() as stream:
        buffer, count = _Buffer(stream), 0
        buffer.take_mark()
        mark = buffer.take_mark() if buffer.peek() == "]" else ","
        while mark == ",":
            count += 1
            try:
                yield buffer.take_value()
            except OverflowError:
                raise too_long(file.path, f"element {count:,}") from None
            except (ValueError, RecursionError):
                raise UserError(f"{file.path} is cut short or not valid JSON, at element {count:,}") from None
            mark = buffer.take_mark()
        if mark != "]" or buffer.peek():
            raise UserError(f"{file.path} is cut short or is not one JSON array, after element {count:,}")


class _Buffer:
    """The unread part of a text stream."""

    def __init__(self, stream: Any) -> None:
        self._stream, self._text, self._at = stream, "", 0

    def peek(self) -> str:
        """The next character after any white space, or nothing at the end."""
        while not (found := _NOT_SPACE.search(self._text, self._at)):
            self._at = len(self._text)
            if not self._extend():
                return ""
        self._at = found.start()
        return found[0]

    def take_mark(self) -> str:
        mark = self.peek()
        self._at += len(mark)
        return mark

    def take_value(self) -> str:
        self.peek()
        while True:
            try:
                end = _scan(self._text, self._at)[1]
            except json.JSONDecodeError as error:
                is_cut_off = error.msg.startswith("Unterminated") or error.pos > len(self._text) - 10
                if is_cut_off and self._extend():
                    continue
                raise
            if end - self._at > LONGEST_LINE:
                raise OverflowError
            if end < len(self._text) - 2 or not self._extend_after(end):  # a number may go on, as in 1e+5
                value, self._at = self._text[self._at : end], end
                return value

    def _extend_after(self, end: int) -> bool:
        return self._text[end - 1].isdigit() and self._extend()

    def _extend(self) -> bool:
        """Read at least as much again as is held. At the end of the stream, change nothing and return False."""
        held = len(self._text) - self._at
        if held > LONGEST_LINE:
            raise OverflowError
        if more := self._stream.read(max(held, _READ_CHARACTERS)):
            self._text, self._at = self._text[self._at :] + more, 0
        return bool(more)
