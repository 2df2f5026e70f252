"""The names of series, and whether columns of one name in several tables are one series."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from connectors.errors import InputError
from connectors.files.namesakes import keep_apart
from connectors.files.options import option
from connectors.files.sources import DATES, Source, series_in


def series_names(
    sources: Sequence[Source], same_columns: str | None, notes: list[str]
) -> list[dict[int, str]]:
    """Each source's names by number."""
    labels = _labels([source for source in sources if source.wide], same_columns, notes)
    names = []
    for source in sources:
        alone, own = len(source.columns) == 1, {}
        for number, (column, key) in source.series.items():
            key = key or labels.get(source, "")
            bare = alone and (not source.wide or source.generic)
            own[number] = column if not key else key if bare else f"{column}.{key}"
        names.append(own)
    if labels and same_columns is None:
        example = next(iter(names[sources.index(next(iter(labels)))].values()))
        notes.append(
            f"tables with the same columns are kept apart, with names such as {example!r}. If "
            f"they continue each other, set {option('same_columns', 'join')}"
        )
    if same_columns != "join":
        keep_apart(dict(zip(sources, names, strict=True)), notes)
    return names


def _labels(sources: list[Source], same_columns: str | None, notes: list[str]) -> dict[Source, str]:
    if same_columns == "join":
        return {}
    counts = Counter(column for source in sources for column in source.columns)
    sharing = [source for source in sources if any(counts[c] > 1 for c in source.columns)]
    if same_columns == "separate":
        return _apart([s for s in sources if s in sharing or s.generic], forced=True)
    _check_named([source for source in sharing if not source.generic], notes)
    labels = _apart([source for source in sharing if source.generic], forced=False)
    if len(set(labels.values())) < 2:
        return {}
    spans = sorted(source.span for source in labels)
    if all(earlier[1] <= later[0] for earlier, later in pairwise(spans)) and spans[0] != spans[1]:
        one, *others = labels
        raise _undecided(one, next(o for o in others if labels[o] != labels[one]))
    return labels


def _apart(sources: Sequence[Source], *, forced: bool) -> dict[Source, str]:
    """Files of one instrument share a name but for a date or a number, and do not disagree."""
    varying = [k for k in range(3) if len({source.label[k] for source in sources}) > 1]
    if 0 in varying and len({source.label[1:] for source in sources}) == len(sources):
        varying.remove(0)
    whole = {s: ".".join(filter(None, (s.label[k] for k in varying or [1]))) for s in sources}
    families = defaultdict(list)
    for source, label in whole.items():
        families[re.sub(r"\d+", "", DATES.sub("", label))].append(source)
    labels: dict[Source, str] = {}
    for family in families.values():
        differ = any(_overlap(*pair)[1] > 0.5 for pair in pairwise(family))
        dateless = {DATES.sub("", whole[source]) for source in family}
        if differ or len(family) == 1 or (forced and len(families) == 1 and dateless == {""}):
            short = len(family) == 1 and min(dateless)
            labels |= {source: short or whole[source] for source in family}
        elif forced and len(dateless) > 1:
            labels |= {source: whole[source] for source in family}
        else:
            labels |= dict.fromkeys(family, min(dateless) or whole[family[0]])
    return labels


def _check_named(sources: Sequence[Source], notes: list[str]) -> None:
    """Columns with names of their own are joined, unless they hardly ever agree."""
    last: dict[str, Source] = {}
    for source in sources:
        common = next((column for column in source.columns if column in last), "")
        if (earlier := last.get(common)) and not _paces_differ(earlier, source, common):
            shared, differing = _overlap(earlier, source)
            stems = {re.sub(r"\d+", "", "/".join(s.label)) for s in (earlier, source)}
            if shared > 0.5 and differing > 0.9 and len(stems) > 1:
                raise _undecided(earlier, source)
            if differing:
                notes.append(
                    f"values in {source.name} replace those for the same times in {earlier.name}. "
                    f"If they are other series, set {option('same_columns', 'separate')}"
                )
        last |= dict.fromkeys(source.columns, source)


def _paces_differ(one: Source, other: Source, column: str) -> bool:
    return len({s.frequencies.get(s.columns[column]) for s in (one, other)} - {None}) > 1


def _undecided(one: Source, other: Source) -> InputError:
    return InputError(
        f"{one.name} and {other.name} have columns of the same name, which could be one series or "
        f"two. Say which with {option('same_columns', 'join', 'separate')}"
    )


def _overlap(one: Source, other: Source) -> tuple[float, float]:
    """The share of times that both have in a common column, and the share of those that differ."""
    column = next((name for name in one.columns if name in other.columns), None)
    if column is None:
        return 0, 0
    times, values = series_in(one.start(), one.columns[column])
    other_times, other_values = series_in(other.start(), other.columns[column])
    if not len(times) or not len(other_times):
        return 0, 0
    both, here, there = np.intersect1d(times, other_times, return_indices=True)
    differing = float(np.mean(values[here] != other_values[there])) if len(both) else 0
    if len(both) < min(3, len(times), len(other_times)):
        # Trades of two instruments share a stretch of time, but hardly a moment.
        start, end = max(times.min(), other_times.min()), min(times.max(), other_times.max())
        differing = float(2 * (end - start) > min(np.ptp(times), np.ptp(other_times)) > 0)
        differing = differing if not len(both) or differing else 0
    return len(both) / max(len(times), len(other_times)), differing
