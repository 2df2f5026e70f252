"""Which series are at risk, which have turned, and when so many are that it is said once."""

import math

import numpy as np

from estimators.core.compiled import Array, kernel
from estimators.crash_risk.formula import HORIZON, LEAST_RISE, LEVEL, RISE, RISK

WATCH_RISK, ALERT_RISK = 0.28, 0.37
TURN = math.log(0.9)
PEAK_MONTHS = 12  # how old a high may be, for a fall from it to be a burst
HOLD_DAYS = 27  # under a month: fast clocks do not flicker, and a monthly one is not slowed
BURST_DAYS = 85
LEAST_CROWD, CROWD_SHARE = 5, 0.2

NONE, HOLD, WATCH, ALERT = range(4)
CRASH_RISK, BURST = range(2)

# The columns of a series' memory.
RISKY_DAY, WATCH_MONTH, ALERT_MONTH, BURST_DAY, BURST_MONTH, BURST_LEVEL, COVERED = range(7)
NEVER = -(2**30)
BLANK = (NEVER, NEVER, NEVER, NEVER, NEVER, NONE, NONE)


@kernel
def judge(
    measures: Array, past: np.ndarray, month: int, days: np.ndarray, memory: np.ndarray
) -> np.ndarray:
    """For rows of one month: the levels reached, then those to signal, by kind, row and series.

    The last series is the panel. `memory` moves on.
    """
    count = len(past)
    levels = np.zeros((2, 2, len(days), count + 1), np.int8)
    reached, signalled = levels[0], levels[1]
    for i in range(count):
        high, peak = -math.inf, NEVER
        for back in range(HORIZON, 0, -1):
            if past[i, past.shape[1] - back] >= high:
                high, peak = past[i, past.shape[1] - back], month - back
        own = memory[i]
        for t in range(len(days)):
            risk = measures[RISK, t, i]
            if measures[RISE, t, i] >= LEAST_RISE and risk >= WATCH_RISK:
                reached[CRASH_RISK, t, i] = ALERT if risk >= ALERT_RISK else WATCH
                own[RISKY_DAY], own[WATCH_MONTH] = days[t], month
                if risk >= ALERT_RISK:
                    own[ALERT_MONTH] = month
            elif days[t] - own[RISKY_DAY] < HOLD_DAYS:
                reached[CRASH_RISK, t, i] = HOLD
            fall = measures[LEVEL, t, i] - high if risk >= 0 else math.nan
            armed = month - PEAK_MONTHS <= peak <= own[WATCH_MONTH] and own[BURST_MONTH] <= peak
            # A burst in the peak's own month was a dip on the way up.
            if armed and fall <= TURN:
                own[BURST_DAY], own[BURST_MONTH] = days[t], month
                own[BURST_LEVEL] = ALERT if own[ALERT_MONTH] >= peak else WATCH
                reached[BURST, t, i] = own[BURST_LEVEL]
            elif fall < 0 and peak < own[BURST_MONTH] and days[t] - own[BURST_DAY] < BURST_DAYS:
                reached[BURST, t, i] = -own[BURST_LEVEL]
    for t in range(len(days)):
        rated = 0
        for i in range(count):
            rated += measures[RISK, t, i] >= 0
        crowd = max(LEAST_CROWD, CROWD_SHARE * rated)
        _group_risks(reached[CRASH_RISK, t], signalled[CRASH_RISK, t], crowd, memory)
        _group_bursts(reached[BURST, t], signalled[BURST, t], crowd)
    return levels


@kernel
def _common_level(reached: np.ndarray, crowd: float) -> int:
    """The highest level that a crowd of series has reached."""
    watches = alerts = 0
    for level in reached:
        watches += abs(level) >= WATCH
        alerts += abs(level) == ALERT
    return ALERT if alerts >= crowd else WATCH if watches >= crowd else NONE


@kernel
def _group_risks(
    reached: np.ndarray, signalled: np.ndarray, crowd: float, memory: np.ndarray
) -> None:
    """A series that the panel's signal has covered keeps quiet for the rest of its run.

    Else all that are still at risk would open episodes on the day that the crowd thins.
    """
    common, covered = _common_level(reached, crowd), 0
    for i in range(len(memory)):
        if reached[i] == NONE:
            memory[i, COVERED] = NONE
        elif WATCH <= reached[i] <= common:
            memory[i, COVERED] = max(memory[i, COVERED], common)
        signalled[i] = reached[i] if reached[i] > memory[i, COVERED] else min(reached[i], HOLD)
        covered += memory[i, COVERED] != NONE
    signalled[-1] = common if common else HOLD if covered else NONE


@kernel
def _group_bursts(reached: np.ndarray, signalled: np.ndarray, crowd: float) -> None:
    """A negative level is a burst of the last weeks. It counts towards a crowd."""
    common = _common_level(reached, crowd)
    for i in range(len(reached) - 1):
        signalled[i] = reached[i] if reached[i] > common else HOLD if reached[i] else NONE
    signalled[-1] = common
