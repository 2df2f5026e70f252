import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from estimators import CommonBubble, DataError

QUICK = {"max_order": 0, "idiosyncratic": False}


def factor_panel(factors, trends, series=40, rows=400, seed=0):
    """Factors past the first `trends` are stationary."""
    rng = np.random.default_rng(seed)
    paths = rng.normal(size=(rows, factors))
    paths[:, :trends] = paths[:, :trends].cumsum(axis=0)
    own = 0.7 * rng.normal(size=(rows, series)).cumsum(axis=0)
    return pd.DataFrame(paths @ rng.normal(size=(factors, series)) + own)


def test_factors_are_levels_projected_on_eigenvectors_of_differences():
    panel = factor_panel(2, 2, series=8)
    fit = CommonBubble(factors=2, **QUICK).fit(panel)
    scaled = panel / panel.diff().std(ddof=0)
    vectors = np.linalg.svd(scaled.diff()[1:] - scaled.diff().mean(), full_matrices=False)[2][:2].T
    loadings = np.sqrt(8) * vectors * np.sign(vectors.sum(axis=0))
    assert_allclose(fit.params["loadings"], loadings, atol=1e-9)
    assert_allclose(fit.states[["factor.1", "factor.2"]], scaled @ loadings / 8, atol=1e-8)


@pytest.mark.parametrize(("factors", "trends"), [(1, 1), (3, 3), (3, 1), (4, 2)])
def test_factors_and_trends_are_counted(factors, trends):
    fits = [CommonBubble(**QUICK).fit(factor_panel(factors, trends, seed=k)) for k in range(5)]
    assert sum(len(fit.factors) == factors for fit in fits) >= 4
    assert sum(fit.trends == trends for fit in fits) >= 4


def test_a_small_panel_has_one_factor_and_no_count_of_trends():
    fit = CommonBubble(**QUICK).fit(factor_panel(2, 2, series=4))
    assert (fit.factors, fit.trends) == (["factor.1"], None)


@pytest.mark.parametrize(
    "absent", [slice(None, 150), slice(150, None), slice(100, 160)], ids=["joins", "leaves", "gap"]
)
def test_a_series_far_from_the_others_comes_and_goes_without_a_jump(absent):
    panel = CommonBubble().simulate(200, 5, seed=2)
    panel["s5"] += 1000
    holed = panel.copy()
    holed.iloc[absent, -1] = np.nan
    fit = CommonBubble(**QUICK).fit(holed)
    moves, whole = (one.states["factor.1"].diff() for one in (fit, fit.apply(panel)))
    assert (moves - whole).abs().max() < 0.3 * whole.std()


def test_an_empty_row_leaves_the_estimates_standing():
    fit = CommonBubble(lags=1, leads=1).fit(CommonBubble().simulate(150, 3))
    assert_allclose(fit.filter().update(np.full(3, np.nan)), fit.states.iloc[-1])


def test_a_refit_keeps_the_signs_and_order_of_its_factors():
    panel, model = factor_panel(3, 3, series=10), CommonBubble(factors=3, **QUICK)
    start = model.fit(panel[:380])
    start.params["loadings"] = start.params["loadings"][:, [2, 0, 1]] * [1, -1, -1]
    overlap = model.fit(panel, start=start).params["loadings"].T @ start.params["loadings"] / 10
    assert_allclose(overlap, np.eye(3), atol=0.15)


def test_unusable_requests_say_what_to_do():
    panel = CommonBubble().simulate(100, 2)
    with pytest.raises(DataError, match="2 series cannot have 3 factors"):
        CommonBubble(factors=3).fit(panel)
    with pytest.raises(DataError, match="'s2' moves by the same amount"):
        CommonBubble().fit(panel.assign(s2=np.arange(100.0)))
    with pytest.raises(ValueError, match=r"'min_window'.*cannot exceed"):
        CommonBubble(min_window=200, max_window=100)
    with pytest.raises(ValueError, match="`psi` must be stationary"):
        CommonBubble().simulate(100, params={"psi": [1.1]})
