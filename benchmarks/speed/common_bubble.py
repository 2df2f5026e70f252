"""Sup ADF against pyexuber, and CommonBubble's warm refit against its cold fit."""

from collections.abc import Iterator
from functools import partial

import exuber
import numpy as np

from benchmarks.speed.harness import Comparison, report, seconds
from estimators import CommonBubble
from estimators.common_bubble.sup_adf import sup_adf
from estimators.core.threads import cap_threads


def comparisons() -> Iterator[Comparison]:
    cap_threads()
    walk, end = np.random.default_rng(0).normal(size=2000).cumsum(), np.array([1999])
    ours, theirs = partial(sup_adf, walk, end, 24, 2000), partial(exuber.radf, walk, 24)
    np.testing.assert_allclose(ours()[0], theirs().bsadf[-1, 0], atol=1e-6)
    times = seconds(ours, calls=2000), seconds(theirs)
    yield Comparison("Sup ADF, one new row at 2,000", "pyexuber", *times, 500)
    model = CommonBubble()
    for series in (1, 3, 20):
        panel = model.simulate(500, series)
        cold = partial(model.fit, panel)
        warm = partial(cold, start=model.fit(panel.iloc[:-5]))
        np.testing.assert_allclose(warm().loglik, cold().loglik, atol=0.05)
        work = f"CommonBubble warm refit, {series} series by 500"
        yield Comparison(work, "a cold fit", seconds(warm), seconds(cold), 5)


if __name__ == "__main__":
    report(comparisons())
