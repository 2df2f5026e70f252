"""How a model presents itself to the contract suite, in `<model's folder>/cases.py`."""

from dataclasses import dataclass

from estimators import Model


@dataclass(frozen=True)
class Case:
    name: str
    model: Model
    order: list[int]
    """A reordering of the simulated series that must leave every forecast as it is."""
    scales: list[float]
    """A factor per series that must multiply its forecasts and change no other."""
    rows: int = 240
    tolerance: float = 1e-3
    """For those two checks, as a share of each series' spread: optimisers stop inexactly."""
