"""The chance that a price falls 40% within two years, and the warnings that follow from it."""

from estimators.crash_risk.signals import PANEL
from estimators.crash_risk.tracker import CrashRisk, Risks, risk_names

__all__ = ["PANEL", "CrashRisk", "Risks", "risk_names"]
