import numpy as np
import pandas as pd
import pytest

from estimators.guard import Guard, Settings


def prices(rows=200, series=4, seed=0):
    random = np.random.default_rng(seed)
    steps = random.normal(size=(rows, 1)) + random.normal(size=(rows, series))
    return 50 * np.exp(0.01 * steps.cumsum(axis=0))


def screen(quotes, **settings):
    return Guard([Settings(**settings)] * quotes.shape[1]).run(quotes)


def cells(mask):
    return [tuple(cell) for cell in np.argwhere(mask).tolist()]


@pytest.mark.parametrize("series", [1, 2, 4, 30])
@pytest.mark.parametrize("ratio", [100, 0.01, 10, 0.25, 0, -1])
def test_a_bad_tick_is_held_out_and_nothing_else_changes(series, ratio):
    quotes = prices(series=series)
    expected = quotes.copy()
    quotes[150, 0] *= ratio
    expected[150, 0] = np.nan
    screened = screen(quotes)
    np.testing.assert_array_equal(screened.values, expected)
    assert screened.last_good[150, 0] == quotes[149, 0]


def test_bad_ticks_in_one_row_do_not_vouch_for_each_other():
    quotes = prices(series=20)
    quotes[150, :6] *= 0.01
    assert cells(screen(quotes).held) == [(150, k) for k in range(6)]


@pytest.mark.parametrize("ratio", [0.8, 0.5, 0.1, 0.01])
@pytest.mark.parametrize("series", [2, 5, 30])
def test_a_fall_of_the_whole_panel_passes(series, ratio):
    quotes = prices(series=series)
    quotes[150:] *= ratio
    np.testing.assert_array_equal(screen(quotes).values, quotes)


def test_a_calm_series_may_fall_with_wild_ones():
    quotes = prices() ** [0.02, 3, 3, 3]
    quotes[150:] *= 0.7
    assert not screen(quotes).held.any()


@pytest.mark.parametrize("row", [0, 1, 2, 3, 5])
def test_a_bad_tick_among_the_first_values_makes_no_jump(row):
    quotes = prices()
    quotes[row, 0] *= 100
    values = screen(quotes).values[:, 0]
    assert np.nanmax(values) / np.nanmin(values) < 2
    assert np.isnan(values).sum() == 1


def test_returns_are_not_mistaken_for_prices_at_the_start():
    panels = np.random.default_rng(0).normal(size=(300, 30, 4))
    assert not any(screen(returns).held.any() for returns in panels)


def test_a_row_of_zeros_is_no_crash():
    quotes = prices()
    quotes[150] = 0
    assert cells(screen(quotes).held) == [(150, k) for k in range(4)]


@pytest.mark.parametrize("ratio", [0.5, 0.25, 10, 1e-3, 1e6])
def test_after_a_split_models_see_the_series_as_it_would_have_been(ratio):
    clean = prices()
    quotes = clean.copy()
    quotes[150:, 0] *= ratio
    screened = screen(quotes)
    assert cells(screened.held) == [(150, 0)]
    np.testing.assert_allclose(screened.values[151:], clean[151:])
    np.testing.assert_allclose(screened.values[151:] / screened.gain[151:], quotes[151:])


def test_a_differenced_series_keeps_its_true_changes_after_a_collapse():
    quotes = prices()
    quotes[150:, 0] *= 0.41
    values = screen(quotes, logged=True, differenced=True).values[:, 0]
    changes = np.diff(np.log(np.delete(values, 150)))[149:]
    np.testing.assert_allclose(changes, np.diff(np.log(quotes[150:, 0])))


@pytest.mark.parametrize("rows", [2, 3, 6])
@pytest.mark.parametrize("stuck", [None, 0.0, 9999.0])
def test_a_run_of_bad_ticks_leaves_no_trace(rows, stuck):
    clean = prices()
    quotes = clean.copy()
    quotes[150 : 150 + rows, 0] = clean[150 : 150 + rows, 0] * 100 if stuck is None else stuck
    values = screen(quotes).values
    np.testing.assert_array_equal(values[150 + rows :], clean[150 + rows :])
    assert np.nanmax(np.abs(np.log(values / clean))) < 0.1


