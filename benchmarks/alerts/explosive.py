"""The alert scorecard: python -m benchmarks.alerts.explosive [PART ...].

Panels are watched as a monitor would: a first fit on 120 rows, a refit after 30 more, and the
filter's own signals on every row. `--quick` takes a tenth of the panels.
"""

import argparse
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.alerts import watches
from benchmarks.alerts.panels import (
    BUBBLES,
    FITTED,
    NULLS,
    PEAK,
    bubble_panel,
    detections,
    null_panel,
    rising_adf,
    show,
)
from benchmarks.parts import chosen
from estimators import CommonBubble, Signal
from estimators.core.compiled import Array

SERIES, REFIT_EVERY, CLOSE_AFTER = 8, 30, 2
NULL_PANELS, BUBBLE_PANELS, EVIDENCE_PATHS = 400, 100, 100
HOLD, WATCH, ALERT = 1, 2, 3
LEVELS = {"hold": HOLD, "watch": WATCH, "alert": ALERT}
CHEAP = CommonBubble(max_order=0)
"""Orders play no part in a signal's level, and searching them would be most of the cost."""


def follow(
    model: CommonBubble, panel: pd.DataFrame, every: int = REFIT_EVERY
) -> Iterator[tuple[Any, list[Signal]]]:
    """The filter and its signals after each row that follows the first fit."""
    fit = None
    for first in range(FITTED, len(panel), every):
        fit = model.fit(panel.iloc[:first], start=fit)
        live = fit.filter()
        for row in panel.to_numpy()[first : first + every]:
            live.advance([row])
            yield live, live.signals()


@dataclass(frozen=True)
class Watched:
    """Panel by row: the highest level on some subjects, or sup ADF on them."""

    factors: Array
    first_series: Array
    other_series: Array
    adf_factor: Array
    adf_first_series: Array
    adf_series: Array

    @property
    def anything(self) -> Array:
        return np.maximum.reduce([self.factors, self.first_series, self.other_series])


def watch(panels: Iterator[pd.DataFrame]) -> Watched:
    def read(live: Any, signals: list[Signal]) -> list[float]:
        levels = [0, 0, 0]
        for signal in signals:
            group = 0 if signal.subject.startswith("factor") else 1 + (signal.subject != "s1")
            levels[group] = max(levels[group], LEVELS[signal.level])
        adf = [rising_adf(path) for path in live.state["recent"]]
        count = len(live.fit.factors)
        return [*levels, adf[0], adf[count], max(adf[count:])]

    readings = [[read(*step) for step in follow(CHEAP, panel)] for panel in panels]
    return Watched(*np.moveaxis(np.array(readings), -1, 0))


@cache
def nulls(kind: str, panels: int, series: int = SERIES) -> Watched:
    rng = np.random.default_rng([series, *kind.encode()])
    return watch(null_panel(kind, rng, series) for _ in range(panels))


def episodes(levels: Array) -> Array:
    """By panel and row, the number of the episode that is open, or 0."""
    numbers, count, quiet = np.zeros(levels.shape), np.zeros(len(levels)), CLOSE_AFTER
    for row, level in enumerate(levels.T):
        opens = (quiet >= CLOSE_AFTER) & (level >= WATCH)
        quiet = np.where(opens | (quiet < CLOSE_AFTER) & (level >= HOLD), 0, quiet + 1)
        count += opens
        numbers[:, row] = count * (quiet < CLOSE_AFTER)
    return numbers


def adf_limit(kinds: tuple[str, ...], panels: int, reading: str) -> float:
    """Where sup ADF alone raises as many false alarms on those panels as the whole monitor."""
    watched = [nulls(kind, panels) for kind in kinds]
    rate = np.mean([one.anything.max(axis=1) == ALERT for one in watched])
    return float(np.quantile([getattr(one, reading).max(axis=1) for one in watched], 1 - rate))


