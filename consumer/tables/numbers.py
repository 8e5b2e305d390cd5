"""Numbers as they are written in different countries."""

import re
from collections.abc import Sequence

import msgspec

Number = int | float

_TO_ASCII = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | str.maketrans(
    "\u2212\u00a0\u2009\u202f\u2019", "-   '"
)
_INFINITY = re.compile(r"[+-]?(?:inf|infinity|\u221e)", re.IGNORECASE)
_NUMBER_CHARACTERS = re.compile(r"[+-]?[0-9.,][0-9.,' ]*(?:[eE][+-]?[0-9]+)?")
_LONGEST_INTEGER = 300  # digits; a longer one would overflow when a model turns it into a float
_decode_array = msgspec.json.Decoder(list[int | float | None]).decode


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?P<gap>[{thousands}' ])\d{{3}}(?:(?P=gap)\d{{3}})*"
    lakhs = r"|[1-9]\d?(?:,\d\d)+,\d{3}" if thousands == "," else ""
    return re.compile(rf"[+-]?(?:(?:\d+|{grouped}{lakhs})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?")


_GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
_TO_PYTHON = {".": str.maketrans("", "", ",' "), ",": str.maketrans(",", ".", ".' ")}


def parse_number(text: str, decimal: str) -> Number | None:
    """The number that trimmed text spells with this decimal mark, or None.

    >>> parse_number("1.234,5", ","), parse_number("1,234", "."), parse_number("1,5", ".")
    (1234.5, 1234, None)
    """
    if not text.isascii():
        text = text.translate(_TO_ASCII)
    if not _NUMBER_CHARACTERS.fullmatch(text):
        if _INFINITY.fullmatch(text):
            return float("-inf" if text[0] == "-" else "inf")
        return None
    if not _GRAMMARS[decimal].fullmatch(text):
        return None
    plain = text.translate(_TO_PYTHON[decimal])
    return int(plain) if plain.lstrip("+-").isdigit() and len(plain) <= _LONGEST_INTEGER else float(plain)


def is_number(text: str) -> bool:
    """Whether trimmed text is a number with either decimal mark."""
    return parse_number(text, ".") is not None or parse_number(text, ",") is not None


def parse_plain_numbers(cells: Sequence[str], decimal: str) -> list[Number | None] | None:
    """Parse a whole column in one call, or return None unless every cell is empty or a plain number.

    JSON's grammar does the work. It keeps integers apart from floats and refuses codes such as 007.
    """
    if "" in cells:
        cells = [cell or "null" for cell in cells]
    joined = "\0".join(cells)
    if ("," if decimal == "." else ".") in joined or max(map(len, cells), default=0) > _LONGEST_INTEGER:
        return None
    try:
        numbers = _decode_array("[" + joined.replace(",", ".").replace("\0", ",") + "]")
    except msgspec.DecodeError:
        return None
    return numbers if len(numbers) == len(cells) else None
