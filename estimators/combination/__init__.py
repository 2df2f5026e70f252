"""Online combination of a model's forecasts with cheap experts, weighted by their past losses."""

from estimators.combination.blend import Blend, Blended
from estimators.combination.experts import Advice, Experts, Slots

__all__ = ["Advice", "Blend", "Blended", "Experts", "Slots"]
