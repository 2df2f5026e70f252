"""A run's scores, as numbers and as tables to read."""

import math
from dataclasses import dataclass, field
from typing import Any, ClassVar

import pandas as pd

from estimators.scoring.comparison import LOSSES

SIGNIFICANCE = 0.05
_HEADINGS = dict(zip(LOSSES, ("RMSE", "MAE", "pinball", "Brier"), strict=True))
_BASELINES = {"random_walk": "RW", "ar1": "AR"}
_NAMES = {"random_walk": "a random walk", "ar1": "an AR(1)"}


@dataclass(frozen=True, eq=False)
class Scorecard:
    figures: pd.DataFrame
    """A line for each monitor, series, horizon and measure. `docs/scoring.md` has the columns."""
    nowcasts: pd.DataFrame = field(default_factory=pd.DataFrame)
    """The same for nowcasts, by `days_ahead` of the release in place of the horizon."""

    LEGEND: ClassVar[str] = (
        "/RW and /AR are the model's loss over that of a heavy-tailed random walk and of an AR(1): "
        "below 1, the model wins. * marks a difference that a Diebold-Mariano test finds at 5%. "
        "90% and 50% are how often those intervals held the outcome."
    )

    def tables(self) -> dict[str, pd.DataFrame]:
        """Tables of plain text by title: for each monitor, all series together, then each alone."""
        tables = {}
        for monitor, figures in self.figures.groupby("monitor", sort=False):
            together = figures["series"].isna()
            if together.any():
                tables[f"{monitor}: all series"] = _table(figures[together], ["horizon"])
            tables[f"{monitor}: by series"] = _table(figures[~together], ["series", "horizon"])
        for monitor, figures in self.nowcasts.groupby("monitor") if len(self.nowcasts) else ():
            figures = figures.rename(columns={"days_ahead": "days ahead"})
            tables[f"{monitor}: nowcasts"] = _table(figures, ["series", "days ahead"])
        return tables

    def verdict(self, monitor: str) -> str | None:
        """One sentence on all series together at the nearest horizon, or None without outcomes."""
        figures = self.figures[(self.figures["monitor"] == monitor) & self.figures["series"].isna()]
        if figures.empty:
            return None
        horizon = figures["horizon"].min()
        nearest = figures[figures["horizon"] == horizon].set_index("measure")
        loss, covered = nearest.loc["pinball"], nearest.loc["coverage90", "model"]
        rival = min(_BASELINES, key=loss.__getitem__)
        gain, name = 1 - loss["model"] / loss[rival], _NAMES[rival]
        ahead = "one row" if horizon == 1 else f"{horizon} rows"
        size = f"{abs(gain):.1%} {'less' if gain >= 0 else 'more'} pinball loss"
        if round(gain, 3) == 0:
            outcome = f"had about the same pinball loss as {name}"
        elif loss[f"{rival}_p"] < SIGNIFICANCE:
            outcome = f"{'beat' if gain > 0 else 'lost to'} {name}, with {size}"
        else:
            outcome = f"had {size} than {name}, which may be chance"
        return (
            f"Forecasts {ahead} ahead {outcome}, and 90% intervals held {covered:.0%} of outcomes."
        )


def _table(figures: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    lines: dict[tuple[Any, ...], dict[str, str]] = {}
    for score in figures.sort_values(keys, kind="stable").to_dict("records"):
        place = {key: f"{score[key]:{'' if key == 'series' else 'g'}}" for key in keys}
        line = lines.setdefault(tuple(place.values()), place | {"n": f"{score['outcomes']:,}"})
        if heading := _HEADINGS.get(score["measure"]):
            if "series" in keys:
                line[heading] = f"{score['model']:.4g}"
            for baseline, short in _BASELINES.items():
                line[f"{heading}/{short}"] = _ratio(score, baseline)
        else:
            line[f"{score['measure'].removeprefix('coverage')}%"] = f"{score['model']:.1%}"
    return pd.DataFrame(list(lines.values()))


def _ratio(score: dict[str, Any], baseline: str) -> str:
    """A space stands where there is no mark, so that digits line up."""
    ratio = score["model"] / score[baseline] if score[baseline] else math.nan
    mark = "*" if score[f"{baseline}_p"] < SIGNIFICANCE else " "
    return "" if math.isnan(ratio) else f"{ratio:{'.2f' if ratio < 1000 else '.0e'}}{mark}"
