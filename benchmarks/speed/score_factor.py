"""ScoreFactor beside its peers: python -m benchmarks.speed.score_factor."""

import time
import warnings
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.parts import REFERENCE
from benchmarks.speed.harness import Comparison, peak_megabytes, report, seconds
from estimators import ScoreFactor
from estimators.core.compiled import Array
from estimators.score_factor.layout import Layout
from estimators.score_factor.likelihood import Sample, density_constant, density_decay
from estimators.score_factor.recursion import Recursion
from estimators.score_factor.search import Problem
from estimators.score_factor.starts import GUESSES, Starts

NEAR = 0.1
"""A peer is stopped, and has won its race, once this close to our log-likelihood."""
PATIENCE = 12.0
"""Seconds. A peer that needs longer is stopped, and its ratio is a lower bound."""


def large_fit() -> str:
    model = ScoreFactor(factors=5)
    model.fit(model.simulate(200, 10))
    panel, fits = model.simulate(5000, 200), []
    taken = seconds(lambda: fits.append(model.fit(panel)), repeats=1)
    assert fits[0].problem() is None
    assert np.isfinite(fits[0].std_errors["loadings"]).all()
    return (
        f"200 series by 5,000 rows, 5 factors, with standard errors: {taken:.1f} s and "
        f"{peak_megabytes():,.0f} MB for the process (target: seconds, within 1 GB)\n"
    )


def numpy_step(fit: Any) -> Callable[[Array], Array]:
    """The update for complete rows, with all that is constant worked out beforehand."""
    params, center, spread = fit.params, fit.constants["centers"], fit.constants["spreads"]
    scales = np.sqrt(params["variances"])
    loadings, inverse = params["loadings"] / scales[:, None], 1 / (scales * spread)
    gains, beta = (loadings * params["alpha"] / len(scales)).T.copy(), params["beta"]
    rho, nu, count = float(params["rho"]), float(params["nu"]), len(scales)
    lag, star, level = (fit.frame.to_numpy()[0] - center) * inverse, 0 * beta, 0 * beta

    def step(row: Array) -> Array:
        nonlocal lag, star, level
        value = (row - center) * inverse
        error = value - rho * lag - loadings @ star
        star = (count + nu + 2) / (nu + error @ error) * (gains @ error) + beta * star
        lag, level = value, star + rho * level
        return level

    return step


def live_row() -> Iterator[Comparison]:
    from statsmodels.tsa.api import DynamicFactorMQ

    levels = pd.read_csv(REFERENCE / "macro/us-quarterly-levels.csv", index_col=0)
    panel = levels.diff().dropna()
    panel.index = pd.period_range("1960Q2", periods=len(panel), freq="Q")
    past, row = panel.iloc[:-1], panel.to_numpy()[-1].copy()
    fit = ScoreFactor(factors=6).fit(past)
    live, step = fit.filter(), numpy_step(fit)
    for each in past.to_numpy()[1:]:
        step(each)
    np.testing.assert_allclose(live.update(row)[:-1], step(row), atol=1e-9)
    work, ours = "One live row, 82 series, 6 factors", seconds(lambda: live.update(row), calls=5000)
    peer = DynamicFactorMQ(past, factors=6, factor_orders=2)
    results = peer.smooth(peer.start_params)
    extend = seconds(lambda: results.extend(panel.iloc[-1:]))
    yield Comparison(work, "statsmodels DynamicFactorMQ.extend", ours, extend, 5000)
    yield Comparison(work, "a plain NumPy step", ours, seconds(lambda: step(row), calls=5000), 3)


class Race:
    """Ends a peer's search, from inside its cost function, at the goal or the time limit."""

    def __init__(self, goal: float) -> None:
        self.goal, self.best, self.began = goal, -np.inf, time.perf_counter()

    def note(self, loglik: float) -> None:
        self.best = max(self.best, loglik)
        if self.best > self.goal - NEAR or time.perf_counter() > self.began + PATIENCE:
            raise TimeoutError

    def run(self, name: str, search: Callable[["Race"], object]) -> tuple[str, float]:
        try:
            search(self)
        except TimeoutError:
            assert self.best < self.goal + NEAR, f"{name} found a higher likelihood"
        if self.best <= self.goal - NEAR:
            name += f" (stopped {self.goal - self.best:.1f} short, so the ratio is at least this)"
        return name, time.perf_counter() - self.began


def finite_differences(problem: Problem, start: Recursion, race: Race) -> None:
    from scipy.optimize import Bounds, minimize

    sample = problem.sample

    def cost(point: Array) -> float:
        recursion = problem.unpack(point)[0]
        errors, nu = recursion.run(sample.rows).errors, recursion.nu
        loglik = sample.repeats @ density_constant(sample.counts, nu)
        loglik -= density_decay(np.einsum("ti,ti->t", errors, errors), sample.per_row, nu).sum()
        loglik -= sample.per_series @ np.log(recursion.scales)
        race.note(loglik)
        return -loglik / sample.length

    options = {"ftol": 0, "gtol": 0, "maxfun": 10**7}
    bounds = Bounds(*problem.box())
    minimize(cost, problem.pack(start), method="L-BFGS-B", bounds=bounds, options=options)


