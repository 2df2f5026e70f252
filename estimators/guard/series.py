"""What the guard remembers of one series: a line of numbers, and the ways in which it moves.

Values in it are spliced: quote · GAIN + SHIFT.
"""

import math

from estimators.core.compiled import Array, kernel
from estimators.guard.ratios import round_ratio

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

RECENT_WEIGHT, USUAL_WEIGHT, PEAK_FADE = 0.06, 0.005, 0.97
LEAST_STEPS, WILDEST_PRICE = 3, 0.25
"""Until it has made so many steps, a price is taken to have this standard deviation, in logs."""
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
def distance_between(line: Array, logged: bool, value: float, base: float, elapsed: float) -> float:
    """How many standard deviations `value` is from `base`."""
    if line[STEPS] < LEAST_STEPS:
        return abs(math.log(value / base)) / WILDEST_PRICE if value > 0 and base > 0 else 0.0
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
def is_near_zero(line: Array) -> bool:
    """Whether the series is noise about zero, as returns are."""
    reach = 2 * ORDINARY * _deviation(line, PLAIN, 1.0)
    return bool(line[SIGNED] and abs(line[LAST] - line[SHIFT]) < reach)


@kernel
def _learn(line: Array, kind: int, step: float) -> None:
    size = step / math.sqrt(line[ELAPSED])
    if line[STEPS] > LEAST_STEPS:
        size = min(size, 2 * ORDINARY * max(line[kind + RECENT], line[kind + USUAL]))
    line[kind + RECENT] += max(RECENT_WEIGHT, 1 / line[STEPS]) * (size - line[kind + RECENT])
    line[kind + USUAL] += max(USUAL_WEIGHT, 1 / line[STEPS]) * (size - line[kind + USUAL])
    line[kind + PEAK] = max(PEAK_FADE * line[kind + PEAK], step)


@kernel
def accept(line: Array, quote: float) -> float:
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
def splice(line: Array, quote: float, exact: bool) -> None:
    """From here on, `quote` stands for the last good value."""
    line[OLD_GAIN], line[OLD_SHIFT], line[REVERSIBLE] = line[GAIN], line[SHIFT], RETURN_WITHIN
    line[OLD_FALLEN], ratio = line[FALLEN], quote / line[QUOTE]
    positive = not line[SIGNED] and quote > 0 and line[QUOTE] > 0
    # A unit changes a negative series by a ratio too, but noise about zero has any ratio.
    new_unit = not is_near_zero(line) and 0 < ratio < math.inf and round_ratio(ratio, 0.1) > 0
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
def give_way(line: Array, quote: float) -> None:
    """Follow a series that has left its level and found no other."""
    growth = max(line[LARGEST], abs(quote)) * line[GAIN] / _deviation(line, PLAIN, 1.0)
    if is_near_zero(line) and growth > 30:
        # Returns or growth rates in a smaller unit: their level is zero in either.
        line[GAIN], line[SHIFT] = line[GAIN] / 10.0 ** round(math.log10(growth)), 0
        return
    splice(line, quote, True)
    line[PLAIN + RECENT] *= 2
    line[LOG + RECENT] *= 2
