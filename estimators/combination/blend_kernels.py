"""The blend's recursion: a mean of its members' quantiles, weighted by exp(regret).

A member's regret is how much less pinball loss it has had than the weighted members, in units of
the blend's spread. The members are the three experts, the model, and a compromise: halfway between
the model's median and the regression's, with the regression's spread. That one gains from a model
that knows something the regression does not, even if it is the worse of the two alone.
"""

import numpy as np

from estimators.calibration import LEVELS
from estimators.combination.expert_kernels import AR, EXPERTS, SIZE, WIDENING
from estimators.core.compiled import Array, kernel

MODEL, COMPROMISE = EXPERTS, EXPERTS + 1
MEMBERS = EXPERTS + 2
STRETCH = MEMBERS
"""What is learnt for a series and horizon is the regrets, and then the log of the stretch."""
QUANTILES, LOW, HIGH = 2 * EXPERTS, 2 * EXPERTS + 5, 2 * EXPERTS + 6
"""A pending forecast holds centres, sizes, the model's quantiles and the blend's outer two."""

SHAPE = np.array([-2.123, -0.766, 0.0, 0.766, 2.123])
"""The quantiles of a Student t with 5 degrees of freedom, over its mean absolute value."""
POOLING = 2.0
"""The panel's mean regret counts this many times a series' own."""
LARGEST_REGRET, DEEPEST_REGRET = 3.0, 6.0
"""Of one row, and of all rows for each step ahead: a member that fell behind can come back."""
REACH = 15.0
"""The model is kept within so many sizes of the regression, so a wild fit does little harm."""
OWN_STEP, PANEL_STEP, WIDEST_STRETCH = 0.01, 0.05, 0.5
"""The log of the 90% interval's stretch moves by these times (missed − 0.1) / √horizon."""


@kernel
def run(
    values: Array,
    advice: Array,
    floors: Array,
    model: Array,
    pending: Array,
    first: int,
    own: Array,
    panel: Array,
    blended: Array,
) -> None:
    """Learn from each row of `values`, and fill `blended` with the forecasts made after it.

    `pending` is a ring over the last `horizon` rows, in which the first row has place `first`.
    """
    rows, width, horizon, _ = advice.shape
    members, weights = np.zeros((MEMBERS, 5)), np.zeros(MEMBERS)
    losses, total = np.zeros(MEMBERS), np.zeros((2, MEMBERS + 1))
    for t in range(rows):
        for h in range(horizon):
            due = pending[(first + t + horizon - 1 - h) % horizon, h]
            _learn(values[t], due, h, own, panel, members, weights, losses, total)
        for h in range(horizon):
            issued, absent = pending[(first + t) % horizon, h], True
            for i in range(width):
                said = model[t, i, h] if len(model) else advice[t, i, h, :0]
                if _issue(advice[t, i, h], said, issued[i]):
                    absent = False
                else:
                    _level(own[h, i])
            if absent:
                _level(panel[h])
            for i in range(width):
                out = blended[t, i, h]
                if np.isnan(issued[i, AR]):
                    if len(model):
                        for k in range(6):
                            out[k] = model[t, i, h, k]
                        out[6] = 1.0
                    continue
                present = _members(issued[i], members)
                _weigh(own, panel, h, i, present, weights)
                for k in range(5):
                    out[1 + k] = _mixed(members, weights, present, k)
                out[0], out[6] = out[3], weights[MODEL] + weights[COMPROMISE] / 2
                if present > EXPERTS:
                    skew, reach = model[t, i, h, 0] - model[t, i, h, 3], issued[i, SIZE + AR]
                    if np.isfinite(skew):
                        out[0] += out[6] * min(max(skew, -reach), reach)
                _finish(out, np.exp(own[h, i, STRETCH] + panel[h, STRETCH]), floors[t, i])
                issued[i, LOW], issued[i, HIGH] = out[1], out[5]


@kernel
def _issue(advice: Array, model: Array, issued: Array) -> bool:
    """Note what the experts and the model say. Returns whether the model has a say."""
    for k in range(len(issued)):
        issued[k] = advice[k] if k < QUANTILES else np.nan
    if not len(model) or not np.isfinite(model[1] + model[3] + model[5] + advice[AR]):
        return False
    reach = REACH * advice[SIZE + AR]
    for k in range(5):
        quantile = model[3] + (model[1 + k] - model[3]) * advice[WIDENING]
        issued[QUANTILES + k] = min(max(quantile, advice[AR] - reach), advice[AR] + reach)
    return True


