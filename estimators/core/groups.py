"""Which group each series belongs to."""

from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from typing import NamedTuple

import numpy as np

from estimators.core.checks import DataError

Groups = Mapping[str, Sequence[str]]
REST = "other"
"""The group of the series that no entry claims."""


class Membership(NamedTuple):
    names: list[str]
    """The groups that have a series, in the order given."""
    positions: np.ndarray
    """For each series, its group's place among `names`."""


def check(groups: Groups) -> None:
    if "common" in groups:
        raise ValueError("option 'groups': 'common' names the common factor, so rename that group")
    owners: dict[str, str] = {}
    for group, entries in groups.items():
        for entry in entries:
            if owners.setdefault(entry, group) != group:
                raise ValueError(
                    f"option 'groups': {entry!r} is in both {owners[entry]!r} and {group!r}, "
                    "and can be in only one"
                )


def claims(groups: Groups, series: Sequence[str]) -> dict[str, tuple[str, str]]:
    """Each claimed series' group and entry: its exact name, or else the first glob to match."""
    present = set(series)
    entries = [(group, entry) for group, listed in groups.items() for entry in listed]
    found = {entry: (group, entry) for group, entry in entries if entry in present}
    for group, entry in entries:
        if entry not in present:
            for name in series:
                if fnmatchcase(name, entry):
                    found.setdefault(name, (group, entry))
    return found


def narrowed(groups: Groups, series: Sequence[str]) -> dict[str, list[str]]:
    """`groups` without the entries that claim none of `series`, or the groups left empty."""
    used = set(claims(groups, series).values())
    kept = {
        group: [entry for entry in entries if (group, entry) in used]
        for group, entries in groups.items()
    }
    return {group: entries for group, entries in kept.items() if entries}


def membership(groups: Groups, series: Sequence[str]) -> Membership:
    for group, entries in groups.items():
        for entry in entries:
            if entry not in series and not any(fnmatchcase(name, entry) for name in series):
                raise DataError(
                    f"group {group!r} lists {entry!r}, which matches no series in the panel: "
                    "check its spelling, or drop absent series with `for_panel`"
                )
    claimed = claims(groups, series)
    owners = [claimed[name][0] if name in claimed else REST for name in series]
    names = [name for name in dict.fromkeys([*groups, REST]) if name in owners]
    return Membership(names, np.array([names.index(owner) for owner in owners], dtype=np.int64))