def test_garbage_never_reaches_the_models():
    clean = prices()
    quotes = clean.copy()
    quotes[150:160, 0] = 10 ** np.random.default_rng(1).uniform(3, 12, 10)
    values = screen(quotes).values
    assert np.nanmax(np.abs(np.log(values / clean))) < 0.5
    assert not np.isnan(values[163:]).any()


@pytest.mark.parametrize("seed", range(5))
def test_returns_that_change_to_percent_are_followed(seed):
    clean = np.random.default_rng(seed).normal(0, 0.01, (300, 4))
    quotes = clean.copy()
    quotes[150:, 0] *= 100
    values = screen(quotes).values[:, 0]
    assert not np.isnan(values[170:]).any()
    assert np.nanmax(np.abs(values)) < 1


def test_a_rate_that_seldom_moves_is_not_chopped():
    random = np.random.default_rng(0)
    moves = random.choice([0, 0.25, -0.25, 0.75], (3000, 1), p=[0.97, 0.012, 0.015, 0.003])
    assert not screen(5 + moves.cumsum(axis=0)).held.any()


def test_a_value_beyond_a_hard_limit_is_never_followed():
    quotes = prices()
    quotes[150:, 0] *= 100
    screened = screen(quotes, threshold=np.inf, high=1000)
    assert cells(screened.held) == [(row, 0) for row in range(150, 200)]


def test_a_declared_split_holds_nothing_out():
    clean = prices()
    guard = Guard([Settings()] * 4)
    guard.run(clean[:150])
    guard.rescale(0, 0.25)
    np.testing.assert_array_equal(guard.run(clean[150:] * [0.25, 1, 1, 1]).values, clean[150:])


@pytest.mark.parametrize("seed", range(5))
def test_blocks_of_any_length_and_columns_in_any_order_agree(seed):
    random = np.random.default_rng(seed)
    quotes = prices(300, 5, seed)
    for row, k in zip(random.integers(300, size=20), random.integers(5, size=20), strict=True):
        quotes[row : row + random.choice([1, 2, 300]), k] *= random.choice([100, 0.5, -1, np.nan])
    whole, order = screen(quotes), random.permutation(5)
    guard, parts = Guard([Settings()] * 5), []
    for block in np.split(quotes[:, order], np.sort(random.integers(300, size=60))):
        guard = guard.copy()
        parts.append(guard.run(block).values)
    assert whole.held.any()
    np.testing.assert_array_equal(np.concatenate(parts), whole.values[:, order])


@pytest.mark.parametrize("logged", [False, True])
def test_real_stocks_pass_and_planted_faults_do_not(reference, logged):
    quotes = pd.read_csv(reference / "prices/us-stocks-daily.csv", index_col=0).to_numpy()
    assert screen(quotes, logged=logged).held.mean() <= 1e-4
    rows = np.arange(150, len(quotes), 23)
    columns = np.random.default_rng(0).integers(20, size=len(rows))
    for ratio, least in ((100, 1), (0.01, 1), (0.5, 0.9)):
        planted = quotes.copy()
        planted[rows, columns] *= ratio
        assert screen(planted, logged=logged).held[rows, columns].mean() >= least


def test_the_spring_of_2020_passes(reference):
    table = pd.read_csv(reference / "macro/fred-md-2022-04.csv", index_col=0)
    guard = Guard([Settings(logged=code in (4, 5, 6)) for code in table.iloc[0]])
    held = pd.DataFrame(guard.run(table.iloc[1:].to_numpy()).held, table.index[1:])
    assert not held.loc[["3/1/2020", "4/1/2020"]].any(axis=None)
    assert held.mean(axis=None) < 1e-4
