"""Nested plain data and arrays in one ZIP file, without pickle. Bundles are written this way.

`manifest.json` holds the data. Each array stands in it as {"$array": N}, and in the archive as the file `N.npy`.
"""

import io
import json
import zipfile
import zlib
from typing import Any

import numpy as np

from detectors.common.arrays import State

MANIFEST = "manifest.json"


class ArchiveError(Exception):
    """The bytes are not a whole archive."""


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


def unpack(content: bytes) -> State:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:

            def resolve(entry: dict[str, Any]) -> Any:
                if entry.keys() != {"$array"}:
                    return entry
                return np.load(io.BytesIO(archive.read(f"{entry['$array']}.npy")), allow_pickle=False)

            data = json.loads(archive.read(MANIFEST), object_hook=resolve)
    except (zipfile.BadZipFile, zlib.error, KeyError, ValueError, EOFError, OSError, RuntimeError) as error:
        raise ArchiveError(str(error)) from error
    if not isinstance(data, dict):
        raise ArchiveError("its manifest is not a JSON object")
    return data
