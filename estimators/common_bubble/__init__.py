"""Common bubbles in a panel: the mixed causal/non-causal factor model of Mingoli (2025)."""

from estimators.common_bubble.model import CommonBubble

__all__ = ["CommonBubble"]
