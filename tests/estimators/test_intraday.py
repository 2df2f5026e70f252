import numpy as np

from estimators.intraday import VolatilityPattern

SLOTS = np.tile(np.repeat([0, 1, 2, 3], [1, 19, 60, 20]), 40)
TRUE = np.array([15, 2, 0.5, 1.5])
PRICES = (np.random.default_rng(0).normal(size=(len(SLOTS), 8)) * TRUE[SLOTS, None]).cumsum(0)


def test_the_overnight_gap_and_the_shape_of_the_day_are_learnt():
    factors = VolatilityPattern(4, 100).run(PRICES, SLOTS, np.zeros(len(SLOTS)))
    average = TRUE[SLOTS[1:100]].mean()
    np.testing.assert_allclose(factors[-100:], TRUE[SLOTS[-100:]] / average, rtol=0.15)


def test_a_factor_is_known_before_its_row_and_blocks_agree():
    missed = np.zeros(len(SLOTS))
    whole = VolatilityPattern(4, 100).run(PRICES, SLOTS, missed)
    pattern = VolatilityPattern(4, 100)
    first = pattern.run(PRICES[:1000], SLOTS[:1000], missed[:1000])
    wild = pattern.copy().run(PRICES[1000:1001] * 100, SLOTS[1000:1001], missed[:1])
    rest = pattern.run(PRICES[1000:], SLOTS[1000:], missed[1000:])
    np.testing.assert_array_equal(np.concatenate([first, rest]), whole)
    assert wild[0] == whole[1000]


def test_the_row_after_an_outage_carries_the_variance_of_those_missed():
    factors = VolatilityPattern(2, 100).run(PRICES[:2], [1, 1], [0, 48])
    assert factors.tolist() == [1, 7]
