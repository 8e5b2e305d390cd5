"""Operating-system tuning for a process with many monitors. Each step is skipped where the platform lacks it."""

import ctypes
from contextlib import suppress


def allow_many_sockets() -> None:
    """Raise the soft limit on open files. A monitor takes 16 with one broker, so about 60 would use up 1,024."""
    with suppress(ImportError, ValueError, OSError):
        import resource

        hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))


def return_free_memory() -> None:
    """Release free heap memory. glibc keeps a heap for every few threads, and each would stay at its peak size."""
    with suppress(AttributeError, TypeError, OSError):
        ctypes.CDLL(None).malloc_trim(0)
