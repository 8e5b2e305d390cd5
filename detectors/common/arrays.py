"""Array types, and the decorator that compiles a kernel over them."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Objects = NDArray[np.object_]
Labels = NDArray[Any]
"""In training: numbers for a regressor, and `str` objects for a classifier."""

State = dict[str, Any]
"""A component's saved state: nested dicts and lists of numbers, strings and numeric arrays."""

QUEUE_START = "queue_start"
"""In a `State` whose arrays are queues: how many rows have left their front. Saving then skips the rows that stay."""


class Sealed(dict[str, Any]):
    """A part of a `State` that stands for the same values for as long as it is handed out, so saving can skip it."""

    array_bytes: int | None = None


_Kernel = TypeVar("_Kernel", bound=Callable[..., Any])


def compiled(kernel: _Kernel) -> _Kernel:
    """Compile on first call, and keep the machine code on disk if numba finds a folder that it may write to.

    That cache notices a change to the kernel's own file only. After changing what a kernel calls in another file,
    delete the `__pycache__` folders.
    """
    try:
        return cast(_Kernel, numba.njit(cache=True, nogil=True, error_model="numpy")(kernel))
    except RuntimeError:
        return cast(_Kernel, numba.njit(nogil=True, error_model="numpy")(kernel))


def inlined(helper: _Kernel) -> _Kernel:
    """Compile a small function into the kernels that call it. It cannot be called from Python.

    numba fails to type `:=` on a call, so kernels do without it.
    """
    return cast(_Kernel, numba.njit(forceinline=True, error_model="numpy", no_cpython_wrapper=True, _nrt=False)(helper))
