"""The compiled passes against plain equations and finite differences."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.optimize import approx_fprime

from estimators import ScoreFactor
from estimators.score_factor.inference import scores_and_information
from estimators.score_factor.invertibility import growth_rate
from estimators.score_factor.layout import Layout
from estimators.score_factor.likelihood import Sample, loglik_and_gradient
from estimators.score_factor.recursion import Recursion
from estimators.score_factor.search import Problem
from estimators.score_factor.starts import Starts
from tests.estimators.score_factor.plain import plain_filter, standardised, with_holes

GROUPS = {"first": ["s[1-4]"], "second": ["s[5-7]"]}
MODELS = {
    "t": ScoreFactor(factors=2),
    "gaussian": ScoreFactor(factors=3, errors="gaussian"),
    "no-ar": ScoreFactor(ar=False),
    "groups": ScoreFactor(groups=GROUPS, group_factors=2),
}
every_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)


def problem_and_point(model, frame):
    """Somewhere that is no peak, with free loadings that do not keep the constraint."""
    layout = Layout.of(model, list(frame), model.factors)
    problem = Problem(Sample(frame.to_numpy()), layout, model.ar, model.errors == "t")
    point = problem.pack(Starts(problem).guessed(0.7, 0.8))
    point[:-2] += 0.05 * np.random.default_rng(1).standard_normal(len(point) - 2)
    return problem.around(problem.unpack(point)[0]), point


@every_model
@pytest.mark.parametrize("spoil", [lambda frame: frame, with_holes], ids=["whole", "holes"])
def test_states_and_likelihood_follow_the_papers_equations(model, spoil):
    frame = spoil(model.simulate(150, 7, seed=2)) * np.arange(1, 8) + 10
    fit = model.fit(frame)
    sizes = (fit.params["loadings"] != 0).sum(axis=0)
    states, terms = plain_filter(standardised(frame), fit.params, sizes)
    assert_allclose(fit.states, states, atol=1e-9)
    assert fit.loglik == pytest.approx(terms.sum(), abs=1e-7)


@every_model
@pytest.mark.parametrize("spoil", [lambda frame: frame, with_holes], ids=["whole", "holes"])
def test_gradient_equals_finite_differences(model, spoil):
    problem, point = problem_and_point(model, spoil(model.simulate(80, 7, seed=3)))
    moves = 1e-5 * np.eye(len(point))
    expected = np.array(
        [(problem.evaluate(point + d)[0] - problem.evaluate(point - d)[0]) / 2e-5 for d in moves]
    )
    expected[-2] *= model.ar
    assert_allclose(problem.evaluate(point)[1], expected, rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize("errors", ["t", "gaussian"])
def test_each_rows_score_equals_finite_differences(errors):
    model = ScoreFactor(factors=2, errors=errors)
    frame = model.simulate(130, 3, seed=4)
    frame.iloc[:9, 0] = frame.iloc[-5:, 1] = np.nan
    problem, point = problem_and_point(model, frame)
    at = problem.unpack(point)[0]

    def terms(flat):
        loadings, log_scales, alpha, beta, (rho, nu) = np.split(flat, [6, 9, 11, 13])
        params = {"alpha": alpha, "beta": beta, "rho": rho, "variances": np.exp(2 * log_scales)}
        params |= {"loadings": loadings.reshape(2, 3).T * at.scales[:, None]}
        return plain_filter(frame, params | ({"nu": nu} if errors == "t" else {}))[1]

    flat = np.r_[
        at.loadings.T.ravel(), np.log(at.scales), at.alpha, at.beta, at.rho, min(at.nu, 99)
    ]
    found = scores_and_information(at, problem.sample)[0]
    assert_allclose(found, approx_fprime(flat, terms, 1e-7), rtol=1e-4, atol=1e-4)


def test_the_rows_scores_add_up_to_the_gradient_where_errors_are_weighed():
    """With ρ = 0 no lag is carried through a gap, which the rows' scores would take for data."""
    model = MODELS["t"]
    problem, point = problem_and_point(model, with_holes(model.simulate(130, 4, seed=4)))
    point[-2] = 0
    at = problem.unpack(point)[0]
    assert at.gap_weights.min() < 0.8
    total = scores_and_information(at, problem.sample)[0].sum(axis=0)
    slope = loglik_and_gradient(at, problem.sample)[1]
    scales = slope.log_scales - (slope.loadings * at.loadings).sum(axis=1)
    expected = np.r_[slope.loadings.T.ravel(), scales, slope.alpha, slope.beta, slope.rho, slope.nu]
    assert_allclose(total, expected, atol=1e-8)


def test_growth_rate_is_how_fast_a_wrong_start_fades():
    model = MODELS["t"]
    problem, point = problem_and_point(model, model.simulate(12, 5, seed=5))
    recursion, rows = problem.unpack(point)[0], problem.sample.rows
    unknown = np.full(5, np.nan)
    longer = np.vstack([rows, rows[:1]])
    slopes = approx_fprime(np.zeros(2), lambda f: recursion.run(longer, unknown, f).stars[-1], 1e-6)
    rate = growth_rate(recursion, recursion.run(rows), problem.sample.scored)
    assert rate == pytest.approx(np.log(np.linalg.norm(slopes, 2)) / 12, abs=1e-3)


@pytest.mark.parametrize(("alpha", "forgets"), [(0.3, True), (1.9, False)])
def test_gaussian_filter_forgets_at_the_papers_rate(alpha, forgets):
    params = {"loadings": np.ones((4, 1)), "variances": np.ones(4), "rho": 0.0}
    params |= {"alpha": np.array([alpha]), "beta": np.array([0.8])}
    recursion = Recursion.of(params, np.array([4.0]))
    sample = Sample(np.random.default_rng(0).standard_normal((2000, 4)))
    rate = growth_rate(recursion, recursion.run(sample.rows), sample.scored)
    assert rate == pytest.approx(np.log(abs(0.8 - alpha)), abs=1e-3)
    assert (rate < 0) == forgets