@kernel
def _level(regrets: Array) -> None:
    """A model that is absent will join level with the best expert."""
    regrets[MODEL] = regrets[COMPROMISE] = max(regrets[0], regrets[1], regrets[2])


@kernel
def _members(issued: Array, members: Array) -> int:
    """Fill in each member's quantiles, and return how many members there are."""
    for k in range(5):
        for e in range(EXPERTS):
            members[e, k] = issued[e] + SHAPE[k] * issued[SIZE + e]
        members[MODEL, k] = issued[QUANTILES + k]
        members[COMPROMISE, k] = members[AR, k] + (issued[QUANTILES + 2] - issued[AR]) / 2
    return EXPERTS if np.isnan(issued[QUANTILES]) else MEMBERS


@kernel
def _weigh(own: Array, panel: Array, h: int, i: int, present: int, weights: Array) -> None:
    """Forecasts of several rows overlap, so each says less, and they borrow from those of one."""
    best, total = -np.inf, 0.0
    for m in range(present):
        merit = own[h, i, m] + POOLING * panel[h, m]
        if h:
            merit += own[0, i, m] + POOLING * panel[0, m]
        weights[m] = merit / (h + 1)
        best = max(best, weights[m])
    for m in range(MEMBERS):
        weights[m] = np.exp(weights[m] - best) if m < present else 0.0
        total += weights[m]
    for m in range(present):
        weights[m] /= total


@kernel
def _mixed(members: Array, weights: Array, present: int, k: int) -> float:
    """As distances from one member, so that members that agree give exactly their value."""
    distance = 0.0
    for m in range(present):
        distance += weights[m] * (members[m, k] - members[AR, 2])
    return float(members[AR, 2] + distance)


@kernel
def _finish(out: Array, stretch: float, floor: float) -> None:
    """Stretch the 90% interval, and bend the lower quantiles of a price to stay above 0."""
    median = out[3]
    out[1] = min(median + stretch * (out[1] - median), out[2])
    out[5] = max(median + stretch * (out[5] - median), out[4])
    if floor > 0:
        lifted = max(median, floor)
        for k in range(6):
            share = (out[k] - median) / lifted
            out[k] = lifted * (np.exp(max(share, -7.0)) if share < 0 else 1 + share)


@kernel
def _learn(
    row: Array,
    due: Array,
    h: int,
    own: Array,
    panel: Array,
    members: Array,
    weights: Array,
    losses: Array,
    total: Array,
) -> None:
    """Score the forecasts of `row` that were made h + 1 rows before."""
    deepest, overlap = -DEEPEST_REGRET * (h + 1), np.sqrt(h + 1)
    for m in range(MEMBERS + 1):
        total[0, m] = total[1, m] = 0.0
    for i in range(len(row)):
        unit = (due[i, HIGH] - due[i, LOW]) / 4
        if np.isnan(row[i]) or not unit > 0:
            continue
        present = _members(due[i], members)
        _weigh(own, panel, h, i, present, weights)
        usual = 0.0
        for m in range(present):
            losses[m] = 0.0
            for k in range(5):
                error = (row[i] - members[m, k]) / unit
                losses[m] += (LEVELS[k] - (error < 0)) * error / 5
            usual += weights[m] * losses[m]
        if not np.isfinite(usual):
            continue
        for m in range(present):
            regret = min(max(usual - losses[m], -LARGEST_REGRET), LARGEST_REGRET)
            own[h, i, m] = max(own[h, i, m] + regret, deepest)
            total[0, m] += regret
            total[1, m] += 1
        missed = ((row[i] < due[i, LOW] or row[i] > due[i, HIGH]) - 0.1) / overlap
        own[h, i, STRETCH] = _bounded(own[h, i, STRETCH] + OWN_STEP * missed)
        total[0, STRETCH] += missed
    for m in range(MEMBERS):
        if total[1, m]:
            panel[h, m] = max(panel[h, m] + total[0, m] / total[1, m], deepest)
    if total[1, AR]:
        step = PANEL_STEP * total[0, STRETCH] / total[1, AR]
        panel[h, STRETCH] = _bounded(panel[h, STRETCH] + step)


@kernel
def _bounded(stretch: float) -> float:
    """Without bounds, a price that stood still for long would take as long to be covered again."""
    return min(max(stretch, -WIDEST_STRETCH / 2), WIDEST_STRETCH)
