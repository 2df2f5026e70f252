"""A set of parameters as a linear system: the filter's step, and how shocks travel."""

import math
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import chain, repeat
from typing import Any, NamedTuple, Self

import numpy as np

from estimators.core.compiled import Array, dense
from estimators.multilevel_factor import kernels


class Paths(NamedTuple):
    factors: Array
    """After each row: the common one, then each group's."""
    values: Array
    """The standardised series, with forecasts where one is missing."""
    innovations: Array
    """u, NaN where a series is missing."""


@dataclass(frozen=True, eq=False)
class Recursion:
    group: np.ndarray
    sizes: Array
    beta: Array
    gamma: Array
    """These two hold the common factor's, and then each group's."""
    loadings: Array
    group_loadings: Array
    rho: Array

    @classmethod
    def of(cls, params: Mapping[str, Any], group: np.ndarray) -> Self:
        return cls(
            group=np.array(group, dtype=np.int64),
            sizes=dense(np.bincount(group)),
            beta=dense(np.append(params["beta"], params["group_beta"])),
            gamma=dense(np.append(params["gamma"], params["group_gamma"])),
            loadings=dense(params["loadings"]),
            group_loadings=dense(params["group_loadings"]),
            rho=dense(params["rho"]),
        )

    @property
    def averages(self) -> Array:
        """Series by group: a row times this gives its group means."""
        return (self.group[:, None] == np.arange(len(self.sizes))) / self.sizes

    def first_state(self) -> dict[str, Array]:
        return {
            "factors": np.zeros(len(self.beta)),
            "residuals": np.zeros(len(self.rho)),
            "doubt": self.rho**2 / (1 - self.rho**2),
            "errors": np.full(len(self.rho), np.nan),
            "last": np.zeros(len(self.rho)),
        }

    def explained(self, factors: Array) -> tuple[Array, Array]:
        """Each series' part from the common factor and from its group's, by line of `factors`."""
        return factors[:, :1] * self.loadings, factors[:, 1 + self.group] * self.group_loadings

    def run(self, rows: Array, units: Mapping[str, Any], state: Mapping[str, Array]) -> Paths:
        """Move `state` over `rows`, which `units` standardise.

        Fits of the first release have no `carry` or `bound`, and their filters no `last`.
        """
        paths = Paths(
            np.empty((len(rows), len(self.beta))), np.empty(rows.shape), np.empty(rows.shape)
        )
        kernels.forward(
            rows,
            units["centres"],
            units["scales"],
            units["spreads"],
            self.group,
            self.sizes,
            self.beta,
            self.gamma,
            self.loadings,
            self.group_loadings,
            self.rho,
            units.get("carry", self.rho),
            float(units.get("bound", math.inf)),
            "carry" in units,
            state["factors"],
            state["residuals"],
            state["doubt"],
            state["errors"],
            state["last"] if "last" in state else np.zeros(len(self.rho)),
            paths.innovations,
            paths.values,
            paths.factors,
        )
        return paths

    def drive(self, innovations: Iterable[Array]) -> Iterator[Array]:
        """The series that `innovations` (each case by series) lead to, from rest."""
        averages = self.averages
        factors, residuals = np.zeros((1, len(self.beta))), np.zeros(1)
        for shock in innovations:
            residuals = self.rho * residuals + shock
            common, group = self.explained(factors)
            values = common + group + residuals
            yield values
            overall = (values @ averages).mean(axis=1, keepdims=True)
            means = np.hstack([overall, (values - common) @ averages])
            factors = self.beta * (means - factors) + self.gamma * factors

    def responses(self, shocks: Array, last: int) -> Iterator[Array]:
        """To `shocks` (case by series), from the row that they hit to `last` rows later."""
        return self.drive(chain([shocks], repeat(np.zeros(1), last)))


def unpack_cov(packed: Array, count: int) -> Array:
    """A symmetric matrix from its lower triangle, which is all that a fit stores."""
    cov = np.zeros((count, count))
    cov[np.tril_indices(count)] = packed
    return cov + np.tril(cov, -1).T
