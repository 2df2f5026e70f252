"""A run's scores, as numbers and as tables to read."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import pandas as pd

from estimators.scoring.comparison import LOSSES

SIGNIFICANCE = 0.05
_HEADINGS = dict(zip(LOSSES, ("RMSE", "MAE", "pinball", "Brier"), strict=True))
_BASELINES = {"random_walk": "RW", "ar1": "AR"}


@dataclass(frozen=True, eq=False)
class Scorecard:
    figures: pd.DataFrame
    """A line for each monitor, series, horizon and measure. `docs/scoring.md` has the columns."""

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
        return tables


def _table(figures: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    lines: dict[tuple[Any, ...], dict[str, str]] = {}
    for score in figures.sort_values(keys, kind="stable").to_dict("records"):
        place = {key: str(score[key]) for key in keys}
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
