"""A filter: a fit's recursion, one row at a time."""

from collections.abc import Mapping
from typing import Any, Self

import numpy as np

from estimators.core.checks import DataError, refuse_infinities
from estimators.core.compiled import Array
from estimators.core.forecast import Forecast
from estimators.core.labels import in_series_order
from estimators.core.plain import from_plain, to_plain
from estimators.core.signals import DEFAULT_BUDGET, Signal


class Filter:
    """Stands before the first row when made from a fit; `Fit.filter` gives one after the last.

    A subclass writes `_run` and `_forecast`, and maybe `signals`. Its `__init__` derives its
    constants from the fit, and sets `names` and `state`.
    Everything that moves lives in the arrays of `state`: a copy of those is a copy of the filter.
    """

    names: list[str]
    """What `update` returns, in order."""
    state: dict[str, np.ndarray]

    def __init__(self, fit: Any) -> None:
        self.fit = fit

    def _run(self, rows: Array) -> Array:
        """Move over `rows` (time by series), and return the estimates after each."""
        raise NotImplementedError

    def _advance(self, rows: Array) -> None:
        """Move as `_run` does. A model whose estimates are costly skips them here."""
        self._run(rows)

    def _forecast(self, horizon: int) -> Forecast:
        raise NotImplementedError

    def signals(self, budget: float = DEFAULT_BUDGET) -> list[Signal]:
        """What the last row gives cause to warn of. See `estimators.core.signals` for `budget`."""
        return []

    def update(self, row: Any) -> Array:
        """Move over one row (NaN for missing) and return its estimates.

        A Series or a dict is matched by label, and a row without labels is in column order.
        """
        return self._run(self._checked(row, 1)[np.newaxis])[0]

    def peek(self, row: Any) -> Array:
        """What `update` would return, without moving."""
        return self.copy().update(row)

    def run(self, rows: Any) -> Array:
        """`update` for many rows at once."""
        return self._run(self._checked(rows, 2))

    def advance(self, rows: Any) -> None:
        """`run` without the estimates."""
        self._advance(self._checked(rows, 2))

    def forecast(self, horizon: int) -> Forecast:
        """The next `horizon` rows, in the units of the data."""
        if horizon < 1:
            raise ValueError(f"the horizon must be at least 1 row, not {horizon}")
        return self._forecast(horizon)

    def copy(self) -> Self:
        twin = object.__new__(type(self))
        twin.__dict__.update(self.__dict__)
        twin.state = {name: array.copy() for name, array in self.state.items()}
        return twin

    def _checked(self, given: Any, dimensions: int) -> Array:
        series = self.fit.series
        values = in_series_order(given, series)
        if values.ndim != dimensions or values.shape[-1] != len(series):
            raise DataError(
                f"expected {len(series)} values per row, one for each of {series}, "
                f"but got shape {values.shape}"
            )
        refuse_infinities(values, series)
        return values

    def to_dict(self) -> dict[str, Any]:
        return {"fit": self.fit.to_dict(rows=False), "state": to_plain(self.state)}

    @staticmethod
    def from_dict(data: Mapping[str, Any]) -> "Filter":
        from estimators.core.fit import Fit  # fits make filters, so the import cannot be on top

        fit = Fit.from_dict(data["fit"])
        live = fit.filter_type(fit)
        live.state = from_plain(data["state"])
        return live
