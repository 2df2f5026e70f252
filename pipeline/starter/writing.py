"""The text of a starter config."""

import glob
import json
import math
import re
import shlex
import textwrap
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from connectors.errors import InputError
from connectors.files import Recording, read_groups
from connectors.ticks import SECOND
from estimators import MODELS
from pipeline.config.spans import DAY, Span
from pipeline.monitor import MAX_SERIES
from pipeline.starter.advice import Advice, advise
from pipeline.starter.columns import by_name, by_numbers
from pipeline.starter.kinds import without_spikes
from pipeline.starter.market import Market, find_market
from pipeline.starter.survey import Survey

REFITS = 12
"""At most this many in the first backtest."""
WINDOW = 2000
_WIDTH = 100


def starter_config(
    recording: Recording, inputs: Sequence[str], options: Mapping[str, Any], path: str
) -> str:
    """`options` are the keys of `[files]` that were given, and `path` is where it will be saved."""
    zone = recording.offsets.zone() if recording.offsets else None
    survey = Survey(recording, by_name(recording.series)[:MAX_SERIES], zone or "UTC")
    if not survey.every:
        raise InputError("no series has values at two past times, so there is no clock to find")
    every = survey.clock()
    rows = survey.rows(every)
    rows = rows[by_numbers(without_spikes(rows))]
    data = [file for file in inputs if file not in recording.group_files]
    stem = re.sub(r"[^a-z0-9]+", "-", Path(data[0]).name.split(".")[0].lower())
    name = stem[:40].strip("-") or "comove"
    command = ["comove", "run", path, "--input", *data, "--out", f"{name}-results", "--flush"]
    lines = [
        "# A starter config. Backtest it with:",
        _comment("  " + shlex.join(command)),
        f"name = {_toml(name)}",
        "",
        "# To run live, leave out --input, --out and --flush, and fill in:",
        '# [kafka]\n# servers = "localhost:9092"\n# topics = ["ticks"]',
    ]
    if options:
        lines += ["", "[files]", *(f"{key} = {_toml(value)}" for key, value in options.items())]
    if left_out := [other for other in recording.series if other not in rows]:
        listed = ", ".join(left_out[:12]) + (", ..." if len(left_out) > 12 else "")
        why = (
            f"beside a price, a counter, constant, a slower copy, or past the first {MAX_SERIES:,}"
        )
        lines += ["", f"# Left out as {why}:", _comment(f"  {listed}")]
    clock = [f"every = {_toml(every)}  # a row for each such period: {len(rows):,} in the files"]
    market = find_market(survey.minutes, every, recording.offsets, zone)
    clock += _market(market, zoneless=recording.zoneless and Span.of(every).nominal < DAY)
    slower = {
        series: own
        for series, own in survey.every.items()
        if Span.of(own).nominal > Span.of(every).nominal >= DAY and series in survey.regular
    }
    if lag := survey.release_lag(every, set(rows) - set(slower)):
        grace = f"{lag // DAY + 1}d" if lag > DAY // 24 else f"{lag // SECOND + 1}s"
        clock.append(f"grace = {_toml(grace)}  # a row waits this long for its values' release")
    groups = {g: own for file in recording.group_files for g, own in read_groups(file).items()}
    for advice in advise(rows, every, recording.transforms, groups):
        lines += ["", *_monitor(advice, clock, len(rows), slower)]
    return "\n".join(lines) + "\n"


def _market(market: Market, *, zoneless: bool) -> list[str]:
    lines = []
    if market.zone and market.zone != "UTC":
        lines.append(f"timezone = {_toml(market.zone)}  # in which rows begin and end")
    elif zoneless:
        lines.append('timezone = "UTC"  # the times have no zone: name theirs, as in Europe/London')
    if market.calendar:
        lines.append(f"calendar = {_toml(market.calendar)}  # ticks outside its hours are dropped")
    return lines


def _monitor(
    advice: Advice, clock: Sequence[str], rows: int, slower: Mapping[str, str]
) -> list[str]:
    table = f"monitors.{advice.name}"
    usual = Counter(advice.transforms.values()).most_common(1)[0][0]
    groups = advice.options.get("groups", {})
    model = {"kind": advice.kind} | {k: v for k, v in advice.options.items() if k != "groups"}
    lines = [
        *(f"# {line}" for line in textwrap.wrap(advice.why, _WIDTH - 2)),
        f"[{table}]",
        _array("series", list(advice.transforms)),
        *clock,
        f"transform = {_toml(usual)}  # level, log, diff, log-diff, yoy, log-yoy or a FRED code",
        *_refits(MODELS[advice.kind]().least_values(), len(advice.transforms), rows),
        "forecast = { horizon = 6 }  # in rows",
    ]
    if groups:
        lines += ["", f"[{table}.model]", *(f"{k} = {_toml(v)}" for k, v in model.items())]
        lines += ["", f"[{table}.model.groups]"]
        lines += [_array(_toml(group), series) for group, series in groups.items()]
    else:
        lines.append(f"model = {_inline(model)}")
    overrides = []
    for series, transform in advice.transforms.items():
        own = {"transform": transform} if transform != usual else {}
        own |= {"every": slower[series]} if series in slower else {}
        if own:
            overrides.append(f"{_entry(series)} = {_inline(own)}")
    if not slower.keys().isdisjoint(advice.transforms):
        overrides.insert(0, "# A series with a slower `every` is nowcast until its value is out.")
    return [*lines, "", f"[{table}.overrides]", *overrides] if overrides else lines


def _refits(least: int, series: int, rows: int) -> list[str]:
    after = max(least + 2, min(max(120, 2 * series), rows // 2, WINDOW))
    refit = {"after": after, "every": 12 * max(1, math.ceil((rows - after) / REFITS / 12))}
    refit |= {"window": WINDOW} if rows > WINDOW else {}
    lines = [f"refit = {_inline(refit)}  # in rows, and few enough for a quick first run"]
    if rows <= after:
        lines.append(f"# The files are too short for results, which start after {after} rows.")
    return lines


def _array(key: str, series: Sequence[str]) -> str:
    entries = [_entry(name) for name in series]
    if len(line := f"{key} = [{', '.join(entries)}]") <= _WIDTH:
        return line
    lines = ["   "]
    for entry in entries:
        if len(lines[-1]) + len(entry) + 2 > _WIDTH and lines[-1].strip():
            lines.append("   ")
        lines[-1] += f" {entry},"
    return "\n".join([f"{key} = [", *lines, "]"])


def _entry(series: str) -> str:
    """A name that the config takes neither for a glob nor for an environment variable."""
    return _toml(glob.escape(series).replace("${", "[$]{"))


def _inline(table: Mapping[str, Any]) -> str:
    return "{ " + ", ".join(f"{key} = {_toml(value)}" for key, value in table.items()) + " }"


def _toml(value: Any) -> str:
    text = json.dumps(value, ensure_ascii=False)
    return re.sub("[\x7f-\x9f]", lambda match: f"\\u{ord(match[0]):04x}", text)


def _comment(text: str) -> str:
    return "# " + re.sub("[\x00-\x1f\x7f-\x9f\ud800-\udfff]", " ", text)
