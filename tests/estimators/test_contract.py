"""What every model promises. A model without cases fails here."""

import importlib
import json
import pickle

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from estimators import MODELS, DataError, Filter, Fit, Model

CASES = [
    case
    for kind in sorted(MODELS)
    if MODELS[kind].__module__.startswith("estimators.")
    for case in importlib.import_module(f"tests.estimators.{kind.replace('-', '_')}.cases").CASES
]
LIVE_ROWS = 30
HORIZONS = (1, 6)
LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
TIE = 1.02
"""A ratio of losses below this is a tie: the model's parameters are estimated too."""


@pytest.fixture(scope="module", params=CASES, ids=lambda case: f"{case.model.kind}-{case.name}")
def case(request):
    return request.param


@pytest.fixture(scope="module")
def frame(case):
    panel = case.model.simulate(case.rows + LIVE_ROWS, len(case.order), seed=11)
    return panel.set_axis(pd.date_range("1990-01-01", periods=len(panel), freq="MS", tz="UTC"))


@pytest.fixture(scope="module")
def past(frame):
    return frame.iloc[:-LIVE_ROWS]


@pytest.fixture(scope="module")
def fit(case, past):
    return case.model.fit(past, seed=1)


@pytest.fixture(scope="module")
def ragged(frame):
    """The later rows with missing cells and one whole missing row."""
    rows = frame.to_numpy()[-LIVE_ROWS:].copy()
    rows[np.random.default_rng(0).random(rows.shape) < 0.15] = np.nan
    rows[7] = np.nan
    return rows


@pytest.fixture(scope="module")
def losses(case):
    """By horizon: the pinball loss of the model, a random walk and an AR(1), over four panels."""
    rows, found = 2 * case.rows, {horizon: [] for horizon in HORIZONS}
    for seed in range(5, 9):
        panel = case.model.simulate(rows + 200, len(case.order), seed=seed)
        live, values, ours = case.model.fit(panel.iloc[:rows]).filter(), panel.to_numpy(), []
        origins = np.arange(rows - 1, len(values) - max(HORIZONS), 2)
        for origin in origins:
            ours.append(live.forecast(max(HORIZONS)).quantiles(LEVELS))
            live.advance(values[origin + 1 : origin + 3])
        for horizon in HORIZONS:
            rivals = baseline_quantiles(values[:rows], values[origins], horizon)
            quantiles = [np.array(ours)[:, :, horizon - 1], *rivals]
            misses = values[origins + horizon, None] - np.array(quantiles)
            loss = (misses * (LEVELS[:, None] - (misses < 0))).mean(axis=(1, 2))
            found[horizon].append(loss / loss[1])  # so that each series counts alike
    return {horizon: np.mean(each, axis=(0, 2)) for horizon, each in found.items()}


def baseline_quantiles(past, lasts, horizon):
    """Of a random walk and an AR(1), by origin, level and series, from their own past errors."""
    slopes, intercepts = np.transpose([np.polyfit(x[:-1], x[1:], 1) for x in past.T])
    for slope, intercept in ((1.0, 0.0), (slopes, intercepts)):
        fitted, ahead = past[:-horizon], lasts
        for _ in range(horizon):
            fitted, ahead = intercept + slope * fitted, intercept + slope * ahead
        yield ahead[:, None] + np.quantile(past[horizon:] - fitted, LEVELS, axis=0)


def through_json(data):
    return json.loads(json.dumps(data, allow_nan=False))


def test_fit_is_usable(fit, past):
    assert fit.problem() is None
    assert fit.states.index.equals(past.index)
    assert list(fit.states.columns) == fit.filter().names
    assert fit.states.columns.is_unique
    assert np.isfinite(fit.states.iloc[-1]).all()
    assert set(fit.std_errors) <= set(fit.params)
    assert f"{fit.loglik:.2f}" in fit.summary()


def test_simulation_follows_its_seed(case):
    first, again, other = (case.model.simulate(50, len(case.order), seed=k) for k in (1, 1, 2))
    assert first.shape == (50, len(case.order))
    assert first.equals(again)
    assert not first.equals(other)


def test_a_fit_can_be_simulated_from(case, fit):
    drawn = case.model.simulate(50, fit.series, params=fit.params)
    assert list(drawn) == fit.series
    assert np.isfinite(drawn.to_numpy()).all()
    assert not drawn.equals(case.model.simulate(50, fit.series))
    with pytest.raises(ValueError, match="'zeta' is not one of this model's params"):
        case.model.simulate(50, fit.series, params={"zeta": 1})


