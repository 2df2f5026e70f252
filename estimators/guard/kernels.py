"""The guard's recursion. `estimators.guard` describes the rule.

A series' state is one line of `state`. Its values there are spliced: quote · GAIN + SHIFT.
"""

import math

import numpy as np

from estimators.core.compiled import Array, kernel
from estimators.guard.ratios import round_ratio

PASSED, IMPLAUSIBLE, BEYOND_LIMIT, NEW_LEVEL = range(4)

LAST, QUOTE, ELAPSED, STEPS, SIGNED, GAIN, SHIFT = range(7)
"""The last good value, spliced and as quoted, the rows since, the number of steps learnt from,
and whether a value has ever been zero or less."""
HELD, SUSPECT, SINCE_SUSPECT, LARGEST = range(7, 11)
"""How many quotes in succession were implausible, the last, the rows since, and the largest."""
OLD_GAIN, OLD_SHIFT, REVERSIBLE = range(11, 14)
"""The splice before the latest, and for how many more values the series may return to it."""
FALLEN, OLD_FALLEN = 14, 15
"""The product of the falls that were spliced away and may be real, now and before the latest."""
PLAIN, LOG = 16, 19
RECENT, USUAL, PEAK = range(3)
"""From PLAIN for differences and from LOG for log ratios: their mean size over about 16 and 200
steps, and the largest, fading."""
FIELDS = 22

THRESHOLD, LOW, HIGH, LOGGED, DIFFERENCED = range(5)
"""The lines of `settings`."""

RECENT_WEIGHT, USUAL_WEIGHT, PEAK_FADE = 0.06, 0.005, 0.97
LEAST_STEPS = 3
MOST_HELD = 3
RETURN_WITHIN = 10
INCREDIBLE = 50.0
"""No real price is multiplied or divided by this much in one row."""
ORDINARY = 4.0
"""In standard deviations."""
_SD_PER_MEAN = math.sqrt(math.pi / 2)


@kernel
def _deviation(line: Array, kind: int, elapsed: float) -> float:
    """The standard deviation of a step over `elapsed` rows."""
    size = max(line[kind + RECENT], (line[kind + RECENT] + line[kind + USUAL]) / 2)
    return max(_SD_PER_MEAN * size * math.sqrt(elapsed), line[kind + PEAK] / 10)


@kernel
def _distance(line: Array, logged: bool, value: float, base: float, elapsed: float) -> float:
    """How many standard deviations `value` is from `base`."""
    plain = _deviation(line, PLAIN, elapsed)
    if line[SIGNED] or base <= 0:
        return abs(value - base) / plain
    if value <= 0:  # it has no ratio, and counts as a fall by 95% would
        return max(base - value, 3 * base) / plain
    step = abs(math.log(value / base))
    relative = step / _deviation(line, LOG, elapsed)
    if logged:
        return relative
    # A rate near zero moves by large ratios, and a volume by large amounts. Neither is at fault.
    return min(relative, max(value - base, base * step) / plain)


@kernel
def _is_near_zero(line: Array) -> bool:
    """Whether the series is noise about zero, as returns are."""
    reach = 2 * ORDINARY * _deviation(line, PLAIN, 1.0)
    return bool(line[SIGNED] and abs(line[LAST] - line[SHIFT]) < reach)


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
def _threshold(line: Array, base: float, value: float, turbulence: float) -> float:
    """`base`, widened for a short history, a small percentage and a turbulent panel."""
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
def _learn(line: Array, kind: int, step: float) -> None:
    size = step / math.sqrt(line[ELAPSED])
    if line[STEPS] > LEAST_STEPS:
        size = min(size, 2 * ORDINARY * max(line[kind + RECENT], line[kind + USUAL]))
    line[kind + RECENT] += max(RECENT_WEIGHT, 1 / line[STEPS]) * (size - line[kind + RECENT])
    line[kind + USUAL] += max(USUAL_WEIGHT, 1 / line[STEPS]) * (size - line[kind + USUAL])
    line[kind + PEAK] = max(PEAK_FADE * line[kind + PEAK], step)


@kernel
def _accept(line: Array, quote: float) -> float:
    value = quote * line[GAIN] + line[SHIFT]
    if value <= 0:
        line[SIGNED] = 1
    # A price that stands still says nothing about how far it goes when it moves.
    if abs(value - line[LAST]) > 1e-12 * abs(value):
        line[STEPS] += 1
        _learn(line, PLAIN, abs(value - line[LAST]))
        if not line[SIGNED]:
            _learn(line, LOG, abs(math.log(value / line[LAST])))
    line[LAST], line[QUOTE], line[ELAPSED], line[HELD] = value, quote, 0, 0
    line[REVERSIBLE] = max(line[REVERSIBLE] - 1, 0)
    return value


