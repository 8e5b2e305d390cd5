"""Compiling the kernels once for all tests. `python -m tests.support.kernels` does it.

Compiling them takes about two minutes of CPU time. So a container or an installed copy gets this checkout's, as a
restarted container finds its own. numba takes them only if the source files have the same content.
"""

import shutil
import subprocess
import sys
import tempfile
from importlib import import_module
from pathlib import Path

from numba.core.caching import UserProvidedCacheLocator

_ROOT = Path(__file__).parents[2]
_SCANNERS = "from consumer.service.warm_up import warm_up; warm_up([], has_registry=True)"


def copy_kernels(cache, root=_ROOT):
    """Fills a NUMBA_CACHE_DIR, which any user may then write to, for the packages under `root`."""
    for package in ("consumer", "detectors"):
        for file in (_ROOT / package).rglob("__pycache__/*.nb[ci]"):
            beside_source = root / file.parents[1].relative_to(_ROOT) / file.name
            folder = cache / UserProvidedCacheLocator.get_suitable_cache_subpath(beside_source)
            folder.mkdir(parents=True, exist_ok=True)
            folder.chmod(0o777)
            shutil.copy(file, folder / file.name).chmod(0o666)
    return cache


def main():
    with subprocess.Popen([sys.executable, "-c", _SCANNERS]) as on_another_core:
        _compile_the_rest()
    sys.exit(on_another_core.returncode)


def _compile_the_rest():
    from tests.support.commands import succeed, write_csv
    from tests.support.streams import linear_rows

    import_module("tests.support.preloaded")
    with tempfile.TemporaryDirectory() as folder:
        rows, bundle = write_csv(Path(folder, "rows.csv"), ["a", "b", "y"], linear_rows(300)), Path(folder, "m.bundle")
        succeed("fit", rows, "--label", "y", "--out", bundle)
        succeed("replay", rows, "--bundle", bundle)


if __name__ == "__main__":
    main()
