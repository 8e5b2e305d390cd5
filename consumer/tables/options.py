"""What the user can say about a file where its content leaves doubt."""

import codecs
from dataclasses import dataclass, replace

from consumer.common.errors import UserError
from consumer.tables.dates import ORDERS

_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "pipe": "|", "space": " "}


@dataclass(frozen=True)
class ReadOptions:
    """The flags --encoding, --delimiter, --decimal, --text, --sheet and --date-order. None leaves it to the reader."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    text_columns: tuple[str, ...] = ()
    sheet: str | None = None
    date_order: str | None = None

    def checked(self) -> "ReadOptions":
        """The same options in standard spelling, or a UserError for one that means nothing."""
        if self.decimal not in (None, ".", ","):
            raise UserError(f"--decimal must be '.' or ',', not {self.decimal!r}")
        if self.date_order is not None and self.date_order.lower() not in ORDERS:
            raise UserError(f"--date-order must be dmy, mdy or ymd, not {self.date_order!r}")
        return replace(
            self,
            date_order=self.date_order and self.date_order.lower(),
            encoding=None if self.encoding is None else _codec_name(self.encoding),
            delimiter=None if self.delimiter is None else _delimiter_character(self.delimiter),
        )


def _codec_name(encoding: str) -> str:
    try:
        "a".encode(encoding)  # Unlike the look-up, this refuses codecs such as base64.
        return codecs.lookup(encoding).name
    except (LookupError, ValueError):
        raise UserError(f"--encoding {encoding!r} is not known; examples are utf-8, utf-16 and cp1252") from None


def _delimiter_character(delimiter: str) -> str:
    character = _DELIMITER_NAMES.get(delimiter.lower(), delimiter)
    if len(character) != 1 or character in '"\r\n':
        raise UserError(f"--delimiter must be one character other than a quote, or 'tab', not {delimiter!r}")
    return character
