"""What the options say about each series of a panel."""

from collections.abc import Sequence
from dataclasses import dataclass
from fnmatch import fnmatchcase
from typing import Any, Self

import numpy as np

from estimators.core.checks import DataError


def matching(entry: str, series: Sequence[str]) -> list[str]:
    """The series of that name, or else those that match it as a glob."""
    return [entry] if entry in series else [name for name in series if fnmatchcase(name, entry)]


@dataclass(frozen=True, eq=False)
class Roles:
    stationary: np.ndarray
    spans: np.ndarray
    pools: np.ndarray
    """Numbers from 0, equal for series that share their common component."""

    @classmethod
    def of(cls, model: Any, series: list[str]) -> Self:
        for option, entries in model.named_series().items():
            for entry in entries:
                if not (matching(entry, series) if option == "stationary" else entry in series):
                    raise DataError(
                        f"option {option!r} lists {entry!r}, which is not in the panel: "
                        "check its spelling, or drop absent series with `for_panel`"
                    )
        stationary = {name for entry in model.stationary for name in matching(entry, series)}
        leaders = {name: names[0] for names in model.same_common for name in names}
        return cls(
            np.array([name in stationary for name in series]),
            np.array([model.spans.get(name, 1) for name in series]),
            np.unique([leaders.get(name, name) for name in series], return_inverse=True)[1],
        )
