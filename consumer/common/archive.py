"""Nested plain data and arrays in one ZIP file, without pickle. Bundles are written this way.

`manifest.json` holds the data. Each array stands in it as {"$array": N}, and in the archive as the file `N.npy`.
"""

import io
import json
import math
import zipfile
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from detectors.common.arrays import State

MANIFEST = "manifest.json"
MOST_BYTES = 2_000_000_000
"""Unpacked. A bundle with the default model takes at most 70 MB."""
MOST_MANIFEST_BYTES = 32_000_000


class ArchiveError(Exception):
    """The bytes are not a whole archive."""


class TooLargeError(ArchiveError):
    """The message completes a sentence that begins with the archive's name."""


def pack(data: State) -> bytes:
    """Serialise `data` as an archive. Equal data gives equal bytes."""
    arrays: list[Any] = []

    def refer(array: object) -> dict[str, int]:
        if not isinstance(array, np.ndarray):
            raise TypeError(f"cannot store a {type(array).__name__}")
        arrays.append(array)
        return {"$array": len(arrays) - 1}

    output = io.BytesIO()
    with zipfile.ZipFile(output, "w") as archive:

        def add(name: str, content: bytes) -> None:
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED, compresslevel=1)

        add(MANIFEST, json.dumps(data, default=refer, allow_nan=False).encode())
        for index, array in enumerate(arrays):
            content = io.BytesIO()
            np.save(content, np.ascontiguousarray(array), allow_pickle=False)
            add(f"{index}.npy", content.getvalue())
    return output.getvalue()


def read_file(path: Path) -> bytes:
    """A file's bytes. One that is no ZIP file is only begun: it may be of any size, and `unpack` refuses it."""
    with path.open("rb") as file:
        if not file.peek(2).startswith(b"PK"):
            return file.read(100)
        if path.stat().st_size > MOST_BYTES:
            raise TooLargeError(f"is larger than the limit of {MOST_BYTES // 10**6:,} MB")
        return file.read()


def unpacked_bytes(content: bytes) -> int:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return sum(member.file_size for member in archive.infolist())


def unpack(content: bytes) -> State:
    """The sizes that the archive declares are checked first, and nothing is read beyond them."""
    try:
        if (size := unpacked_bytes(content)) > MOST_BYTES:
            raise TooLargeError(f"unpacks to {size // 10**6:,} MB, more than the limit of {MOST_BYTES // 10**6:,} MB")
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if (manifest_bytes := archive.getinfo(MANIFEST).file_size) > MOST_MANIFEST_BYTES:
                raise TooLargeError(f"has a manifest larger than the limit of {MOST_MANIFEST_BYTES // 10**6} MB")
            load = cache(lambda name: _load_array(archive, name))
            with archive.open(MANIFEST) as manifest:
                data = json.loads(
                    manifest.read(manifest_bytes),
                    object_hook=lambda entry: load(f"{entry['$array']}.npy") if entry.keys() == {"$array"} else entry,
                )
    except MemoryError:
        raise TooLargeError("needs more memory than this process has") from None
    except TooLargeError:
        raise
    except Exception as error:  # zipfile, its decompressors and NumPy's header parser each fail in their own ways
        raise ArchiveError(str(error)) from error
    if not isinstance(data, dict):
        raise ArchiveError("its manifest is not a JSON object")
    return data


def _load_array(archive: zipfile.ZipFile, name: str) -> Any:
    with archive.open(name) as member:
        is_first_version = np.lib.format.read_magic(member) == (1, 0)
        read_header = np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
        shape, _, kind = read_header(member)
        if member.tell() + math.prod(shape) * kind.itemsize != archive.getinfo(name).file_size:
            raise ValueError(f"{name} is not as long as its header says")
        member.seek(0)
        return np.lib.format.read_array(member, allow_pickle=False)
