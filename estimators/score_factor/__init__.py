"""The order-invariant score-driven factor model of Artemova (2023)."""

from estimators.score_factor.model import ScoreFactor

__all__ = ["ScoreFactor"]
