"""Which series are at risk, which have turned, and when so many are that it is said once."""

import math

import numpy as np

from estimators.core.compiled import Array, kernel
from estimators.crash_risk.formula import HORIZON, LEAST_RISE, LEVEL, RISE, RISK

WATCH_RISK, ALERT_RISK = 0.30, 0.35
TURN = math.log(0.9)
PEAK_MONTHS = 12  # how old a high may be, for a fall from it to be a burst
HOLD_DAYS = 27  # under a month: fast clocks do not flicker, and a monthly one is not slowed
BURST_DAYS = 85
LEAST_CROWD, CROWD_SHARE = 5, 0.2
FLOOD = 10  # new alerts on one row

NONE, HOLD, WATCH, ALERT = range(4)
CRASH_RISK, BURST = range(2)

# The columns of a series' memory.
RISKY_DAY, WATCH_MONTH, ALERT_MONTH, BURST_DAY, BURST_MONTH = range(5)  # the last of each
BURST_LEVEL, RUN_LEVEL, COVERED = range(5, 8)  # levels: a run is an unbroken spell at risk
NEVER = -(2**30)
BLANK = (NEVER, NEVER, NEVER, NEVER, NEVER, NONE, NONE, NONE)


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
            fall = measures[LEVEL, t, i] - high if risk >= 0 else math.nan
            if measures[RISE, t, i] >= LEAST_RISE and risk >= WATCH_RISK:
                reached[CRASH_RISK, t, i] = ALERT if risk >= ALERT_RISK else WATCH
                own[RISKY_DAY] = days[t]
                if fall > TURN:  # a price that recovers far below an old high is not turning
                    own[WATCH_MONTH] = month
                    if risk >= ALERT_RISK:
                        own[ALERT_MONTH] = month
            elif days[t] - own[RISKY_DAY] < HOLD_DAYS:
                reached[CRASH_RISK, t, i] = HOLD
            # A burst in the peak's own month was a dip on the way up.
            armed = month - PEAK_MONTHS <= peak <= own[WATCH_MONTH] and own[BURST_MONTH] <= peak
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
        _group_risks(reached[CRASH_RISK, t], signalled[CRASH_RISK, t], rated, memory)
        _group_bursts(reached[BURST, t], signalled[BURST, t], rated)
    return levels


@kernel
def _common_level(reached: np.ndarray, rated: int) -> int:
    """The highest level that a crowd of series has reached."""
    crowd, watches, alerts = max(LEAST_CROWD, CROWD_SHARE * rated), 0, 0
    for level in reached:
        watches += abs(level) >= WATCH
        alerts += abs(level) == ALERT
    return ALERT if alerts >= crowd else WATCH if watches >= crowd else NONE


@kernel
def _group_risks(
    reached: np.ndarray, signalled: np.ndarray, rated: int, memory: np.ndarray
) -> None:
    """In a crowd the panel's signal covers the watches, and the alerts too if they would flood.

    A covered series keeps quiet for the rest of its run. Else all that are still at risk would
    open episodes on the day that the crowd thins.
    """
    common = _common_level(reached, rated)
    risky = alerts = new = 0
    for i in range(len(memory)):
        risky += reached[i] >= WATCH
        alerts += reached[i] == ALERT
        new += reached[i] == ALERT and memory[i, RUN_LEVEL] != ALERT
    covers = min(common, WATCH)
    if common and alerts and (new >= FLOOD or 2 * risky >= rated):
        common = covers = ALERT
    signalled[-1] = common
    for i in range(len(memory)):
        own = memory[i]
        if reached[i] == NONE:
            own[RUN_LEVEL] = own[COVERED] = NONE
        elif WATCH <= reached[i] <= covers:
            own[COVERED] = max(own[COVERED], reached[i])
        own[RUN_LEVEL] = max(own[RUN_LEVEL], reached[i])
        signalled[i] = reached[i] if reached[i] > own[COVERED] else min(reached[i], HOLD)
        if own[COVERED] and not common:
            signalled[-1] = HOLD


@kernel
def _group_bursts(reached: np.ndarray, signalled: np.ndarray, rated: int) -> None:
    """A negative level is a burst of the last weeks. It counts towards a crowd."""
    common = _common_level(reached, rated)
    for i in range(len(reached) - 1):
        signalled[i] = reached[i] if reached[i] > common else HOLD if reached[i] else NONE
    signalled[-1] = common
