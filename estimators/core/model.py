"""A model: a frozen description whose options are also its config keys."""

import builtins
import warnings
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, ClassVar, Self

import msgspec
import numpy as np
import pandas as pd

from estimators.core.checks import DataError, as_panel, unfit_series
from estimators.core.compiled import Array
from estimators.core.registry import kind_of, model_type, register
from estimators.core.simulation import series_names
from estimators.core.threads import one_thread

if TYPE_CHECKING:
    from estimators.core.fit import Fit

Map = Callable[[Callable[[Any], Any], Sequence[Any]], Iterable[Any]]
"""Runs a module-level function on each of a list of independent tasks, and keeps their order."""


class ConvergenceWarning(UserWarning):
    """A fit's search stopped short of a peak. `fit.converged` says the same."""


class Model(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Subclasses declare their options as fields, and write `_fit` and maybe `_simulate`."""

    kind: ClassVar[str]
    """The class's name in kebab case, unless the class sets it."""
    fit_type: ClassVar[Any]
    """The model's subclass of `Fit`."""
    alert_kinds: ClassVar[tuple[str, ...]] = ()
    """The kinds of `Signal` that a model from another package adds to the built-in ones."""

    def __init_subclass__(cls) -> None:
        cls.kind = vars(cls).get("kind") or kind_of(cls.__name__)
        register(cls)

    def __post_init__(self) -> None:
        # msgspec checks types only when it decodes. Options given in Python get the same check.
        for field in msgspec.structs.fields(self):
            value = getattr(self, field.name)
            try:
                given = msgspec.to_builtins(value, enc_hook=lambda other: other.tolist())
                msgspec.structs.force_setattr(self, field.name, msgspec.convert(given, field.type))
            except (msgspec.ValidationError, AttributeError) as error:
                raise ValueError(f"option {field.name!r} cannot be {value!r}: {error}") from None

    def fit(
        self,
        frame: pd.DataFrame,
        *,
        seed: int = 0,
        start: "Fit | None" = None,
        map: Map = builtins.map,
    ) -> "Fit":
        """Estimate the model on `frame` (time by series, NaN for missing).

        `start` is an earlier fit, maybe of other series or options: the search starts from it
        where it can, and factors keep its signs and order. `map` runs independent tasks.
        """
        if start is not None and not isinstance(start, self.fit_type):
            raise ValueError(f"`start` must be a fit of {type(self).__name__}")
        panel = as_panel(frame)
        if unfit := unfit_series(panel, self.least_values()):
            raise DataError("; ".join(f"series {name!r} {why}" for name, why in unfit.items()))
        with one_thread():
            fit = self._fit(panel, seed=seed, start=start, map=map)
        if not fit.converged:
            warnings.warn(
                f"{type(self).__name__} did not converge, so its estimates may be wrong. Give it "
                "more rows or fewer factors or lags, check that the series have the transform "
                "that the model needs, or go on from this fit with `start=fit`.",
                ConvergenceWarning,
                stacklevel=2,
            )
        return fit

    def _fit(self, panel: pd.DataFrame, *, seed: int, start: Any, map: Map) -> "Fit":
        raise NotImplementedError

    def simulate(
        self,
        rows: int,
        series: int | Sequence[str] = 5,
        *,
        params: Mapping[str, Any] | None = None,
        seed: int = 0,
    ) -> pd.DataFrame:
        """Draw a panel. `params` are named as in a fit, and those left out get typical values."""
        names = series_names(series)
        values = self._simulate(rows, names, params or {}, np.random.default_rng(seed))
        return pd.DataFrame(values, columns=names)

    def _simulate(
        self, rows: int, series: list[str], given: Mapping[str, Any], rng: np.random.Generator
    ) -> Array:
        raise NotImplementedError(f"{type(self).__name__} does not simulate")

    def least_values(self) -> int:
        """How many observed values a series needs before it can be fitted."""
        return 24

    def redundant_series(self, panel: pd.DataFrame) -> dict[str, str]:
        """The series that would spoil this model's fit, each with its reason: "is a sum of …".

        A monitor leaves them out.
        """
        return {}

    def named_series(self) -> dict[str, list[str]]:
        """The series names and globs that the options mention, by option."""
        return {}

    def for_panel(self, series: Sequence[str], spans: Mapping[str, int]) -> Self:
        """This model for a monitor's current panel: options forget series that are not in it.

        `spans` says how many rows one value covers, for series slower than the clock.
        """
        return self

    def to_dict(self) -> dict[str, Any]:
        return {"kind": self.kind, **msgspec.to_builtins(self)}

    @staticmethod
    def from_dict(data: Mapping[str, Any]) -> "Model":
        options = dict(data)
        model = model_type(options.pop("kind", None))
        return msgspec.convert(options, model)
