"""From findings to signals: the evidence, and one sentence."""

import functools
import math
from typing import Any

import numpy as np

from estimators.common_bubble.component import Parts
from estimators.common_bubble.detection import Detector, Finding
from estimators.common_bubble.run_up import FAST, SLOW
from estimators.common_bubble.sampler import Sampler
from estimators.common_bubble.sup_adf import CHANCES, sup_adf
from estimators.core.compiled import Array, dense
from estimators.core.filter import Filter
from estimators.core.signals import Signal

SHORTEST_RISE, LONGEST_RISE = 3, 60
MOST_EXPOSED, MOST_NAMED = 5, 3
LEAST_BUBBLE = 2.0  # in the shocks' scale: below it, the fit sees no more than noise
LEAST_LEAD, LARGEST_NU = 0.5, 10.0  # weaker leads or thinner tails make no run-ups
FAST_RISE = 10  # rows: where the weights FAST^k and SLOW^k match a rise equally well
TYPICAL_NU, TYPICAL_PATHS = 3.0, 4000


def bubble_signals(live: Filter, parts: Parts, budget: float) -> list[Signal]:
    if not 0 < budget < 1:
        raise ValueError(f"the budget must be a probability between 0 and 1, not {budget}")
    fit, factors = live.fit, live.state["factors"]
    if not factors.size:
        return []
    end, windows = np.array([factors.shape[1] - 1]), (fit.model.min_window, fit.model.max_window)
    statistics = [float(sup_adf(dense(factor), end, *windows)[0]) for factor in factors]
    tails = [
        float(np.interp(statistic, critical, CHANCES, left=1.0))
        for statistic, critical in zip(statistics, fit.constants["critical"], strict=True)
    ]
    detector = Detector(dense(live.state["recent"]), parts, fit.constants["modelled"], tails)
    return [_signal(live, parts, finding, statistics) for finding in detector.findings(budget)]


def _signal(live: Filter, parts: Parts, finding: Finding, statistics: list[float]) -> Signal:
    k, subject = finding.component, parts.subjects[finding.component]
    if finding.level == "hold":  # it is never published, and the paths are costly
        message = f"{subject} is still running up."
        return Signal("bubble", subject, "hold", message, {"run_up": finding.score})

    rows, rise = _rise(finding.sign * live.state["recent"][k])
    model, memory = live.fit.model, live.state["memory"][k]
    basis, distance, wait = _outlook(parts, memory, finding, rows, rise)
    crash, shock = parts.components[k].probabilities(memory, model.shock_size, model.shock_horizon)
    series, scales = live.fit.series, parts.projection.scales
    exposures = finding.sign * parts.exposures[:, k]
    exposed = [i for i in np.argsort(-exposures, kind="stable")[:MOST_EXPOSED] if exposures[i] > 0]
    evidence: dict[str, Any] = {
        "rows_since_start": rows,
        "above_fundamental": distance,
        "crash_probability": crash,
        "rows_to_peak": wait,
        "most_exposed": [series[i] for i in exposed],
        "exposures": [float(distance * exposures[i] * scales[i]) for i in exposed],
        "basis": basis,
        "shock_probability": shock,
        "run_up": finding.score,
    }
    if k < parts.count and not math.isnan(statistics[k]):
        evidence["bsadf"] = statistics[k]
    pace = "explosively" if finding.level == "alert" else "unusually fast"
    *others, last = evidence["most_exposed"][:MOST_NAMED]
    if k >= parts.count:
        message = f"{subject} is rising {pace}, apart from the other series."
    elif others:
        message = f"Prices are rising {pace} together, led by {', '.join(others)} and {last}."
    else:
        message = f"{last} is rising {pace}."
    return Signal("bubble", subject, finding.level, message, evidence)


def _rise(path: Array) -> tuple[int, float]:
    """The length and height of the last stretch that a random walk explains least well."""
    rows = np.flatnonzero(~np.isnan(path))
    earlier, last = rows[-LONGEST_RISE - 1 : -SHORTEST_RISE], rows[-1]
    start = earlier[np.argmax((path[last] - path[earlier]) / np.sqrt(last - earlier))]
    return int(len(path) - 1 - start), float(path[last] - path[start])


def _outlook(
    parts: Parts, memory: Array, finding: Finding, rows: int, rise: float
) -> tuple[str, float, int]:
    """Where the view comes from, the distance above the fundamental value, and the rows to peak.

    A fit to rows without a bubble has no leads, and would call the first one harmless. Then the
    whole rise is taken as the bubble of a model with one typical lead.
    """
    component, memory = parts.components[finding.component], memory.copy()
    memory[2] *= finding.sign
    scale = math.sqrt(memory[0, 1])
    can_run_up = component.psi.sum() > LEAST_LEAD and component.nu <= LARGEST_NU
    if can_run_up and memory[2, 0] > LEAST_BUBBLE * scale:
        return "fit", float(memory[2, 0]), component.rows_to_peak(memory)
    size = round(math.log(min(max(rise / scale, 1.0), 1e4)), 1)
    return "run-up", rise, _typical_wait(FAST if rows < FAST_RISE else SLOW, size)


@functools.cache
def _typical_wait(psi: float, log_size: float) -> int:
    return _typical(psi).rows_to_peak(np.array([math.exp(log_size)]))


@functools.cache
def _typical(psi: float) -> Sampler:
    return Sampler(np.array([psi]), TYPICAL_NU, 1, TYPICAL_PATHS, 0)
