"""The guard's verdicts on each row. `estimators.guard.guard` describes the rule."""

import math

import numpy as np

from estimators.core.compiled import Array, kernel
from estimators.guard.series import (
    ELAPSED,
    FALLEN,
    GAIN,
    HELD,
    INCREDIBLE,
    LARGEST,
    LAST,
    LEAST_STEPS,
    OLD_FALLEN,
    OLD_GAIN,
    OLD_SHIFT,
    ORDINARY,
    QUOTE,
    RETURN_WITHIN,
    REVERSIBLE,
    SHIFT,
    SIGNED,
    SINCE_SUSPECT,
    STEPS,
    SUSPECT,
    accept,
    distance_between,
    give_way,
    is_near_zero,
    splice,
)

PASSED, IMPLAUSIBLE, BEYOND_LIMIT, NEW_LEVEL = range(4)

THRESHOLD, LOW, HIGH, LOGGED, DIFFERENCED = range(5)
"""The columns of `settings`."""

MOST_HELD = 3
"""After so many implausible values in succession, the next is followed wherever it is."""


@kernel
def _turbulence(distances: Array, series: int) -> float:
    """By how much the other series' moves widen the threshold of one."""
    others = distances.copy()
    others[series] = np.nan
    others = np.sort(others[~np.isnan(others)])[::-1]
    if not len(others):
        return 2.0
    middle = len(others) // 2
    # A shock may strike only a part of the panel. So may a fault, hence the cap.
    part = min(others[min(middle, 1 + len(others) // 10)], 25.0)
    return max(1.0, others[middle] / 1.5, part / 2)


@kernel
def _falls_with_panel(ratios: Array, series: int) -> bool:
    """Whether most other series fell at least a third as far, however calm this one is."""
    if not 0 < ratios[series] < 1:
        return False
    others = (~np.isnan(ratios)).sum() - 1
    return bool(2 * ((ratios <= ratios[series] ** (1 / 3)).sum() - 1) > others)


@kernel
def _is_among_prices(ratios: Array) -> bool:
    """Whether all series but one at most moved by a small share, unlike returns or growth rates."""
    steady = ((ratios > 0.8) & (ratios < 1.25)).sum()
    return bool(steady >= max(2, (~np.isnan(ratios)).sum() - 1))


@kernel
def _threshold(line: Array, base: float, value: float, turbulence: float) -> float:
    """`base`, widened for a short history, a small percentage and a turbulent panel."""
    if line[STEPS] < LEAST_STEPS:
        return base * turbulence
    widened = base * (1 + 100 / line[STEPS] ** 2)
    if not line[SIGNED] and value > 0:
        step = math.log(value / line[LAST])
        widened *= min(max(math.sqrt(0.4 / abs(step)), 1.0), 4.0)
        if step > math.log(INCREDIBLE):  # no market rises so, whatever the rest of the feed says
            turbulence = 1.0
    elif not line[SIGNED] and value == line[SHIFT]:  # feeds write 0 for "no quote"
        turbulence = 1.0
    return widened * turbulence


@kernel
def _judge(line: Array, setting: Array, quote: float, distance: float, turbulence: float) -> int:
    """The verdict on a quote that is far from the last good one, or follows a suspect."""
    logged, value = setting[LOGGED] > 0, quote * line[GAIN] + line[SHIFT]
    threshold = setting[THRESHOLD]
    if line[HELD] and is_near_zero(line):  # wider noise lands near any level now and then
        threshold = min(threshold, ORDINARY)
    if line[HELD]:
        suspect = line[SUSPECT] * line[GAIN] + line[SHIFT]
        moved = value
        if not line[SIGNED] and value > 0 and suspect > 0:  # measure the step at the old level
            moved, suspect = line[LAST] * value / suspect, line[LAST]
        onward = distance_between(line, logged, moved, suspect, line[SINCE_SUSPECT])
        # A feed that is stuck repeats itself, which is no evidence of a new level.
        confirmed = quote != line[SUSPECT] or (line[HELD] >= MOST_HELD and quote != 0)
        if onward < min(distance, threshold * turbulence):
            if not confirmed and line[HELD] < RETURN_WITHIN:
                return IMPLAUSIBLE
            splice(line, line[SUSPECT], setting[DIFFERENCED] > 0)
            return NEW_LEVEL
    if distance <= _threshold(line, threshold, value, turbulence):
        return PASSED
    if line[REVERSIBLE]:
        before = quote * line[OLD_GAIN] + line[OLD_SHIFT]
        if distance_between(line, logged, before, line[LAST], line[ELAPSED]) < threshold / 2:
            line[GAIN], line[SHIFT], line[REVERSIBLE] = line[OLD_GAIN], line[OLD_SHIFT], 0
            line[FALLEN] = line[OLD_FALLEN]
            return NEW_LEVEL
    if line[HELD] >= MOST_HELD and quote != 0:
        give_way(line, quote)
        return NEW_LEVEL
    return IMPLAUSIBLE


@kernel
def screen(
    state: Array, settings: Array, quotes: Array, elapsed: Array, verdicts: np.ndarray, out: Array
) -> None:
    """Move `state` over the rows of `quotes`, and fill `verdicts` and `out`.

    `out` takes, by row and series: the spliced value, the gain and the shift after the row, the
    last good quote before it, the distance from that, and the price with its falls left in.
    """
    width = quotes.shape[1]
    ratios = np.empty(width)
    for row in range(len(quotes)):
        distances = out[4, row]
        for k in range(width):
            line, quote = state[k], quotes[row, k]
            line[ELAPSED] += elapsed[row]
            line[SINCE_SUSPECT] += elapsed[row]
            out[0, row, k], out[3, row, k] = np.nan, line[QUOTE]
            distances[k] = ratios[k] = np.nan
            if quote < settings[k, LOW] or quote > settings[k, HIGH]:
                verdicts[row, k] = BEYOND_LIMIT
            elif not math.isnan(quote + line[LAST]):
                ratios[k] = quote / line[QUOTE] if line[QUOTE] > 0 else np.nan
                value, logged = quote * line[GAIN] + line[SHIFT], settings[k, LOGGED] > 0
                distances[k] = distance_between(line, logged, value, line[LAST], line[ELAPSED])
        for k in range(width):
            line, quote = state[k], quotes[row, k]
            if not math.isnan(quote) and verdicts[row, k] == PASSED:
                far = distances[k] > settings[k, THRESHOLD] and not _falls_with_panel(ratios, k)
                if far and line[STEPS] < LEAST_STEPS:
                    far = settings[k, LOGGED] > 0 or _is_among_prices(ratios)
                if far or line[HELD]:
                    turbulence = _turbulence(distances, k)
                    verdicts[row, k] = _judge(line, settings[k], quote, distances[k], turbulence)
                if verdicts[row, k] == IMPLAUSIBLE:
                    line[LARGEST] = max(line[LARGEST] if line[HELD] else 0, abs(quote))
                    line[HELD], line[SUSPECT], line[SINCE_SUSPECT] = line[HELD] + 1, quote, 0
                else:
                    out[0, row, k] = accept(line, quote)
            out[1, row, k], out[2, row, k] = line[GAIN], line[SHIFT]
            out[5, row, k] = out[0, row, k] * line[FALLEN]
