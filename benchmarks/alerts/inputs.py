"""Does any other input improve crash risk? `python -m benchmarks.alerts.inputs`

Each is added to volatility and the rise, fitted to industries before 1975, and scored on
industries and metals from then on, over the months that follow a rise of 50%.
"""

import numpy as np
import pandas as pd
from scipy.special import expit

from benchmarks.alerts.crashes import AHEAD, interval, monthly
from benchmarks.alerts.panels import show
from benchmarks.alerts.risks import BASE, FITTED, SPLIT, lines, regress
from estimators import CommonBubble
from estimators.common_bubble.run_up import run_up
from estimators.core.compiled import dense
from estimators.crash_risk.formula import LEAST_RISE

FIRST_FIT, REFIT_EVERY = 60, 120
MODEL = CommonBubble(factors=1, max_order=2, idiosyncratic=False)


def real_time_states(prices: pd.DataFrame) -> pd.DataFrame:
    """In levels, where the model finds leads. Each row's states come from an earlier fit."""
    known, parts = prices.dropna(how="all"), []
    for first in range(FIRST_FIT, len(known), REFIT_EVERY):
        panel = known.loc[:, known[:first].count() >= MODEL.least_values()]
        live, rows = MODEL.fit(panel[:first]).filter(), panel[first : first + REFIT_EVERY]
        parts.append(pd.DataFrame(live.run(rows), rows.index, live.names))
    states = pd.concat(parts).reindex(prices.index)
    return states.assign(share=(states["bubble.1"] / states["factor.1"]).clip(-1, 1))


def candidates(market: str) -> pd.DataFrame:
    prices = monthly(market)
    logs, rows = np.log(prices), np.arange(len(prices))
    own = pd.concat({name: real_time_states(prices[[name]]) for name in prices}, axis=1)
    own, common = own.swaplevel(axis=1), real_time_states(prices)
    factor = logs.diff().mean(axis=1).cumsum()
    inputs = {
        "Rise net of the common factor": logs.diff(AHEAD).sub(factor.diff(AHEAD), axis=0),
        "The model's `crash_probability`": own["crash_probability.1"],
        "The model's `shock_probability`": own["shock_probability.1"],
        "The model's bubble, as a share of the price": own["share"],
        "The common bubble, as a share of the factor": (0 * logs).add(common["share"], axis=0),
        "Sup ADF": own["bsadf.1"],
        "The run-up score": logs.apply(lambda path: run_up(dense(path), rows)),
    }
    return pd.DataFrame({name: np.ravel(values) for name, values in inputs.items()})


def main() -> None:
    extras = {market: candidates(market) for market in FITTED}
    table = pd.concat({market: lines(market).join(extras[market]) for market in FITTED}).dropna()
    table = table[table["rise"] > LEAST_RISE]
    early = table.loc[FITTED[0]].query(f"year < {SPLIT - 2}")
    late = table[table["scored"] & (table["year"] >= SPLIT)].set_index("year")

    def losses(inputs: list[str]) -> pd.Series:
        fitted = regress(early, inputs)
        return (expit(fitted["const"] + late[inputs] @ fitted[inputs]) - late["crash"]) ** 2

    trials = {name: [*BASE, name] for name in extras[FITTED[0]]}
    trials |= {"Without the rise": BASE[:1], "Without volatility": BASE[1:]}
    gains = {
        name: interval(
            pd.DataFrame({"base": losses(BASE), "tried": losses(inputs)}),
            lambda sums: 1 - sums["tried"] / sums["base"],
            "+.1%",
        )
        for name, inputs in trials.items()
    }
    show("Fall in the Brier score", pd.DataFrame({"Gain": gains}))


if __name__ == "__main__":
    main()
