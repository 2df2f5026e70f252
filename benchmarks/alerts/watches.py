"""The default `bubble` warnings on real prices, in levels and in logs."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from benchmarks.alerts.crashes import FILES, UNSCORED, counts, monthly, scores
from benchmarks.alerts.panels import show
from benchmarks.alerts.risks import LEVELS, episodes
from benchmarks.parts import REFERENCE
from estimators import CommonBubble
from estimators.crash_risk.levels import ALERT, WATCH

REFIT_EVERY = 60
MODEL = CommonBubble(max_order=0)  # orders play no part in a signal's level


def markets() -> Iterator[tuple[str, pd.DataFrame]]:
    for market in FILES:
        yield market, monthly(market)
    for market, file in [("oil", "prices/oil-daily"), ("S&P means", "history/sp500-monthly-means")]:
        prices = pd.read_csv(REFERENCE / f"{file}.csv", index_col=0, parse_dates=True)
        yield market, prices.resample("MS").last()


def open_levels(panel: pd.DataFrame) -> pd.DataFrame:
    """The level of the open episode on `factor.1` and on each series."""
    subjects, fit = pd.Index(["factor.1", *panel]), None
    levels = np.zeros((len(panel), len(subjects)), int)
    for first in range(UNSCORED, len(panel), REFIT_EVERY):
        known = panel.loc[:, panel[:first].count() >= CommonBubble().least_values()]
        fit = MODEL.fit(known[:first], start=fit)
        live = fit.filter()
        for row, values in enumerate(known.to_numpy()[first : first + REFIT_EVERY], first):
            live.advance([values])
            for signal in live.signals():
                if signal.subject in subjects:
                    levels[row, subjects.get_loc(signal.subject)] = LEVELS[signal.level]
    return pd.DataFrame(episodes(levels), panel.index, subjects)


def main() -> None:
    table = {}
    for market, prices in markets():
        for transform, panel in (("level", prices), ("log", np.log(prices))):
            levels = open_levels(panel)
            common = levels.pop("factor.1")
            alerted = common.index[(common == ALERT) & (common.shift() != ALERT)]
            on = levels.clip(lower=common, axis=0).to_numpy() >= WATCH
            table[f"{market}, {transform}"] = {
                "Common episode open": f"{(common[UNSCORED:] >= WATCH).mean():.0%}",
                "Common alerts": ", ".join(alerted.strftime("%Y-%m")),
                **scores([counts(prices, on)]),
            }
    show("Bubble watches. A series counts its own and the common one", pd.DataFrame(table).T)
