"""Keeping a user's own `consumer.py` or `detectors.py` apart from our packages of the same names.

A script's folder comes first on the import path, so there `import consumer` finds the user's file. While one of our
functions runs, those names are bound to our packages. Afterwards they are the user's again.
"""

import importlib.util
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

_PACKAGES = ("detectors", "consumer")
_ROOT = Path(__file__).resolve().parents[1]

_lock = threading.Lock()
_calls_running = 0
_ours: dict[str, dict[str, ModuleType]] = {}
"""By package, our modules while its name is the user's."""
_theirs: dict[str, dict[str, ModuleType]] = {}
"""By package, the user's modules while its name is ours."""


@contextmanager
def own_packages() -> Iterator[None]:
    """It may be nested, and used from several threads. It also serves as a decorator."""
    global _calls_running
    with _lock:
        if not _calls_running:
            for package in filter(_is_shadowed, _PACKAGES):
                _take_name(package)
        _calls_running += 1
    try:
        yield
    finally:
        with _lock:
            _calls_running -= 1
            if not _calls_running:
                for package in list(_theirs):
                    _give_name_back(package)


def _is_shadowed(package: str) -> bool:
    if module := sys.modules.get(package):
        origin = getattr(module, "__file__", None)
    else:
        found = importlib.util.find_spec(package)
        origin = found.origin if found else None
    return origin is None or Path(origin).resolve() != _file_of(package)


def _file_of(package: str) -> Path:
    return (_ROOT / package / "__init__.py").resolve()


def _take_name(package: str) -> None:
    _theirs[package] = _remove_modules(package)
    if package in _ours:
        sys.modules.update(_ours.pop(package))
        return
    spec = importlib.util.spec_from_file_location(package, _file_of(package))
    assert spec
    assert spec.loader
    sys.modules[package] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)


def _give_name_back(package: str) -> None:
    _ours[package] = _remove_modules(package)
    sys.modules.update(_theirs.pop(package))


def _remove_modules(package: str) -> dict[str, ModuleType]:
    names = [name for name in list(sys.modules) if name.partition(".")[0] == package]
    return {name: sys.modules.pop(name) for name in names}
