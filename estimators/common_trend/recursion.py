"""A set of parameters in the form that the kernels take."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np

from estimators.common_trend import kernels, outlook
from estimators.core.compiled import Array, dense

KINDS = {"linear": kernels.LINEAR, "spline": kernels.SPLINE, "mixture": kernels.MIXTURE}
FIRST_VALUE = (0.0, -1.0)
"""An `initial` that no value is near to."""


class Paths(NamedTuple):
    estimates: Array
    """The trend and each cycle, after each row."""
    deviations: Array
    """ε, with the lags from before the first row on top."""
    innovations: Array
    """u, NaN where a series is missing."""


@dataclass(frozen=True, eq=False)
class Recursion:
    loadings: Array
    intercepts: Array
    alpha: Array
    """One for each series, with the sign of its loading."""
    sigma: Array
    ar: Array
    """Lag by series by series."""
    full: bool
    shape: tuple[int, float, float]
    """The kind of update, τ and w."""
    drift: float
    initial: tuple[float, float]
    """Where the trend starts, and how near to that a first value must be for it to."""

    @classmethod
    def of(cls, update: str, params: Mapping[str, Any]) -> Self:
        loadings, ar = dense(params["loadings"]), dense(params["ar"])
        alpha = params["alpha"]
        return cls(
            loadings=loadings,
            intercepts=dense(params["intercepts"]),
            alpha=dense(alpha) if np.ndim(alpha) else np.copysign(1.0, loadings) * alpha,
            sigma=np.sqrt(np.diag(params["cov"])),
            ar=ar_matrices(ar, len(loadings)),
            full=ar.ndim == 3,
            shape=(KINDS[update], float(params.get("tau", 1)), float(params.get("weight", 0.5))),
            drift=float(params["drift"]),
            initial=tuple(params.get("initial", FIRST_VALUE)),
        )

    @classmethod
    def of_fit(cls, fit: Any) -> Self:
        initial = fit.constants.get("initial", FIRST_VALUE)
        return cls.of(fit.model.update, fit.params | {"initial": initial})

    def run(self, rows: Array, trend: Array | None = None, past: Array | None = None) -> Paths:
        """Filter `rows`, moving `trend` in place. `past` holds the last ε, oldest first."""
        lags, count = self.ar.shape[:2]
        paths = Paths(
            np.empty((len(rows), count + 1)),
            np.empty((lags + len(rows), count)),
            np.empty(rows.shape),
        )
        paths.deviations[:lags] = 0 if past is None else past
        kernels.forward(
            rows,
            self.intercepts,
            self.loadings,
            self.alpha,
            self.sigma,
            self.ar,
            self.full,
            *self.shape,
            self.drift,
            *self.initial,
            np.zeros(2) if trend is None else trend,
            paths.deviations,
            paths.innovations,
            paths.estimates,
        )
        return paths

    def forecast(self, trends: Array, deviations: Array, horizon: int) -> Array:
        """The means after some rows, by row, horizon and series. `deviations` end with theirs."""
        constants = self.intercepts, self.loadings, self.drift, self.ar, self.full
        return outlook.forecast_means(trends, deviations, *constants, horizon)

    def response(self, errors: Array) -> tuple[Array, Array]:
        """The update function g and its slope, at standardised errors."""
        flat = dense(errors).ravel()
        values, slopes = np.empty_like(flat), np.empty_like(flat)
        kernels.respond(flat, *self.shape, values, slopes)
        return values.reshape(errors.shape), slopes.reshape(errors.shape)

    def steps(self, innovations: Array) -> Array:
        """How far each row of innovations moves the trend, drift apart."""
        return self.response(innovations / self.sigma)[0] @ (self.alpha / self.sigma)

    def deviations(self, innovations: Array) -> Array:
        """The ε that `innovations` (time by anything by series) lead to."""
        lags = len(self.ar)
        path = np.concatenate([np.zeros((lags, *innovations.shape[1:])), innovations])
        for row in range(lags, len(path)):
            for lag, matrix in enumerate(self.ar, 1):
                path[row] += path[row - lag] @ matrix.T
        return path[lags:]


def ar_matrices(ar: Array, count: int) -> Array:
    """Scalar, diagonal or full coefficients as one matrix per lag."""
    if ar.ndim == 3:
        return ar
    return (ar[:, None, None] if ar.ndim == 1 else ar[:, None, :]) * np.eye(count)


def companions(ar: Array) -> Array:
    """A companion matrix for each independent block of scalar, diagonal or full coefficients."""
    tops = np.hstack(list(ar))[None] if ar.ndim == 3 else ar.reshape(len(ar), -1).T[:, None]
    blocks, height, width = tops.shape
    shift = np.broadcast_to(np.eye(width - height, width), (blocks, width - height, width))
    return np.concatenate([tops, shift], axis=1)
