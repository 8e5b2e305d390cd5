"""A path as bytes that can be read more than once, be it a file, a compressed file or a pipe."""

import bz2
import gzip
import lzma
import re
import shutil
import tempfile
import weakref
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

from consumer.common.errors import UserError

_HEAD_BYTES = 8192
_DECOMPRESSORS: dict[bytes, Callable[[Path, str], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
_FOREIGN_FORMATS = {
    rb"PK\x03\x04": "a spreadsheet (.xlsx, .ods) or a zip archive; save the sheet as CSV, or unpack the archive",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    rb"%PDF-": "a PDF document; export the data as CSV",
    rb"SQLite format 3": "an SQLite database; export the table as CSV",
    rb"ARROW1\x00": "an Arrow (Feather) file; save it as Parquet",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard; unpack it, or pipe it in as /dev/stdin",
    rb"(?i)\s*<(?:!doctype|html|\?xml)": "an HTML or XML document; export the data as CSV",
    rb"version https://git-lfs": "a Git LFS pointer; fetch the data with 'git lfs pull'",
}


class Source:
    """The content of `path`, unpacked. `head` is its first few kilobytes."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self._stored = path
        self._opener: Callable[[Path, str], Any] = Path.open
        with self._explaining_errors():
            if path.is_dir():
                raise UserError(f"{path} is a directory; name one file in it")
            if not path.is_file():
                self._spool()
        self.head = self._read_head()
        for signature, opener in _DECOMPRESSORS.items():
            if re.match(signature, self.head):
                self._opener = opener
                self.head = self._read_head()
                break
        if not self.head:
            raise UserError(f"{path} is empty")
        for signature, description in _FOREIGN_FORMATS.items():
            if re.match(signature, self.head):
                raise UserError(f"{path} is {description}")

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with self._explaining_errors(), self._opener(self._stored, "rb") as stream:
            yield stream

    def _read_head(self) -> bytes:
        with self.open() as stream:
            return stream.read(_HEAD_BYTES)

    def _spool(self) -> None:
        """A pipe can be read only once, so keep a copy on disk for as long as this object lives."""
        with self.path.open("rb") as pipe, tempfile.NamedTemporaryFile(prefix="retrainwatch-", delete=False) as copy:
            self._stored = Path(copy.name)
            weakref.finalize(self, self._stored.unlink, missing_ok=True)
            shutil.copyfileobj(pipe, copy)

    @contextmanager
    def _explaining_errors(self) -> Iterator[None]:
        try:
            yield
        except FileNotFoundError:
            raise UserError(f"{self.path} does not exist") from None
        except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile):
            raise UserError(f"{self.path} is a damaged or unfinished compressed file") from None
        except OSError as error:
            raise UserError(f"{self.path} cannot be read: {error.strerror or ' '.join(str(error).split())}") from None
