"""Intervals and p-values from standard errors, in the shape of a fit's `params`."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr, ndtri


class Interval(NamedTuple):
    lower: Any
    upper: Any


def intervals(params: Mapping[str, Any], errors: Mapping[str, Any], alpha: float) -> dict[str, Any]:
    if not 0 < alpha < 1:
        raise ValueError(f"`alpha` must be between 0 and 1, as 0.05 is for 95%, not {alpha}")
    width = float(ndtri(1 - alpha / 2))
    return _each(params, errors, lambda x, error: Interval(x - width * error, x + width * error))


def pvalues(params: Mapping[str, Any], errors: Mapping[str, Any]) -> dict[str, Any]:
    with np.errstate(divide="ignore", invalid="ignore"):
        return _each(params, errors, lambda x, error: 2 * ndtr(-np.abs(np.divide(x, error))))


def _each(
    params: Mapping[str, Any], errors: Mapping[str, Any], function: Callable[[Any, Any], Any]
) -> dict[str, Any]:
    """Parameters may be nested by group."""
    found = {}
    for name, error in errors.items():
        if isinstance(error, Mapping):
            found[name] = _each(params[name], error, function)
        elif np.ndim(error):
            found[name] = function(np.asarray(params[name]), np.asarray(error))
        else:
            found[name] = function(params[name], error)
    return found
