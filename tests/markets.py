"""Market feeds with known faults, for tests and for `benchmarks.alerts.markets`."""

import numpy as np
import pandas as pd

ZONE = "America/New_York"
QUANTILES = ["q05", "q50", "q95"]
MODELS = {
    "score-factor": {"model": {"kind": "score-factor"}, "transform": "log-diff"},
    "multilevel-factor": {
        "model": {"kind": "multilevel-factor", "groups": {"a": ["[A-H]*"], "b": ["[I-Z]*"]}},
        "transform": "log-diff",
    },
    "common-trend": {"model": {"kind": "common-trend"}, "transform": "log"},
    "common-bubble": {"model": {"kind": "common-bubble"}},
    "trend-cycle": {
        "model": {"kind": "trend-cycle", "factors": 2, "shocks": 2, "trends": 1},
        "transform": "log",
    },
}


def minute_bars(series=4, seed=0, gap=14.0):
    """New York from 30 October 2024: the clocks change, Thanksgiving comes, and then a half day.

    Volatility is U-shaped through the day, and `gap` times a minute's overnight.
    """
    days = pd.bdate_range("2024-10-30", "2024-11-29").drop(pd.Timestamp("2024-11-28"))
    minutes = [np.arange(210 if day == days[-1] else 390) for day in days]
    times = [day + pd.to_timedelta(570 + m, "min") for day, m in zip(days, minutes, strict=True)]
    minute, random = np.concatenate(minutes), np.random.default_rng(seed)
    shape = 0.75 + 1.5 * np.exp(-minute / 25) + 0.6 * np.exp((minute - 390) / 20)
    shocks = random.standard_t(8, (len(minute), 1)) + random.standard_t(8, (len(minute), series))
    steps = 3e-4 * np.where(minute == 0, gap, shape)[:, np.newaxis] * shocks
    index = times[0].append(times[1:]).tz_localize(ZONE).rename("time")
    return pd.DataFrame(100 * np.exp(steps.cumsum(axis=0)), index, list("ABCDEFGH")[:series]).round(
        4
    )


def without(frame, outages):
    """`outages` are the first and the last time of each."""
    return frame.drop(np.concatenate([frame[first:last].index for first, last in outages]))


def with_faults(frame, times):
    """Two bad ticks and then a 4-for-1 split, in the first three series. Also the alerts due."""
    frame, names = frame.copy(), frame.columns[:3]
    frame.loc[times[0], names[0]] *= 100
    frame.loc[times[1], names[1]] /= 10
    frame.loc[times[2] :, names[2]] /= 4
    return frame, list(zip(times, names, strict=True))


def faulty_month():
    """The bars, the `bad-tick` alerts that they should raise, and their outages."""
    outages = [
        ("2024-11-05 11:00", "2024-11-05 11:19"),
        ("2024-11-12 10:00", "2024-11-13 15:59"),
        ("2024-11-21 14:00", "2024-11-21 14:09"),
    ]
    outages = [tuple(pd.Timestamp(time, tz=ZONE) for time in outage) for outage in outages]
    times = pd.DatetimeIndex(["2024-11-07 12:13", "2024-11-15 09:30", "2024-11-19 09:30"], tz=ZONE)
    return *with_faults(without(minute_bars(), outages), times), outages


def opened(alerts, kind):
    chosen = alerts[(alerts["kind"] == kind) & (alerts["state"] == "opened")]
    return list(zip(chosen["time"], chosen["subject"], strict=True))


def harm(clean, faulty, faults):
    """How far each series' final forecast quantiles moved before its own fault, in 90% bands."""
    keys = ["time", "series", "horizon"]
    was, now = (f[f["status"] == "final"].set_index(keys) for f in (clean, faulty))
    largest = (now[QUANTILES] - was[QUANTILES]).abs().max(axis=1)
    moves = (largest / (was["q95"] - was["q05"])).reset_index(name="move")
    own = moves["series"].map({name: time for time, name in faults})
    return moves[~(moves["time"] >= own)].groupby("series")["move"].max()
