"""How far refits move the main states: python -m benchmarks.models.refit_jumps [KIND ...].

A jump is the new fit's state less the old fit's, on the first row that the new one publishes.
Its unit is an ordinary row: the median size of that state's change from one row to the next,
over the rows that each fit filtered out of sample.
"""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from benchmarks.models.common_trend import weekly_oil
from benchmarks.models.multilevel_factor import fred_md
from benchmarks.models.score_factor import GROUPS, nine_series
from benchmarks.models.trend_cycle import PAPER, us_panel
from benchmarks.parts import REFERENCE, chosen
from estimators import CommonBubble, CommonTrend, Fit, Model, MultilevelFactor, ScoreFactor


@dataclass(frozen=True)
class Run:
    name: str
    model: Model
    panel: Callable[[], pd.DataFrame]
    states: list[str]
    every: int = 12
    after: int = 120


def monthly(file: str) -> pd.DataFrame:
    return pd.read_csv(REFERENCE / file, index_col=0, parse_dates=True).resample("MS").last()


def oil() -> pd.DataFrame:
    return monthly("prices/oil-daily.csv") / [42, 1, 1]


def energy() -> pd.DataFrame:
    return monthly("prices/energy-stocks-monthly.csv")


def nine() -> pd.DataFrame:
    return nine_series(REFERENCE)


def fred() -> pd.DataFrame:
    return fred_md(REFERENCE)[1]


def runs() -> Iterator[Run]:
    bubble = ["factor.1", "fundamental.1", "bubble.1"]
    yield Run("monthly oil", CommonBubble(), oil, bubble)
    yield Run("energy stocks", CommonBubble(), energy, bubble)
    yield Run("monthly oil, logs", CommonBubble(), lambda: np.log(oil()), bubble)
    yield Run("energy stocks, logs", CommonBubble(), lambda: np.log(energy()), bubble)
    yield Run("weekly oil", CommonTrend(), weekly_oil, ["trend"])
    yield Run("monthly oil, logs", CommonTrend(), lambda: np.log(oil()), ["trend"])
    yield Run("nine series", ScoreFactor(), nine, ["factor.1"])
    yield Run("nine series, 2 factors", ScoreFactor(factors=2), nine, ["factor.1", "factor.2"])
    yield Run("FRED-MD", ScoreFactor(), fred, ["factor.1"], every=24)
    yield Run("energy stock returns", ScoreFactor(), lambda: np.log(energy()).diff(), ["factor.1"])
    yield Run("nine series", MultilevelFactor(groups=GROUPS), nine, ["factor.common"])
    yield Run("FRED-MD", fred_md(REFERENCE)[0], fred, ["factor.common"], every=24)
    yield Run("US quarterly", PAPER, us_panel, ["trend.1", "trend.GDPC1", "cycle.GDPC1"], every=4)


def adopted_fits(model: Model, panel: pd.DataFrame, after: int, every: int) -> Iterator[Fit]:
    """As a monitor makes them: on expanding windows, each from the last one adopted."""
    start = None
    for seed, end in enumerate(range(after, len(panel), every)):
        window = panel.iloc[:end]
        window = window.loc[:, window.count() >= model.least_values()]
        window = window.drop(columns=list(model.redundant_series(window)))
        fit = model.for_panel(list(window), {}).fit(window, seed=seed, start=start)
        if fit.problem() is None:
            start = Fit.from_dict(fit.to_dict(rows=False))
            yield fit


def jumps(fits: list[Fit], panel: pd.DataFrame, states: list[str]) -> pd.DataFrame:
    """By refit and state, in ordinary rows."""
    ends = [len(fit.frame) for fit in fits]
    moves, changes = {}, []
    for old, new, begin, end in zip(fits, fits[1:], ends, ends[1:], strict=False):
        before, after = (fit.apply(panel.iloc[: end + 1]).states[states] for fit in (old, new))
        changes.append(before.diff().iloc[begin:end])
        moves[before.index[-1]] = after.iloc[-1] - before.iloc[-1]
    return pd.DataFrame(moves).T.abs() / pd.concat(changes).abs().median()


def main() -> None:
    every_run = list(runs())
    kinds = dict.fromkeys(run.model.kind for run in every_run)
    parts, lines = chosen(argparse.ArgumentParser(description=__doc__), kinds).parts, {}
    for run in every_run:
        if run.model.kind in parts:
            panel = run.panel()
            fits = list(adopted_fits(run.model, panel, run.after, run.every))
            refused = len(range(run.after, len(panel), run.every)) - len(fits)
            for state, sizes in jumps(fits, panel, run.states).items():
                label = run.model.kind, run.name, state
                lines[label] = [len(sizes), refused, sizes.mean(), sizes.median(), sizes.max()]
    columns = ["refits", "refused", "mean", "median", "largest"]
    print(pd.DataFrame(lines, columns).T.round(2).to_string())


if __name__ == "__main__":
    main()