@kernel
def _splice(line: Array, quote: float, exact: bool) -> None:
    """From here on, `quote` stands for the last good value."""
    line[OLD_GAIN], line[OLD_SHIFT], line[REVERSIBLE] = line[GAIN], line[SHIFT], RETURN_WITHIN
    line[OLD_FALLEN], ratio = line[FALLEN], quote / line[QUOTE]
    positive = not line[SIGNED] and quote > 0 and line[QUOTE] > 0
    # A unit changes a negative series by a ratio too, but noise about zero has any ratio.
    new_unit = not _is_near_zero(line) and 0 < ratio < math.inf and round_ratio(ratio, 0.1) > 0
    if not (positive or new_unit):
        line[SHIFT] = line[LAST] - quote * line[GAIN]
        return
    # If a round ratio leaves an ordinary move, that is the best guess at the move which was lost.
    rounded = round_ratio(ratio, ORDINARY * _deviation(line, LOG, line[ELAPSED]))
    gain = (line[LAST] - line[SHIFT]) / quote
    line[GAIN] = gain if exact or math.isnan(rounded) else gain * ratio / rounded
    if 1 / INCREDIBLE < ratio < 1:
        line[FALLEN] *= line[OLD_GAIN] / line[GAIN]


@kernel
def _give_way(line: Array, quote: float) -> None:
    """Follow a series that has left its level and found no other."""
    growth = max(line[LARGEST], abs(quote)) * line[GAIN] / _deviation(line, PLAIN, 1.0)
    if _is_near_zero(line) and growth > 30:
        # Returns or growth rates in a smaller unit: their level is zero in either.
        line[GAIN], line[SHIFT] = line[GAIN] / 10.0 ** round(math.log10(growth)), 0
        return
    _splice(line, quote, True)
    line[PLAIN + RECENT] *= 2
    line[LOG + RECENT] *= 2


@kernel
def _judge(line: Array, setting: Array, quote: float, distance: float, turbulence: float) -> int:
    """The verdict on a quote that is far from the last good one, or follows a suspect."""
    logged, value = setting[LOGGED] > 0, quote * line[GAIN] + line[SHIFT]
    threshold = setting[THRESHOLD]
    if line[HELD] and _is_near_zero(line):  # wider noise lands near any level now and then
        threshold = min(threshold, ORDINARY)
    if line[HELD]:
        suspect = line[SUSPECT] * line[GAIN] + line[SHIFT]
        moved = value
        if not line[SIGNED] and value > 0 and suspect > 0:  # measure the step at the old level
            moved, suspect = line[LAST] * value / suspect, line[LAST]
        onward = _distance(line, logged, moved, suspect, line[SINCE_SUSPECT])
        # A feed that is stuck repeats itself, which is no evidence of a new level.
        confirmed = quote != line[SUSPECT] or (line[HELD] >= MOST_HELD and quote != 0)
        if onward < min(distance, threshold * turbulence):
            if not confirmed and line[HELD] < RETURN_WITHIN:
                return IMPLAUSIBLE
            _splice(line, line[SUSPECT], setting[DIFFERENCED] > 0)
            return NEW_LEVEL
    if distance <= _threshold(line, threshold, value, turbulence):
        return PASSED
    if line[REVERSIBLE]:
        before = quote * line[OLD_GAIN] + line[OLD_SHIFT]
        if _distance(line, logged, before, line[LAST], line[ELAPSED]) < threshold / 2:
            line[GAIN], line[SHIFT], line[REVERSIBLE] = line[OLD_GAIN], line[OLD_SHIFT], 0
            line[FALLEN] = line[OLD_FALLEN]
            return NEW_LEVEL
    if line[HELD] >= MOST_HELD and quote != 0:
        _give_way(line, quote)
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
    for row in range(len(quotes)):
        distances = out[4, row]
        for k in range(width):
            line, quote = state[k], quotes[row, k]
            line[ELAPSED] += elapsed[row]
            line[SINCE_SUSPECT] += elapsed[row]
            out[0, row, k], out[3, row, k], distances[k] = np.nan, line[QUOTE], np.nan
            if quote < settings[k, LOW] or quote > settings[k, HIGH]:
                verdicts[row, k] = BEYOND_LIMIT
            elif line[STEPS] >= LEAST_STEPS and not math.isnan(quote):
                value, logged = quote * line[GAIN] + line[SHIFT], settings[k, LOGGED] > 0
                distances[k] = _distance(line, logged, value, line[LAST], line[ELAPSED])
        for k in range(width):
            line, quote = state[k], quotes[row, k]
            if not math.isnan(quote) and verdicts[row, k] == PASSED:
                if distances[k] > settings[k, THRESHOLD] or line[HELD]:
                    turbulence = _turbulence(distances, k)
                    verdicts[row, k] = _judge(line, settings[k], quote, distances[k], turbulence)
                if verdicts[row, k] == IMPLAUSIBLE:
                    line[LARGEST] = max(line[LARGEST] if line[HELD] else 0, abs(quote))
                    line[HELD], line[SUSPECT], line[SINCE_SUSPECT] = line[HELD] + 1, quote, 0
                else:
                    out[0, row, k] = _accept(line, quote)
            out[1, row, k], out[2, row, k] = line[GAIN], line[SHIFT]
            out[5, row, k] = out[0, row, k] * line[FALLEN]
