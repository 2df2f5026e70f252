"""The paper's table of explained variance, its test of the shocks, and its spectra."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.stats import zscore
from statsmodels.multivariate.pca import PCA
from statsmodels.stats.sandwich_covariance import S_hac_simple

from estimators import DataError, Fit, TrendCycle
from estimators.trend_cycle.onatski import onatski_test

MODEL = TrendCycle(factors=4, shocks=2, trends=1, robust=False)


@pytest.fixture(scope="module")
def fit():
    return MODEL.fit(MODEL.simulate(300, 40, params={"variances": 0.1}, seed=1))


def test_explained_variance_is_that_of_static_and_dynamic_principal_components(fit):
    table = fit.explained_variance(6)
    assert_allclose(table["static"], 100 * PCA(fit.frame.diff().iloc[1:], 6).rsquare[1:])
    values, lags, total = zscore(np.diff(fit.frame, axis=0)), np.arange(-11, 12), np.zeros(40)
    covariances = [values[k:].T @ values[: len(values) - k] for k in range(12)]
    covariances = np.array([each.T for each in covariances[:0:-1]] + covariances)
    for frequency in 2 * np.pi * np.arange(-12, 13) / 25:
        weights = (1 - abs(lags) / 12) * np.exp(-1j * frequency * lags)
        total += np.linalg.eigvalsh(np.tensordot(weights, covariances, 1))[::-1]
    assert_allclose(table["dynamic"], 100 * total.cumsum()[:6] / total.sum())


def test_onatskis_test_counts_the_shocks(fit):
    table = fit.onatski_test(frequencies=15)
    assert (table["p"][:2] < 0.01).all()
    assert table["p"][2:].max() > 0.05
    with pytest.raises(DataError, match="lower `most`"):
        fit.onatski_test(frequencies=5)
    with pytest.raises(DataError, match="`apply` the fit"):
        Fit.from_dict(fit.to_dict(rows=False)).onatski_test()


def test_onatskis_test_has_its_size():
    rng, chances = np.random.default_rng(0), []
    for _ in range(400):
        changes = rng.standard_normal((120, 60)) + rng.standard_normal((120, 1))
        chances.append(onatski_test(changes, 5, 40)["p"])
    rejected = (pd.DataFrame(chances) < 0.1).mean()
    assert rejected[0] > 0.95
    assert 0.06 < rejected[1] < 0.14


def test_spectra_add_up_to_the_variances_and_start_from_the_long_run_ones(fit):
    spectra, changes = fit.spectra(), fit.smoothed[["trend.1", "cycle.1"]].diff().iloc[1:]
    assert list(spectra) == ["trend.1", "cycle.1", "residual.1", "residual.2"]
    assert spectra.index[[0, -1]].tolist() == pytest.approx([200, 2])
    assert_allclose(2 * np.pi * spectra[changes.columns].mean(), changes.var(), rtol=0.02)
    long_run = S_hac_simple((changes - changes.mean()).to_numpy(), 11).diagonal() / len(changes)
    assert_allclose(2 * np.pi * spectra[changes.columns].iloc[0], long_run, rtol=0.05)
