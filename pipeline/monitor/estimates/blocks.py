"""What the estimate stage hands on."""

from dataclasses import dataclass

from connectors.ticks import Integers
from estimators import Signal
from estimators.core.compiled import Array
from pipeline.monitor.rows.blocks import ClosedRows


@dataclass(frozen=True)
class FitStatus:
    number: int | None
    """The fit that is at work, if one is."""
    series: list[str]
    failures: int
    """How many fits have failed in a row."""
    last_failure: str


@dataclass(frozen=True, eq=False)
class UnderOldFit:
    """What the fit before would have made of a new fit's first row."""

    estimates: dict[str, float]
    signals: list[Signal]


@dataclass(frozen=True, eq=False)
class EstimatedRows:
    """Closed rows with what the model made of them. Without a fit there are no `names`."""

    rows: ClosedRows
    timeline: Integers
    """The starts of all final rows, up to the last of these."""
    fit: FitStatus
    names: list[str]
    estimates: Array
    """Row by name."""
    signals: list[list[Signal]]
    """By row: the model's, and those of crash risk."""
    under_old_fit: UnderOldFit | None = None
    """If the first of the rows brought a new fit."""
