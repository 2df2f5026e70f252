"""The multilevel factor model of Artemova, Blasques and Koopman (2023)."""

from estimators.multilevel_factor.model import MultilevelFactor

__all__ = ["MultilevelFactor"]
