"""From the detectors to signals."""

from typing import TYPE_CHECKING

import numpy as np

from estimators.common_bubble.sup_adf import CHANCES, sup_adf
from estimators.core.compiled import dense
from estimators.core.signals import Level, Signal

if TYPE_CHECKING:
    from estimators.common_bubble.filter import CommonBubbleFilter


def bubble_signals(live: "CommonBubbleFilter", budget: float) -> list[Signal]:
    """A watch where a rising factor is explosive, and an alert where the model agrees."""
    model, history = live.fit.model, live.state["history"]
    if history.shape[1] <= model.min_window:
        return []
    signals = []
    for k in range(live.count):
        path = dense(history[k])
        ends = np.array([len(path) - 1])
        statistic = sup_adf(path, ends, model.min_window, model.max_window)[0]
        chance = np.interp(statistic, live.fit.constants["critical"][k], CHANCES)
        if chance > 0.2 or path[-1] <= path[-model.min_window // 2 :].mean():
            continue
        crash, shock = live.components[k].probabilities(
            live.state["memory"][k], model.shock_size, model.shock_horizon
        )
        level: Level = "watch" if chance <= (0.1 if shock > 0.5 else 0.05) else "hold"
        if chance <= CHANCES[-1] and shock >= 1 - budget:
            level = "alert"
        rows = 1 + int(np.argmax((path[-1] - path[-2::-1]) / np.sqrt(np.arange(1, len(path)))))
        evidence = {"rows_since_start": rows, "crash_probability": crash, "bsadf": float(statistic)}
        message = f"{live.subjects[k]} has risen explosively for {rows} rows."
        signals.append(Signal("bubble", live.subjects[k], level, message, evidence))
    return signals
