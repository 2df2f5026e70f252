import numpy as np
import pytest
from numpy.testing import assert_allclose

from estimators.core.robust import huber, row_scale


def test_huber_moments_are_those_of_the_clipped_values():
    values = np.random.default_rng(0).standard_t(2, (400, 5))
    values[::7, 0], values[3, 1] = np.nan, 1e50
    centres, spreads = huber(values, 4)
    clipped = np.clip(values, centres - 4 * spreads, centres + 4 * spreads)
    assert_allclose([centres, spreads], [np.nanmean(clipped, 0), np.nanstd(clipped, 0)], atol=1e-9)
    assert (spreads < 3).all()


def test_a_series_that_seldom_moves_keeps_its_plain_spread():
    steps = np.zeros((200, 1))
    steps[::40] = 0.25
    assert huber(steps, 4)[1] == pytest.approx(steps.std())


def test_row_scale_is_the_lower_median_of_at_least_five():
    rng = np.random.default_rng(1)
    for _ in range(300):
        sizes = np.abs(rng.normal(0, 3, rng.integers(1, 30))).round(1)
        sizes[rng.random(len(sizes)) < rng.random()] = np.nan
        seen = list(sizes[~np.isnan(sizes)])
        seen += [0] * (min(len(sizes), 5) - len(seen))
        assert row_scale(sizes) == max(1, np.quantile(seen, 0.5, method="lower") / 0.6745)
