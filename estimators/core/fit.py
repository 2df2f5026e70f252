"""A fit: a model's parameters for one panel."""

import dataclasses
import math
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
import pandas as pd

from estimators.core import wald
from estimators.core.checks import DataError, as_panel
from estimators.core.filter import Filter
from estimators.core.future import following_labels
from estimators.core.model import Model
from estimators.core.plain import from_plain, to_plain
from estimators.core.plot import panels, plot_states, series_panels
from estimators.core.summary import Summary, parameter_table

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

FORMAT = 1


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Fit:
    """Subclasses add methods but no fields, so that every fit is stored in the same way.

    `params` and `std_errors` hold what a paper would print. `constants` holds whatever else the
    filter needs, such as scales and critical values. `diagnostics` holds findings that it does
    not need. All four hold only numbers, text, arrays, and lists and dicts of those.
    """

    filter_type: ClassVar[type[Filter]]

    model: Any
    frame: pd.DataFrame
    params: dict[str, Any]
    std_errors: dict[str, Any] = dataclasses.field(default_factory=dict)
    constants: dict[str, Any] = dataclasses.field(default_factory=dict)
    diagnostics: dict[str, Any] = dataclasses.field(default_factory=dict)
    loglik: float
    n_params: int
    n_rows: int
    """The number of rows in the likelihood."""
    converged: bool
    invertible: bool = True
    """Whether the filter forgets where it started."""
    seed: int = 0

    @cached_property
    def series(self) -> list[str]:
        return list(self.frame.columns)

    @property
    def aic(self) -> float:
        return 2 * self.n_params - 2 * self.loglik

    @property
    def bic(self) -> float:
        return math.log(self.n_rows) * self.n_params - 2 * self.loglik

    @property
    def pvalues(self) -> dict[str, Any]:
        """Two-sided normal p-values against zero, for the parameters in `std_errors`."""
        return wald.pvalues(self.params, self.std_errors)

    def conf_int(self, alpha: float = 0.05) -> dict[str, Any]:
        """Normal intervals of level 1 − `alpha`: a (lower, upper) pair for each of `std_errors`."""
        return wald.intervals(self.params, self.std_errors, alpha)

    @cached_property
    def states(self) -> pd.DataFrame:
        """The filtered paths, as known after each row."""
        live = self.filter_type(self)
        return pd.DataFrame(live.run(self.frame), index=self.frame.index, columns=live.names)

    def filter(self) -> Any:
        """A live filter that stands after the last row of `frame`."""
        live = self.filter_type(self)
        live.advance(self.frame)
        return live

    def forecast(self, horizon: int, levels: Sequence[float] = (0.05, 0.5, 0.95)) -> pd.DataFrame:
        """The `horizon` rows after `frame`, by date, with columns by statistic and then series.

        So `table["mean"]` and `table["95%"]` are each laid out like the data.
        """
        if self.frame.empty:
            raise DataError("this fit has no rows to forecast from: `apply` it to some")
        forecast = self.filter().forecast(horizon)
        cells = np.hstack([forecast.mean, *forecast.quantiles(levels)])
        statistics = ["mean", *(f"{100 * level:.10g}%" for level in levels)]
        columns = pd.MultiIndex.from_product(
            [statistics, self.series], names=["statistic", "series"]
        )
        return pd.DataFrame(cells, following_labels(self.frame.index, horizon), columns)

    def filter_before(self, times: pd.Index) -> Any:
        """A filter that stands before rows with these labels, wherever they start."""
        return self.filter_type(self)

    def apply(self, frame: pd.DataFrame) -> Self:
        """The same parameters on other rows of the same series.

        `states` and `filter()` follow `frame`. The likelihood and standard errors still describe
        the rows that were fitted.
        """
        panel = as_panel(frame)
        absent = [name for name in self.series if name not in panel.columns]
        if absent:
            raise DataError(f"series {absent[0]!r} is in the fit but not in the frame")
        return dataclasses.replace(self, frame=panel[self.series])

    def problem(self) -> str | None:
        """Why this fit should not be put to work, or None."""
        numbers = [self.loglik, *self.params.values()]
        if any(np.isnan(number).any() for number in _arrays(numbers)) or math.isinf(self.loglik):
            return "its likelihood or parameters are not finite"
        if not self.converged:
            return "it did not converge"
        if not self.invertible:
            return "its filter is not invertible"
        return None

    def warnings(self) -> list[str]:
        """Sentences on what is doubtful about a fit that can still be used, each with its fix."""
        return []

    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables of `summary`, by title."""
        return {"Parameters": parameter_table(self.params, self.std_errors)}

    def published(self) -> dict[str, Any]:
        """What a monitor publishes as this fit's `params`."""
        return self.params

    def summary(self) -> Summary:
        facts = {
            "series": len(self.series),
            "rows": self.n_rows,
            "parameters": self.n_params,
            "log-likelihood": f"{self.loglik:.2f}",
            "AIC": f"{self.aic:.2f}",
            "BIC": f"{self.bic:.2f}",
            "converged": "yes" if self.converged else "NO",
            "invertible": "yes" if self.invertible else "NO",
        }
        return Summary.of(repr(self.model), facts, self.tables(), self.warnings())

    def plot(self, series: str | None = None) -> "Figure":
        """The filtered states as a Plotly figure.

        A model that gives each series a trend and a cycle shows those of `series`, or of the first.
        """
        if series is not None and series not in self.series:
            raise DataError(f"series {series!r} is not one of {', '.join(self.series)}")
        names = list(self.states.columns)
        own = series_panels(names, series or self.series[0])
        return plot_states(self.states, panels(names, self.series) + own)

    def __repr__(self) -> str:
        return f"<fit of {self.model!r} to {len(self.series)} series, loglik {self.loglik:.2f}>"

    def to_dict(self, *, rows: bool = True) -> dict[str, Any]:
        """Plain data for JSON. Without `rows`, the fit comes back ready for `apply`."""
        frame = self.frame if rows else self.frame.iloc[:0]
        fields = {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}
        fields["model"] = self.model.to_dict()
        fields["frame"] = {
            "series": self.series,
            "index": _index_to_dict(frame.index),
            "values": frame.to_numpy(),
        }
        return {"format": FORMAT, **to_plain(fields)}

    @staticmethod
    def from_dict(data: Mapping[str, Any]) -> "Fit":
        fields = from_plain(dict(data))
        version = fields.pop("format", None)
        if version != FORMAT:
            raise ValueError(f"this comove reads fits of format {FORMAT}, not {version!r}")
        model, stored = Model.from_dict(fields.pop("model")), fields.pop("frame")
        frame = pd.DataFrame(stored["values"], _index_from_dict(stored["index"]), stored["series"])
        return model.fit_type(model=model, frame=frame, **fields)


def _arrays(values: list[Any]) -> list[Any]:
    """The float arrays among parameters, which may be nested by group."""
    found = []
    for value in values:
        if isinstance(value, dict):
            found += _arrays(list(value.values()))
        elif (array := np.asarray(value)).dtype.kind == "f":
            found.append(array)
    return found


def _index_to_dict(index: pd.Index) -> dict[str, Any]:
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        return {"dtype": str(index.dtype), "labels": index.asi8}
    return {"dtype": "", "labels": [k if isinstance(k, int | float) else str(k) for k in index]}


def _index_from_dict(data: dict[str, Any]) -> pd.Index:
    if not data["dtype"]:
        return pd.Index(data["labels"])
    dtype = pd.api.types.pandas_dtype(data["dtype"])
    if isinstance(dtype, pd.PeriodDtype):
        return pd.PeriodIndex.from_ordinals(data["labels"], freq=dtype.freq)
    return pd.Index(data["labels"]).astype(dtype)
