"""Atomic file writes, so that no reader sees a partly written file."""

import os
import uuid
from pathlib import Path

from consumer.common.errors import UserError


def check_writable(path: Path, *inputs: Path | None) -> None:
    """Check an output path before a long job starts, and refuse one that is also among its inputs."""
    if path.is_dir():
        raise UserError(f"cannot write {path}: it is a folder")
    if not path.parent.is_dir():
        raise UserError(f"cannot write {path}: the folder {path.parent} does not exist")
    if any(other is not None and other.resolve() == path.resolve() for other in inputs):
        raise UserError(f"cannot write {path}: this command also uses that file for something else")


def write_whole(path: Path, content: bytes) -> None:
    draft = path.with_name(f".{uuid.uuid4().hex}.part")
    try:
        with draft.open("wb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise UserError(f"cannot write {path}: {error.strerror}") from error
    finally:
        if draft.exists():
            draft.unlink()
