"""One BLAS thread per process: more would crowd the workers, and could change a sum's last bit."""

from functools import cache

from threadpoolctl import threadpool_limits


@cache
def cap_threads() -> None:
    import scipy.linalg  # noqa: F401  (it brings a BLAS of its own, which must be loaded to be capped)

    threadpool_limits(1)
