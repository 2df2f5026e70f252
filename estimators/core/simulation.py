"""The series and parameters that a caller gives to `simulate`."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import numpy as np

from estimators.core.compiled import dense


def series_names(series: int | Sequence[str]) -> list[str]:
    return [f"s{k + 1}" for k in range(series)] if isinstance(series, int) else list(series)


def refuse_unknown(given: Collection[str], known: Collection[str]) -> None:
    for name in given:
        if name not in known:
            raise ValueError(f"{name!r} is not one of this model's params: {', '.join(known)}")


def with_given(typical: Mapping[str, Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """`typical`, with each of `given` spread to the shape of the value that it replaces.

    >>> with_given({"beta": np.zeros(2), "rho": 0.5}, {"beta": 0.9})
    {'beta': array([0.9, 0.9]), 'rho': 0.5}
    """
    refuse_unknown(given, typical)
    chosen = dict(typical)
    for name, value in given.items():
        shape = np.shape(typical[name])
        try:
            is_column = shape[1:] == (1,) and np.shape(value) == shape[:1]
            chosen[name] = dense(np.broadcast_to(np.c_[value] if is_column else value, shape))
        except (TypeError, ValueError):
            raise ValueError(f"param {name!r} must be numbers of shape {shape}") from None
    return chosen