def python_scan(step: Any, state: Any, rows: Any) -> tuple[Any, Any]:
    import autograd.numpy as anp

    found = []
    for row in zip(*rows, strict=True):
        state, each = step(state, row)
        found.append(each)
    return state, anp.array(found)


def on_manifold(backend: str, rows: Array, start: Recursion, race: Race) -> None:
    """Conjugate gradients on Stiefel × Euclidean. Only r numbers a row go through the loop."""
    import pymanopt
    from pymanopt.manifolds import Euclidean, Product, Stiefel

    xp: Any
    if backend == "jax":
        import jax
        import jax.numpy as xp
        from jax.scipy.special import gammaln

        jax.config.update("jax_enable_x64", True)
        scan, compiled = jax.lax.scan, jax.jit
    else:
        import autograd.numpy as xp
        from autograd.scipy.special import gammaln

        scan, compiled = python_scan, lambda function: function
    count, width = start.loadings.shape

    @compiled
    def mean_cost(basis: Any, rest: Any) -> Any:
        log_scales, alpha, beta = rest[:count], rest[count : count + width], rest[-width - 2 : -2]
        rho, nu = rest[-2], xp.exp(rest[-1])
        values = (rows[1:] - rho * rows[:-1]) * xp.exp(-log_scales)

        def step(star: Any, row: Any) -> tuple[Any, Any]:
            gap = row[0] - star
            squares = row[1] + count * xp.dot(gap, gap)
            return (count + nu + 2) / (nu + squares) * alpha * gap + beta * star, squares

        inside = xp.dot(values, basis) / count**0.5
        outside = xp.sum(values**2, axis=1) - count * xp.sum(inside**2, axis=1)
        squares = scan(step, xp.zeros(width), (inside, outside))[1]
        peak = gammaln((nu + count) / 2) - gammaln(nu / 2) - count / 2 * xp.log(nu * np.pi)
        return (nu + count) / 2 * xp.mean(xp.log1p(squares / nu)) + xp.sum(log_scales) - peak

    rest = np.r_[np.log(start.scales), start.alpha, start.beta, start.rho, np.log(start.nu)]
    manifold = Product([Stiefel(count, width), Euclidean(len(rest))])
    cost = getattr(pymanopt.function, backend)(manifold)(lambda *point: mean_cost(*point))

    @pymanopt.function.numpy(manifold)
    def watched(basis: Array, rest: Array) -> float:
        value = float(cost(basis, rest))
        race.note(-value * (len(rows) - 1))
        return value if np.isfinite(value) else np.inf

    slope = cost.get_gradient_operator()
    gradient = pymanopt.function.numpy(manifold)(lambda basis, rest: slope(basis, rest))
    search = pymanopt.optimizers.ConjugateGradient(verbosity=0, max_iterations=10**6)
    problem = pymanopt.Problem(manifold, watched, euclidean_gradient=gradient)
    search.run(problem, initial_point=[start.loadings / count**0.5, rest])


def fits() -> Iterator[Comparison]:
    """Ours is a whole fit, with four starts and standard errors. Peers get our first start."""
    model = ScoreFactor(factors=3)
    longer = model.simulate(1010, 20)
    panel = longer.iloc[:1000]
    fit, ours = model.fit(panel), seconds(lambda: model.fit(panel))
    sample = Sample(((panel - panel.mean()) / panel.std()).to_numpy())
    problem = Problem(sample, Layout.of(model, fit.series, 3), ar=True, robust=True)
    start = Starts(problem).guessed(*GUESSES[0])
    peers: list[tuple[str, Callable[[Race], object], float]] = [
        ("Pymanopt, Autograd", lambda race: on_manifold("autograd", sample.rows, start, race), 50),
        (
            "Pymanopt, JAX with its compile",
            lambda race: on_manifold("jax", sample.rows, start, race),
            50,
        ),
        ("L-BFGS, finite differences", lambda race: finite_differences(problem, start, race), 10),
    ]
    assert abs(model.fit(longer, start=fit).loglik - model.fit(longer).loglik) < 0.02
    warm, cold = seconds(lambda: model.fit(longer, start=fit)), seconds(lambda: model.fit(longer))
    yield Comparison("Warm refit after 1% more rows", "our own cold fit", warm, cold, 5)
    for module in ("pymanopt", "jax.scipy.special", "autograd.scipy.special"):
        __import__(module)  # imports are no part of a peer's time
    for name, search, target in peers:
        name, theirs = Race(fit.loglik).run(name, search)
        yield Comparison("A fit, 20 series by 1,000 rows, 3 factors", name, ours, theirs, target)


def comparisons() -> Iterator[Comparison]:
    yield from live_row()
    yield from fits()


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # the peers warn of their own starting values
    print(large_fit())  # first, so that the peak memory is its own
    report(comparisons())
