import numpy as np
import pytest
from scipy import stats

from estimators.calibration import LEVELS
from estimators.scoring.comparison import Comparison, compare
from estimators.scoring.predictions import Predictions

ROWS = 600


def informed(scales=(1.0, 1.0), seed=0):
    """Random walks of unit steps, and a model that knows all but 0.5 ε of the next one."""
    rng = np.random.default_rng(seed)
    known, unknown = rng.normal(size=(2, ROWS, len(scales)))
    values = (np.sqrt(0.75) * known + 0.5 * unknown).cumsum(axis=0)
    model = Predictions.blank(ROWS, 1, len(scales))
    model.mean[50:-1, 0] = (values - 0.5 * unknown)[51:]
    model.quantiles[:] = model.mean + 0.5 * stats.norm.ppf(LEVELS).reshape(5, 1, 1, 1)
    return values * scales, Predictions(model.mean * scales, model.quantiles * scales)


def scores(values, model):
    found = compare("abc"[: values.shape[1]], values, model, np.ones(ROWS, dtype=bool))
    return {(score.series, score.measure): score for score in found}


def test_a_model_with_half_the_error_has_half_the_loss_and_wins_every_test():
    found = scores(*informed())
    for measure in ("rmse", "mae", "pinball"):
        assert found[None, measure].random_walk == pytest.approx(1)
        assert found[None, measure].model == pytest.approx(0.5, abs=0.04)
    for measure in ("rmse", "mae", "pinball", "brier"):
        score = found["a", measure]
        assert max(score.random_walk_dm, score.ar1_dm) < -4
        assert max(score.random_walk_p, score.ar1_p) < 0.001
    # A right forecast of classes with chances p expects 1 − Σp².
    assert found[None, "brier"].random_walk == pytest.approx(1 - 0.683**2 - 2 * 0.159**2, abs=0.04)
    for level in (50, 90):
        score = found[None, f"coverage{level}"]
        covered = [score.model, score.random_walk, score.ar1]
        assert covered == pytest.approx([level / 100] * 3, abs=0.03)


def test_units_do_not_weigh_in_the_pooled_scores():
    plain, scaled = scores(*informed()), scores(*informed((1e-6, 1e6)))
    for measure in ("rmse", "mae", "pinball", "brier"):
        assert vars(scaled[None, measure]) == pytest.approx(vars(plain[None, measure]))


def test_a_copy_of_a_series_adds_no_evidence():
    values, model = informed((1.0,))
    twice = Predictions(model.mean.repeat(2, -1), model.quantiles.repeat(2, -1))
    found = scores(values.repeat(2, -1), twice)
    assert found[None, "mae"].random_walk_dm == pytest.approx(found["a", "mae"].random_walk_dm)


def test_all_three_are_scored_on_the_outcomes_that_all_three_forecast():
    values, model = informed()
    values[100:110, 0], model.mean[200:205, 0, 0] = np.nan, np.nan
    found = scores(values, model)
    assert [found[name, "mae"].outcomes for name in ("a", "b", None)] == [534, 549, 1083]


def test_a_series_that_never_moves_stays_out_of_the_pool():
    values, model = informed()
    values[:, 1] = 3.0
    found = scores(values, model)
    assert found["b", "mae"].random_walk == 0
    assert found[None, "mae"].model == pytest.approx(
        found["a", "mae"].model / found["a", "mae"].random_walk
    )


def test_a_split_does_not_handicap_the_baselines():
    values, model = informed()
    gains, rescaled = np.where(np.arange(ROWS) < 300, 1, 0.5)[:, None], values * np.nan
    rescaled[300] = 0.5

    def later(gains, rescaled):
        said = Predictions(*((a + 1000) * gains[..., None] for a in (model.mean, model.quantiles)))
        comparison = Comparison("ab", 1, 50, [])
        comparison.add((values + 1000) * gains, said, np.arange(ROWS) > 300, rescaled)
        found = [score for score in comparison.scores() if score.series]
        return np.array([[s.model, s.random_walk, s.ar1] for s in found if s.measure == "pinball"])

    np.testing.assert_allclose(later(gains, rescaled), later(np.ones((ROWS, 1)), None) / 2)


@pytest.mark.parametrize("seed", range(3))
def test_scores_do_not_depend_on_how_rows_are_cut_into_blocks(seed, monkeypatch):
    monkeypatch.setattr("estimators.scoring.baselines.WINDOW", 40)
    rng = np.random.default_rng(seed)
    values = 100 + rng.standard_t(3, (200, 3)).cumsum(axis=0)
    mean = values[:, np.newaxis] + rng.normal(size=(200, 4, 3))
    quantiles = mean + stats.norm.ppf(LEVELS).reshape(5, 1, 1, 1)
    values[rng.random(values.shape) < [0, 0.2, 0.7]] = np.nan
    rescaled = np.where(rng.random(values.shape) < 0.02, 0.5, np.nan)
    counted = rng.random(200) < 0.9

    def found(blocks):
        comparison = Comparison("abc", 4, 20 * seed, [])
        for rows in blocks:
            model = Predictions(mean[rows], quantiles[:, rows])
            comparison.add(values[rows], model, counted[rows], rescaled[rows])
        return [vars(score) for score in comparison.scores()]

    rows = np.arange(200)
    whole, cut = found([rows]), found(np.split(rows, np.unique(rng.integers(1, 200, 50))))
    assert len(whole) == 4 * 4 * 6
    assert cut == [pytest.approx(score, nan_ok=True) for score in whole]
