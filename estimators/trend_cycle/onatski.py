"""Onatski's (2009) test of the number of common shocks."""

import functools

import numpy as np
import pandas as pd

from estimators.core.checks import DataError
from estimators.core.compiled import Array, dense

DRAWS = 5000
MATRIX_SIZE = 200
CORNER = 110
"""The largest eigenvalues of the tridiagonal form of such a matrix live in its first rows."""
MOST_SHOCKS = 8


def onatski_test(changes: Array, most: int, frequencies: int) -> pd.DataFrame:
    """For each number of shocks below `most`, a test against more, but at most `most`.

    γ are the eigenvalues of the periodogram, summed over the lowest `frequencies`. The statistic is
    the largest (γ_i − γ_{i+1}) / (γ_{i+1} − γ_{i+2}) for i above that number and up to `most`.
    """
    if not 1 <= most <= MOST_SHOCKS:
        raise ValueError(f"`most` must be from 1 to {MOST_SHOCKS}, not {most}")
    transforms = np.fft.rfft(changes, axis=0)[1 : (len(changes) + 1) // 2][: max(frequencies, 0)]
    if min(transforms.shape) < most + 2:
        raise DataError(
            f"a test of up to {most} shocks needs {most + 2} series and as many frequencies, and "
            f"has {transforms.shape[1]} and {len(transforms)}: lower `most`"
        )
    ratios = _gap_ratios(dense(np.linalg.svd(transforms, compute_uv=False)[: most + 2] ** 2))
    statistics = np.maximum.accumulate(ratios[::-1])[::-1]
    beyond = _null_statistics()[:, most - 1 :: -1] >= statistics
    table = {"statistic": statistics, "p": (1 + beyond.sum(axis=0)) / (1 + DRAWS)}
    return pd.DataFrame(table).rename_axis("shocks")


def _gap_ratios(eigenvalues: Array) -> Array:
    gaps = -np.diff(eigenvalues)
    return gaps[..., :-1] / gaps[..., 1:]


@functools.cache
def _null_statistics() -> Array:
    """Draw by number of ratios: the statistic at the edge of the Gaussian unitary ensemble.

    The matrices are drawn in the tridiagonal form of Dumitriu and Edelman (2002).
    """
    from scipy.linalg import eigvalsh_tridiagonal

    rng, eigenvalues = np.random.default_rng(0), np.empty((DRAWS, MOST_SHOCKS + 2))
    for draw in eigenvalues:
        beside = np.sqrt(rng.gamma(MATRIX_SIZE - np.arange(1, CORNER)))
        values = eigvalsh_tridiagonal(rng.standard_normal(CORNER), beside, lapack_driver="sterf")
        draw[:] = values[::-1][: len(draw)]
    return np.maximum.accumulate(_gap_ratios(eigenvalues), axis=1)
