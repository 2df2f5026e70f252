"""Episodes in a list, and one episode with the prices that it is about."""

from collections.abc import Callable
from datetime import UTC, datetime, timedelta
from typing import Any

from pipeline.config.spans import Span
from pipeline.web.board import Episode, History
from pipeline.web.views.calendar import Calendar
from pipeline.web.views.charts import View, bands_of

MOST_SERIES, MOST_LISTED = 4, 12
LEAST_AROUND = 30
"""Rows that are drawn before and after an episode. A long one gets half its own length."""

_PERCENT: Callable[[float], str] = "{:,.0%}".format
_EVIDENCE: dict[str, tuple[str, Callable[[float], str] | None]] = {
    "start": ("The rise began", None),
    "peak": ("Peak", None),
    "since": ("Silent since", None),
    "value": ("Value", None),
    "series": ("Series", None),
    "rise": ("Rise", _PERCENT),
    "rises": ("Rises", _PERCENT),
    "fall": ("Fall from the peak", _PERCENT),
    "crash_risk": ("Chance of a 40% fall in two years", _PERCENT),
    "crash_risks": ("Their chances of that fall", _PERCENT),
    "two_year_return": ("Two-year return", _PERCENT),
    "volatility": ("Volatility, yearly", _PERCENT),
    "crash_probability": ("Chance that the bubble halves next row", _PERCENT),
    "shock_probability": ("Chance of a large shock", _PERCENT),
    "probability": ("Chance under the model", "{:.2g}".format),
    "last_good": ("Last good value", None),
    "deviations": ("Times its usual move", "{:,.0f}".format),
    "near_ratio": ("Near a split or unit ratio of", None),
    "errors": ("Errors, in standard deviations", "{:+.1f}".format),
    "bsadf": ("Backward sup ADF", None),
}
"""By key: its label and its format, in the order in which they are listed."""
_TIMES = ("start", "peak", "since", "row", "opened")


def brief(history: History, calendar: Calendar, episode: Episode) -> View:
    turn, end = episode.escalated, episode.closed
    return {
        "id": episode.id,
        "monitor": history.name,
        "kind": episode.kind,
        "subject": episode.subject,
        "level": episode.level,
        "message": episode.telling["message"],
        "time": episode.telling["time"] // 1000,
        "opened": calendar.label(episode.opened),
        "escalated": None if turn is None else calendar.label(turn),
        "closed": None if end is None else calendar.label(end),
    }


def detail(history: History, calendar: Calendar, episode: Episode) -> View:
    evidence, times = episode.evidence, history.rows.times
    last = int(times[-1]) if len(times) else episode.opened
    start = _time(evidence.get("start") or evidence.get("since"))
    stages = episode.stages(last)
    since, until = min(episode.opened, episode.opened if start is None else start), stages[-1][1]
    first, final = times.searchsorted([since, until]).tolist()
    around = max(LEAST_AROUND, (final - first) // 2)
    window = None
    if len(times) and until >= times[0]:
        edges = times[[max(0, first - around), min(len(times) - 1, final + around)]]
        window = calendar.axis([edges[0], max(edges[1], until)])
    named = episode.series(history.rows.columns)
    # Crash risk is reckoned from each month's close.
    grain = Span(months=1) if episode.kind in ("crash-risk", "burst") else None
    moments = {"silent" if episode.is_outage else "start": start, "opened": episode.opened}
    keys = [key for key in dict.fromkeys([*_EVIDENCE, *evidence]) if evidence.get(key) is not None]
    return brief(history, calendar, episode) | {
        "series": (named or history.series)[:MOST_SERIES],
        "window": window,
        "bands": [] if episode.kind == "bad-tick" else bands_of(calendar, stages),
        "moments": [
            {"x": calendar.axis([time])[0], "text": text}
            for text, time in moments.items()
            if time is not None
        ],
        "events": [
            {key: event[key] for key in ("state", "level", "message")}
            | {"time": calendar.label(event["time"])}
            for event in sorted(episode.events.values(), key=lambda event: event["time"])
        ],
        "evidence": [_figure(calendar, key, evidence[key], grain) for key in keys],
    }


def _figure(calendar: Calendar, key: str, value: Any, grain: Span | None) -> tuple[str, str]:
    """A model from another package has its own keys, and gets them spelt out."""
    label, form = _EVIDENCE.get(key, (key.replace("_", " ").capitalize(), None))
    if key in _TIMES and (time := _time(value)) is not None:
        return label, calendar.label(time, grain)
    return label, _words(value, form or _number)


def _words(value: Any, form: Callable[[float], str]) -> str:
    if isinstance(value, dict):
        value = [f"{name} {_words(item, form)}" for name, item in value.items()]
    if isinstance(value, list):
        more = f" and {len(value) - MOST_LISTED:,} more" * (len(value) > MOST_LISTED)
        return ", ".join(_words(item, form) for item in value[:MOST_LISTED]) + more
    if isinstance(value, bool):
        return "yes" if value else "no"
    return form(value) if isinstance(value, int | float) else "unknown" if value is None else value


def _number(value: float) -> str:
    return f"{value:,.6g}" if abs(value) >= 100 else f"{value:.4g}"


def _time(text: Any) -> int | None:
    try:
        since_epoch = datetime.fromisoformat(text) - datetime(1970, 1, 1, tzinfo=UTC)
    except (TypeError, ValueError):
        return None
    return since_epoch // timedelta(microseconds=1)
