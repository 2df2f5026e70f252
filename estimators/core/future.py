"""The labels of the rows that come after a frame's."""

import numpy as np
import pandas as pd

DAY = pd.Timedelta(days=1)
MONTH = 30.4375 * DAY


def following_labels(index: pd.Index, count: int) -> pd.Index:
    """Times, periods or numbers that go on at the usual step. Other labels give 1 to `count`."""
    ahead = np.arange(1, count + 1)
    if isinstance(index, pd.PeriodIndex):
        step = _usual_step(index.asi8) if len(index) > 1 else index.freq.n
        ordinals = index.asi8[-1] + step * ahead
        return pd.PeriodIndex.from_ordinals(ordinals, freq=index.freq, name=index.name)
    if isinstance(index, pd.DatetimeIndex) and (index.freq or len(index) > 2):
        return _following_times(index, count).rename(index.name)
    if index.dtype.kind in "iu" and len(index) > 1 and (step := _usual_step(index.to_numpy())) > 0:
        return pd.Index(index[-1] + step * ahead, name=index.name)
    return pd.Index(ahead, name="horizon")


def _usual_step(labels: np.ndarray) -> int:
    return int(np.quantile(np.diff(labels), 0.5, method="lower"))


def _following_times(index: pd.DatetimeIndex, count: int) -> pd.DatetimeIndex:
    if index.freq:
        return pd.date_range(index[-1], periods=count + 1, freq=index.freq)[1:]
    # Most indexes have no frequency, and holidays and gaps keep pandas from inferring one.
    local = index.tz_localize(None)
    last, step, ahead = index[-1], (local[1:] - local[:-1]).median(), range(1, count + 1)
    if step < DAY:
        return pd.DatetimeIndex([last + k * step for k in ahead])
    months, days = round(step / MONTH), round(step / DAY)
    if months and abs(step - months * MONTH) < 4 * DAY:
        at_end = np.median(local.days_in_month - local.day) < 3
        day = 31 if at_end else int(np.median(local.day))  # pandas cuts 31 to the month's length
        offsets = [pd.DateOffset(months=k * months, day=day) for k in ahead]
    elif days == 1 and (local.day_of_week < 5).all():
        offsets = [pd.offsets.BDay(k) for k in ahead]
    else:
        offsets = [pd.DateOffset(days=k * days) for k in ahead]
    times = pd.DatetimeIndex([local[-1] + offset for offset in offsets])
    return times.tz_localize(index.tz, ambiguous=True, nonexistent="shift_forward")