def false_alarms(share: float) -> None:
    panels = int(share * NULL_PANELS)
    limits = [adf_limit(kinds, panels, "adf_factor") for kinds in (NULLS, NULLS[:1])]
    cases = {kind: nulls(kind, panels) for kind in (*NULLS, "geometric", "momentum")}
    cases["GARCH, 1 series"] = nulls("GARCH", panels, 1)
    cases["GARCH, 40 series"] = nulls("GARCH", panels // 4, 40)
    table = {
        name: {
            "alert": np.mean(one.anything.max(axis=1) == ALERT),
            "watch": np.mean(one.anything.max(axis=1) >= WATCH),
            "rows with a factor's episode": np.mean(episodes(one.factors) > 0),
            "sup ADF, same rate": np.mean(one.adf_factor.max(axis=1) > limits[0]),
            "sup ADF, set for t(4)": np.mean(one.adf_factor.max(axis=1) > limits[1]),
        }
        for name, one in cases.items()
    }
    show("Panels with a false alarm in 60 rows", pd.DataFrame(table).T.map("{:.1%}".format))


def detection(share: float) -> None:
    for common, reading in ((True, "adf_factor"), (False, "adf_series")):
        limits = [adf_limit(k, int(share * NULL_PANELS), reading) for k in (NULLS, NULLS[:1])]
        table = {}
        for name, bubble in BUBBLES.items():
            rng = np.random.default_rng([common, *name.encode()])
            one = watch(
                bubble_panel(bubble, rng, SERIES, common=common).iloc[: PEAK + 1]
                for _ in range(int(share * BUBBLE_PANELS))
            )
            ours, adf = one.first_series, one.adf_first_series
            wrong = np.maximum(one.factors, one.other_series)
            if common:
                ours, adf = one.factors, one.adf_factor
                wrong = np.maximum(one.first_series, one.other_series)
            numbers = episodes(ours)[:, -bubble.rows :]
            table[name] = {
                "alert": detections(bubble.lead(ours == ALERT)),
                "sup ADF, same rate": detections(bubble.lead(adf > limits[0])),
                "sup ADF, set for t(4)": detections(bubble.lead(adf > limits[1])),
                "watch": detections(bubble.lead(ours >= WATCH)),
                "alert elsewhere": f"{np.mean(~np.isnan(bubble.lead(wrong == ALERT))):.0%}",
                "reopened": f"{np.mean([len(set(line) - {0}) > 1 for line in numbers]):.0%}",
            }
        where = "the common factor" if common else "one series"
        show(f"Bubbles in {where}: found, and mean rows before the peak", pd.DataFrame(table).T)


def evidence(share: float) -> None:
    """What the default model says on every alert row up to the peak, beside what happened."""
    table = {}
    for name, bubble in BUBBLES.items():
        rng, said = np.random.default_rng(list(name.encode())), []
        for _ in range(int(share * EVIDENCE_PATHS)):
            steps = follow(CommonBubble(), pd.DataFrame(bubble.draw(rng)[: PEAK + 1]))
            for row, (_, signals) in enumerate(steps, FITTED):
                if PEAK - row < bubble.rows and signals and signals[0].level == "alert":
                    said.append({**signals[0].evidence, "left": PEAK - row})
        rows = pd.DataFrame(said)
        late = bubble.rows - rows["left"] - rows["rows_since_start"]
        table[name] = {
            "basis is the fit": f"{np.mean(rows['basis'] == 'fit'):.0%}",
            "crash probability": f"{rows['crash_probability'].mean():.2f}",
            "crashed": f"{np.mean(rows['left'] == 0):.2f}",
            "median rows to peak": f"{rows['rows_to_peak'].median():.0f}",
            "was": f"{rows['left'].median():.0f}",
            "start dated late by": f"{late.median():.0f}" if name.startswith("AR") else "",
        }
    show("The evidence of alerts on single series", pd.DataFrame(table).T)


PARTS = {
    "false-alarms": false_alarms,
    "detection": detection,
    "evidence": evidence,
    "real": lambda share: watches.main(),
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true")
    arguments = chosen(parser, PARTS)
    for part in arguments.parts:
        PARTS[part](0.1 if arguments.quick else 1.0)
