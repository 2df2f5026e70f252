import numpy as np
import pytest

from estimators.nowcasting import LEAD_IN, Bridge, Indicators

QUARTERS, FITTED = 400, 200


def economy(series=6, seed=0):
    """Monthly growth, and indicators that measure it with noise."""
    rng = np.random.default_rng(seed)
    growth = rng.normal(size=3 * QUARTERS)
    return growth, growth[:, np.newaxis] + 0.2 * rng.normal(size=(3 * QUARTERS, series))


def errors_and_size(slow, fast, months):
    """Of the nowcasts of the later quarters, with that many of their months out."""
    fast = fast.reshape(QUARTERS, 3, -1)
    bridge, errors = Bridge(slow[:FITTED], Indicators(fast[:FITTED])), []
    for quarter in range(FITTED, QUARTERS):
        known, window = (array[quarter - LEAD_IN : quarter + 1].copy() for array in (slow, fast))
        known[-1] = window[-1, months:] = np.nan
        errors.append(bridge.nowcast(known, window)[-1] - slow[quarter])
    return np.array(errors), bridge.sizes(window, 1)[0]


@pytest.mark.parametrize("levels", [False, True])
def test_errors_are_those_of_the_months_that_are_not_out(levels):
    growth, indicators = economy()
    means = growth.cumsum().reshape(-1, 3).mean(axis=1)
    slow, fast = (
        (means, indicators.cumsum(0)) if levels else (np.diff(means, prepend=0), indicators)
    )
    for months in (1, 2, 3):
        # The best nowcast takes the indicators' mean, and 0 for a month that is not out.
        missed = (indicators.mean(axis=1) - growth).reshape(-1, 3)
        unknown = np.where(np.arange(3) < months, missed, -growth.reshape(-1, 3))
        best = (unknown[FITTED:] @ [3, 2, 1] + missed[FITTED - 1 : -1] @ [0, 1, 2]) / 3
        errors, size = errors_and_size(slow, fast, months)
        assert errors.std() == pytest.approx(best.std(), rel=0.08)
        assert size == pytest.approx(np.abs(errors).mean(), rel=0.3)


def test_a_value_of_the_last_month_is_told_from_a_mean():
    growth, indicators = economy()
    assert errors_and_size(growth[2::3], indicators, 3)[0].std() < 0.1


@pytest.mark.parametrize("fill", [np.nan, 1.0, "noise"])
def test_indicators_that_tell_nothing_do_no_harm(fill):
    slow, fast = economy()[0][:QUARTERS], economy(30, seed=1)[1]
    errors, size = errors_and_size(slow, fast if fill == "noise" else fast * 0 + fill, 3)
    assert errors.std() < 1.05 * slow[FITTED:].std()
    assert size == pytest.approx(0.8, rel=0.3)


def test_a_nowcast_from_indicators_far_beyond_the_fit_is_not_sure_of_itself():
    growth, indicators = economy()
    fast, slow = indicators.reshape(QUARTERS, 3, -1), growth[2::3]
    bridge = Bridge(slow[:FITTED], Indicators(fast[:FITTED]))
    window = fast[FITTED - LEAD_IN : FITTED + 1].copy()
    sizes = []
    for collapse in (0, -4, -45):
        window[-1, -1] = collapse
        sizes.append(bridge.sizes(window, 1)[0])
    assert sizes[0] == sizes[1] < 0.1
    # The slow value moves one for one, and 40 of those 45 lie beyond five standard deviations.
    assert sizes[2] == pytest.approx(40 / 2, rel=0.05)


def test_a_constant_is_its_own_nowcast():
    errors, size = errors_and_size(np.full(QUARTERS, 2.5), economy()[1], 2)
    assert not errors.any()
    assert size == 0
