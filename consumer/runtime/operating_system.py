"""What a process with many monitors needs of the operating system. Where it is not to be had, the process runs on."""

import ctypes
from contextlib import suppress


def allow_many_sockets() -> None:
    """A monitor takes 16 open files with one broker, so the usual soft limit of 1,024 would be used up by 60."""
    with suppress(ImportError, ValueError, OSError):
        import resource

        hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
        resource.setrlimit(resource.RLIMIT_NOFILE, (hard, hard))


def return_free_memory() -> None:
    """glibc keeps a heap for every few threads, and each would stay as large as it ever was."""
    with suppress(AttributeError, TypeError, OSError):
        ctypes.CDLL(None).malloc_trim(0)
