"""The one way that recursions are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile on first use, caching the machine code wherever a folder can be written.

    Kernels are single-threaded and do without fast-math, so that their results are the same on
    every worker. They release the GIL, which keeps heartbeats going during a long fit.
    """
    import numba  # slow to import, and many modules come here only for `Array`

    try:
        compiled = numba.njit(function, cache=True, nogil=True, error_model="numpy")
    except RuntimeError:  # a read-only install and home leave numba nowhere to cache
        compiled = numba.njit(function, nogil=True, error_model="numpy")
    return cast(Function, compiled)


def dense(values: Any) -> Array:
    """A fresh, writable, C-ordered float array. Any other layout compiles a kernel again."""
    return np.array(values, dtype=np.float64, order="C")
