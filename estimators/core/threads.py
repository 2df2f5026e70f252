"""One BLAS thread: more are slower on matrices this small, and could change a sum's last bit."""

from contextlib import AbstractContextManager
from functools import cache
from typing import Any

from threadpoolctl import ThreadpoolController


@cache
def _pools() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401  (it brings a BLAS of its own, which must be loaded first)

    return ThreadpoolController()


def one_thread() -> AbstractContextManager[Any]:
    """The limit holds at once, and is lifted when the block ends."""
    limit: AbstractContextManager[Any] = _pools().limit(limits=1)
    return limit


@cache
def cap_threads() -> None:
    """For the rest of the process's life."""
    one_thread()
