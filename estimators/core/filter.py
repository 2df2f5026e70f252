"""A filter: a fit's recursion, one row at a time."""

from collections.abc import Mapping
from typing import Any, NamedTuple, Self

import numpy as np

from estimators.core.checks import DataError, refuse_infinities
from estimators.core.compiled import Array
from estimators.core.forecast import Forecast, mean_and_quantiles
from estimators.core.labels import in_series_order
from estimators.core.plain import from_plain, to_plain
from estimators.core.signals import DEFAULT_BUDGET, Signal


class Walk(NamedTuple):
    """What a filter gave after each of some rows."""

    estimates: Array
    """Row by name."""
    forecasts: Array
    """Row by the mean and each level by horizon by series."""
    signals: list[list[Signal]]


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

    def _peek_each(self, versions: Array) -> Array:
        return np.array([self.copy()._run(rows) for rows in versions])

    def _walk(self, rows: Array, horizon: int, levels: Array, budget: float) -> Walk:
        """A model that does this for all rows at once must give the bits that this does."""
        estimates, signals = np.empty((len(rows), len(self.names))), []
        forecasts = np.empty((len(rows), 1 + len(levels), horizon, rows.shape[1]))
        for row in range(len(rows)):
            estimates[row] = self._run(rows[row : row + 1])[0]
            signals.append(self.signals(budget))
            if horizon:
                forecasts[row] = mean_and_quantiles(self.forecast(horizon), levels)
        return Walk(estimates, forecasts, signals)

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

    def peek_each(self, versions: Array) -> Array:
        """What `run` would return for each version of the same rows, without moving."""
        return self._peek_each(self._checked(versions, 3))

    def walk(self, rows: Any, horizon: int, levels: Array, budget: float = DEFAULT_BUDGET) -> Walk:
        """`run`, with the forecast and the signals after each row. `horizon` may be 0."""
        return self._walk(self._checked(rows, 2), horizon, levels, budget)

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