def test_a_walk_gives_what_each_row_would(fit, frame, ragged):
    rows = np.vstack([frame.to_numpy()[-LIVE_ROWS:], ragged])  # the join makes for signals
    rows[20, 0] += 10 * frame.iloc[:, 0].std()
    live, walker = fit.filter(), fit.filter()
    for row, estimates, numbers, signals in zip(rows, *walker.walk(rows, 3, LEVELS), strict=True):
        assert_array_equal(estimates, live.update(row))
        forecast = live.forecast(3)
        assert_array_equal(numbers, [forecast.mean, *forecast.quantiles(LEVELS)])
        assert repr(signals) == repr(live.signals())
    assert walker.to_dict() == live.to_dict()


def test_peeking_at_versions_of_rows_is_running_copies(fit, ragged):
    live, versions = fit.filter(), ragged.reshape(3, LIVE_ROWS // 3, -1)
    assert_array_equal(live.peek_each(versions), [fit.filter().run(rows) for rows in versions])
    assert live.to_dict() == fit.filter().to_dict()


def test_row_by_row_equals_batch(fit, past, ragged):
    live = fit.filter()
    stepped = [live.update(row) for row in ragged]
    whole = pd.DataFrame(np.vstack([past, ragged]), columns=past.columns)
    batch = fit.apply(whole).states.to_numpy()
    assert_array_equal(stepped, batch[-LIVE_ROWS:])  # to the bit: a restart reruns in batch
    assert np.isfinite(stepped).all()


def test_advancing_ends_where_updating_does(fit, ragged):
    advanced, updated = fit.filter(), fit.filter()
    advanced.advance(ragged[:0])
    advanced.advance(ragged[:-1])
    for row in ragged[:-1]:
        updated.update(row)
    assert advanced.signals() == updated.signals()
    assert_array_equal(advanced.forecast(2).mean, updated.forecast(2).mean)
    assert_array_equal(advanced.update(ragged[-1]), updated.update(ragged[-1]))


def test_states_do_not_look_ahead(fit, past):
    assert_array_equal(fit.apply(past.iloc[:100]).states, fit.states.iloc[:100])


def test_restored_equals_uninterrupted(fit, ragged):
    live = fit.filter()
    live.run(ragged[:8])
    restored = Filter.from_dict(through_json(live.to_dict()))
    assert restored.signals() == live.signals()
    assert_array_equal(restored.run(ragged[8:]), live.run(ragged[8:]))
    assert_array_equal(restored.forecast(3).quantiles([0.1]), live.forecast(3).quantiles([0.1]))


def test_saved_fit_comes_back_whole(fit):
    restored = Fit.from_dict(through_json(fit.to_dict()))
    pd.testing.assert_frame_equal(restored.states, fit.states, check_exact=True, check_freq=False)
    assert restored.summary() == fit.summary()
    assert Model.from_dict(through_json(fit.model.to_dict())) == fit.model


def test_results_survive_pickling(fit, ragged):
    live = fit.filter()
    live.run(ragged[:8])
    forecast = live.forecast(3)
    results = fit.model, fit, fit.summary(), live, forecast, live.signals()
    model, twin, summary, twin_live, twin_forecast, signals = pickle.loads(pickle.dumps(results))
    assert (model, signals) == (fit.model, live.signals())
    assert twin.to_dict() == fit.to_dict()
    assert summary._repr_html_() == fit.summary()._repr_html_()
    assert_array_equal(twin_forecast.quantiles([0.1]), forecast.quantiles([0.1]))
    assert_array_equal(twin_live.run(ragged[8:]), live.run(ragged[8:]))


def test_the_forecast_table_is_dated_and_labelled(fit, frame):
    table, forecast = fit.forecast(4, [0.025, 0.9]), fit.filter().forecast(4)
    assert table.index.equals(frame.index[-LIVE_ROWS:][:4])
    assert list(table["mean"]) == fit.series
    assert_array_equal(table["mean"], forecast.mean)
    assert_array_equal([table["2.5%"], table["90%"]], forecast.quantiles([0.025, 0.9]))


def test_intervals_and_pvalues_follow_the_standard_errors(fit):
    def check(params, errors, intervals, pvalues):
        assert errors.keys() == intervals.keys() == pvalues.keys()
        for name, error in errors.items():
            if isinstance(error, dict):
                check(params[name], error, intervals[name], pvalues[name])
            else:
                law = stats.norm(params[name], np.where(error > 0, error, 1e-300 + error))
                assert_allclose(intervals[name], law.interval(0.9), atol=1e-12)
                tail = np.minimum(law.cdf(0), law.sf(0))
                assert_allclose(pvalues[name], np.where(error > 0, 2 * tail, pvalues[name]))

    check(fit.params, fit.std_errors, fit.conf_int(0.1), fit.pvalues)


def test_a_labelled_row_is_matched_by_label_or_refused(fit, frame):
    row = frame.iloc[-LIVE_ROWS]
    live = fit.filter()
    for given in (row[::-1], row[::-1].to_dict(), row.reset_index(drop=True), list(row)):
        assert_array_equal(live.peek(given), live.peek(row.to_numpy()))
    with pytest.raises(DataError, match=f"'typo' is not a series.*'{row.index[0]}' is not among"):
        live.update(row.rename({row.index[0]: "typo"}))


def test_looking_changes_nothing(fit, ragged):
    watched, left_alone = fit.filter(), fit.filter()
    for row in ragged[:10]:
        watched.peek(row + 5)
        watched.forecast(2)
        watched.signals()
        peeked = watched.peek(row)
        assert_array_equal(watched.update(row), peeked)
        assert_array_equal(left_alone.update(row), peeked)


def test_forecasts_have_ordered_quantiles(fit, past):
    forecast = fit.filter().forecast(6)
    quantiles = forecast.quantiles([0.05, 0.5, 0.95])
    assert forecast.mean.shape == (6, past.shape[1])
    assert quantiles.shape == (3, 6, past.shape[1])
    assert (np.diff(quantiles, axis=0) > 0).all()
    assert ((quantiles[0] < forecast.mean) & (forecast.mean < quantiles[2])).all()


def test_one_step_intervals_cover_the_models_own_data(case):
    panel = case.model.simulate(case.rows + 200, len(case.order), seed=5)
    live = case.model.fit(panel.iloc[: case.rows]).filter()
    covered = []
    for row in panel.to_numpy()[case.rows :]:
        low, high = live.forecast(1).quantiles([0.05, 0.95])[:, 0]
        covered.append((low < row) & (row < high))
        live.update(row)
    assert 0.82 < np.mean(covered) < 0.97


@pytest.mark.parametrize("horizon", HORIZONS)
def test_forecasts_beat_or_tie_the_baselines_on_the_models_own_data(losses, horizon):
    model, *baselines = losses[horizon]
    assert model / min(baselines) < TIE


def test_reordering_series_reorders_forecasts(case, fit, past):
    moved = case.model.fit(past.iloc[:, case.order], seed=1)
    gap = moved.filter().forecast(3).mean - fit.filter().forecast(3).mean[:, case.order]
    assert_allclose(gap / past.std().to_numpy()[case.order], 0, atol=case.tolerance)


def test_rescaling_series_rescales_forecasts(case, fit, past):
    scaled = case.model.fit(past * case.scales, seed=1)
    gap = scaled.filter().forecast(3).mean / case.scales - fit.filter().forecast(3).mean
    assert_allclose(gap / past.std().to_numpy(), 0, atol=case.tolerance)


def test_fits_through_missing_values_and_leaves_its_input_alone(case, past):
    holed = past.mask(np.random.default_rng(3).random(past.shape) < 0.05)
    holed.iloc[60] = np.nan
    holed.iloc[:40, -1] = np.nan
    before = holed.copy()
    fit = case.model.fit(holed, seed=1)
    row = past.to_numpy()[-1].copy()
    row[0] = np.nan
    given = row.copy()
    assert np.isfinite(fit.filter().update(given)).all()
    assert fit.problem() is None
    assert holed.equals(before)
    assert_array_equal(given, row)


def test_tasks_can_run_elsewhere_in_any_order(case, fit, past):
    def remote(function, tasks):
        shipped = [pickle.loads(pickle.dumps((function, task))) for task in reversed(list(tasks))]
        return [run(task) for run, task in shipped][::-1]

    assert case.model.fit(past, seed=1, map=remote).to_dict() == fit.to_dict()


def test_warm_start_survives_storage_and_a_changed_panel(case, fit, frame):
    stored = Fit.from_dict(through_json(fit.to_dict(rows=False)))
    warm = case.model.fit(frame, seed=2, start=stored)
    assert warm.problem() is None
    assert warm.loglik == pytest.approx(case.model.fit(frame, seed=2).loglik, abs=2.0)
    fewer = frame.iloc[:, :-1]
    model = case.model.for_panel(list(fewer.columns), {})
    assert model.fit(fewer, start=stored).series == list(fewer.columns)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda panel: np.where(np.arange(len(panel)) < 3, panel.iloc[:, 1], np.nan), "3 values"),
        (lambda panel: 4.0, "constant"),
        (lambda panel: panel.iloc[:, 0], "duplicates"),
        (lambda panel: np.where(np.arange(len(panel)) == 9, np.inf, panel.iloc[:, 1]), "infinite"),
        (lambda panel: "text", "not numeric"),
    ],
)
def test_bad_series_is_named(case, past, spoil, cause):
    name = past.columns[1]
    with pytest.raises(DataError, match=f"'{name}'.*{cause}"):
        case.model.fit(past.assign(**{name: spoil(past)}))


def test_bad_row_is_refused_and_moves_nothing(fit, past):
    live = fit.filter()
    before = live.to_dict()
    with pytest.raises(DataError, match=f"'{past.columns[0]}'.*infinite"):
        live.update(np.full(past.shape[1], np.inf))
    with pytest.raises(DataError, match="values per row"):
        live.update(np.zeros(past.shape[1] + 1))
    assert live.to_dict() == before
