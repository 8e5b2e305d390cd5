"""A path as bytes that can be read more than once, be it a file, a compressed file or a pipe."""

import bz2
import gzip
import io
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


def _open_zstandard(path: Path, _mode: str) -> Any:
    import pyarrow

    return io.BufferedReader(pyarrow.input_stream(path, compression="zstd"))


_HEAD_BYTES = 8192
_DECOMPRESSORS: dict[bytes, Callable[[Path, str], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
    rb"\x28\xb5\x2f\xfd": _open_zstandard,
}
_FOREIGN_FORMATS = {
    rb"%PDF-": "a PDF document; export the data as CSV",
    rb"SQLite format 3": "an SQLite database; export the table as CSV",
    rb"ARROW1\x00": "an Arrow (Feather) file; save it as Parquet",
    rb"(?i)\s*<(?:!doctype|html|\?xml)": "an HTML or XML document; export the data as CSV",
    rb"version https://git-lfs": "a Git LFS pointer; fetch the data with 'git lfs pull'",
}


class EmptyFileError(UserError):
    """A file with nothing in it, which is no mistake in one part of a folder."""


class Source:
    """The content of `path`, unpacked. `head` is its first few kilobytes, and `stored` is the file that holds it.

    With `write`, the content is what that function writes to a temporary file, and `path` serves for messages only.
    """

    def __init__(self, path: Path, write: Callable[[Path], None] | None = None) -> None:
        self.path = self.stored = path
        self._opener: Callable[[Path, str], Any] = Path.open
        with explaining_errors(path):
            if write or not path.is_file():
                self._spool(write or self._copy_pipe)
        self.head = self._read_head()
        for signature, opener in _DECOMPRESSORS.items():
            if re.match(signature, self.head):
                self._opener = opener
                self.head = self._read_head()
                break
        if not self.head:
            raise EmptyFileError(f"{path} is empty")
        for signature, description in _FOREIGN_FORMATS.items():
            if re.match(signature, self.head):
                raise UserError(f"{path} is {description}")

    @property
    def is_compressed(self) -> bool:
        return self._opener is not Path.open

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with explaining_errors(self.path), self._opener(self.stored, "rb") as stream:
            yield stream

    def _read_head(self) -> bytes:
        with self.open() as stream:
            return stream.read(_HEAD_BYTES)

    def _spool(self, write: Callable[[Path], None]) -> None:
        """Keep the content on disk for as long as this object lives."""
        with tempfile.NamedTemporaryFile(prefix="retrainwatch-", delete=False) as copy:
            self.stored = Path(copy.name)
        weakref.finalize(self, self.stored.unlink, missing_ok=True)
        write(self.stored)

    def _copy_pipe(self, to: Path) -> None:
        with self.path.open("rb") as pipe, to.open("wb") as copy:
            shutil.copyfileobj(pipe, copy)


@contextmanager
def explaining_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise UserError(f"{path} does not exist") from None
    except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile):
        raise UserError(f"{path} is a damaged or unfinished compressed file") from None
    except OSError as error:
        raise UserError(f"{path} cannot be read: {error.strerror or ' '.join(str(error).split())}") from None
