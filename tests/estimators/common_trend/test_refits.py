"""The trend's start, its least speed, and how one fit hands over to the next."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from benchmarks.models.common_trend import weekly_oil
from benchmarks.models.refit_jumps import adopted_fits, jumps
from estimators import CommonTrend, Filter, Fit
from tests.estimators.common_trend import plain


@pytest.fixture(scope="module")
def oil(reference):
    """The calm years to 1995, in which the likelihood peaks at a trend that never moves."""
    return weekly_oil(reference)[:480]


@pytest.fixture(scope="module")
def fits(oil):
    return list(adopted_fits(CommonTrend(), oil, 120, 24))


def test_a_slow_trend_starts_at_the_mean_of_the_first_rows_and_says_so(fits, oil):
    fit = fits[0]
    states, _ = plain.run("spline", fit.params, oil.to_numpy()[:120], oil["wti"][:120].mean())
    assert_allclose(fit.states, states, atol=1e-9)
    assert "cannot tell the trend from a constant" in fit.warnings()[-1]
    assert np.isnan(fit.std_errors["alpha"])
    elsewhere = fit.apply(oil + 50 * fit.params["loadings"]).states["trend"]
    assert elsewhere.iloc[0] == pytest.approx(oil["wti"].iloc[0] + 50, abs=0.1)


def test_the_trend_neither_stands_still_nor_jumps(fits, oil):
    assert len(fits) == 15
    assert min(fit.params["alpha"] for fit in fits) > 0.003  # 0.039 on all rows
    assert jumps(fits, oil, ["trend"])["trend"].mean() < 1


def test_a_refit_takes_over_at_the_earlier_trend_and_fades_into_its_own(fits, oil):
    old, new = fits[4:6]
    own = Fit.from_dict(new.to_dict())
    own.constants["handover"] = None
    earlier, shown, alone = (fit.apply(oil).states for fit in (old, new, own))
    last = len(new.frame) - 1
    gaps = (shown - alone)["trend"].to_numpy()
    assert abs(gaps[last]) > 0.05
    assert shown["trend"].iloc[last] == pytest.approx(earlier["trend"].iloc[last])
    assert_allclose(gaps[last + np.array([24, 48, 100])], [gaps[last] / 2, 0, 0], atol=1e-12)
    assert_allclose(shown["trend"] + shown["cycle.wti"], oil["wti"])
    assert_array_equal(new.forecast(3), own.forecast(3))


def test_the_handover_stays_at_its_date_in_any_filter(fits, oil):
    fit = fits[5]
    end, whole = len(fit.frame), fit.apply(oil).states.to_numpy()
    live = Filter.from_dict(fit.filter().to_dict())
    assert_array_equal([live.update(row) for row in oil.to_numpy()[end:]], whole[end:])
    later = Fit.from_dict(fit.to_dict(rows=False)).filter_before(oil.index[30:])
    own = Fit.from_dict(fit.to_dict(rows=False))
    own.constants["handover"] = None
    gaps = later.run(oil[30:])[:, 0] - own.filter().run(oil[30:])[:, 0]
    assert np.abs(gaps).argmax() == end - 1 - 30
