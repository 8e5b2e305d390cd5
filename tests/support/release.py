"""An earlier release, taken from the repository's history."""

import io
import subprocess
import tarfile
from pathlib import Path

from tests.support.data import unavailable

FIRST_RELEASE, SECOND_RELEASE = "6ca5571", "d2fa7fa"

_ROOT = Path(__file__).parents[2]


def unpack_release(commit, folder):
    """`python -m consumer`, run in the folder that this returns, is that release."""
    made = subprocess.run(["git", "-C", _ROOT, "archive", commit, "consumer", "detectors"], capture_output=True)
    if made.returncode:
        unavailable(f"the release {commit} is not in this clone's history")
    with tarfile.open(fileobj=io.BytesIO(made.stdout)) as archive:
        archive.extractall(folder, filter="data")
    return folder
