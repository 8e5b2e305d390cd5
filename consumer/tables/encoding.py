"""From bytes to lines of text: byte-order marks, UTF-16 and UTF-32, and legacy code pages."""

import codecs
import io
import re
from collections.abc import Generator, Iterator
from contextlib import contextmanager
from typing import IO

from consumer.common.errors import UserError
from consumer.tables.code_pages import guess_code_page
from consumer.tables.limits import LONGEST_LINE, too_long
from consumer.tables.rows import Row, quoted
from consumer.tables.source import Source

UNDECODABLE = "\udcff"  # A lone surrogate, which no valid text holds, stands in for bytes that cannot be decoded.
_ERROR_HANDLER = "retrainwatch.undecodable"
codecs.register_error(_ERROR_HANDLER, lambda error: (UNDECODABLE, error.end))

_CHUNK_CHARACTERS = 1 << 16
_EVIDENCE_LINES, _EVIDENCE_BYTES = 500, 5000
_LINE_FEED = "\n"
_NOT_ASCII = re.compile(rb"[\x80-\xff]")
_BYTE_ORDER_MARKS = {  # UTF-32 comes first, because its little-endian mark begins with UTF-16's.
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_WIDE_ENCODINGS = ["utf_16_le", "utf_16_be", "utf_32_le", "utf_32_be"]
_CONTROL_CHARACTER = re.compile(r"[\x02-\x08\x0e-\x19]")  # Hive separates cells with \x01.


class TextFile:
    """A source with its encoding settled. Every kind of line end reads as a line feed."""

    def __init__(self, source: Source, encoding: str | None, default: str | None = None) -> None:
        """`default` is the encoding that the format prescribes, in place of a guess."""
        self.path = source.path
        self._source, self._guesses = source, list[str]()
        marked = next((name for mark, name in _BYTE_ORDER_MARKS.items() if source.head.startswith(mark)), None)
        known = marked or encoding or _unmarked_wide_encoding(source.head)
        _refuse_binary(source, known or "latin-1")
        self._encoding = known or default

    @property
    def encoding(self) -> str:
        """Finding it may take a pass over the file, so that waits until it is needed."""
        self._encoding = self._encoding or self._utf8_or_code_page()
        return self._encoding

    @property
    def notes(self) -> list[str]:
        return self._guesses if self.encoding else []

    @contextmanager
    def open(self, encoding: str | None = None) -> Iterator[IO[str]]:
        encoding = encoding or self.encoding
        with self._source.open() as stream, io.TextIOWrapper(stream, encoding, _ERROR_HANDLER) as text:
            try:
                yield text
            except UnicodeError:
                raise UserError(f"{self.path} is not {encoding} text; give the right --encoding") from None

    def chunks(self, encoding: str | None = None) -> Generator[list[str], None, None]:
        """All the lines, with their line ends, a bounded number of characters at a time."""
        with self.open(encoding) as text:
            for start, chunk in self._whole_lines(text, LONGEST_LINE):
                yield io.StringIO(chunk.lstrip("\ufeff") if start == 1 else chunk).readlines()

    def head(self, count: int) -> list[str]:
        """The first `count` lines, or fewer if they are very long."""
        if not self._encoding and all(map(str.isascii, lines := self._head(count, "utf-8"))):
            return lines
        return self._head(count, self.encoding)

    def _head(self, count: int, encoding: str) -> list[str]:
        lines: list[str] = []
        for chunk in self.chunks(encoding):
            lines += chunk
            if len(lines) >= count or sum(map(len, lines)) > 2 * LONGEST_LINE:
                break
        return lines[:count]

    def _whole_lines(self, text: IO[str], longest: int) -> Iterator[tuple[int, str]]:
        """Pieces that end with a line, each with the number of its first. No more than `longest` of a line is read."""
        start = 1
        while chunk := text.read(_CHUNK_CHARACTERS):
            begun = len(chunk) - chunk.rfind("\n") - 1
            rest = text.readline(longest + 1 - begun)
            if begun + len(rest.removesuffix("\n")) > longest:
                raise too_long(self.path, f"line {start + chunk.count(_LINE_FEED)}")
            yield start, (chunk := chunk + rest)
            start += chunk.count("\n")

    def broken_row(self, line: int, text: str, problem: str) -> Row:
        """A broken row. Undecodable bytes are named as the cause in place of `problem`, which may stem from them."""
        if UNDECODABLE in text:
            problem = f"has bytes that are not {self.encoding}; correct them, or give the right --encoding"
        return Row(line, [], problem, text.rstrip("\n").replace(UNDECODABLE, "\ufffd"))

    def _utf8_or_code_page(self) -> str:
        """UTF-8, unless most lines with other bytes than ASCII are invalid in it."""
        valid, invalid = self._non_ascii_lines()
        if valid >= len(invalid):
            return "utf-8"
        number, first = next(iter(invalid.items()))
        page = guess_code_page(list(invalid.values()))
        if page is None:
            raise UserError(
                f"{self.path} line {number} is not UTF-8, and its code page is unclear; "
                "name it with --encoding, such as cp1252, cp1251, gbk, cp932 or cp949"
            )
        cell = next(cell for cell in re.split(r"[,;\t|]", first.decode(page, "replace")) if not cell.isascii())
        self._guesses.append(
            f"{self.path} is not UTF-8; guessed {page}, in which line {number} has {quoted(cell)}. "
            "If that is wrong, give --encoding"
        )
        return page

    def _non_ascii_lines(self) -> tuple[int, dict[int, bytes]]:
        """Among the first lines that are not ASCII: how many are UTF-8, and the others by line number."""
        valid = 0
        invalid: dict[int, bytes] = {}
        with self.open("latin-1") as text:
            for start, chunk in self._whole_lines(text, 4 * LONGEST_LINE):
                for number, line in enumerate(() if chunk.isascii() else chunk.encode("latin-1").split(b"\n"), start):
                    if first := _NOT_ASCII.search(line):
                        evidence = line[max(0, first.start() - _EVIDENCE_BYTES) : first.start() + _EVIDENCE_BYTES]
                        if _is_mostly_utf8(evidence):
                            valid += 1
                        else:
                            invalid[number] = evidence
                if valid + len(invalid) >= _EVIDENCE_LINES:
                    break
        return valid, invalid


def _is_mostly_utf8(line: bytes) -> bool:
    """True also for a stray byte among UTF-8 letters. In a code page, only the odd pair of bytes passes for one."""
    text = line.decode("utf-8", _ERROR_HANDLER)
    return sum(not character.isascii() for character in text) >= 3 * text.count(UNDECODABLE)


def _unmarked_wide_encoding(head: bytes) -> str | None:
    if head.count(0) * 4 < len(head):
        return None
    from charset_normalizer import from_bytes

    best = from_bytes(head, cp_isolation=_WIDE_ENCODINGS).best()
    return None if best is None else codecs.lookup(best.encoding).name


def _refuse_binary(source: Source, encoding: str) -> None:
    head = source.head.decode(encoding, "replace")
    if len(_CONTROL_CHARACTER.findall(head)) > len(head) / 50 or not head.strip("\0"):
        raise UserError(f"{source.path} is a binary file, not CSV, JSON, Parquet or Excel")
