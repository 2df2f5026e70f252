"""Scores the forecasts in a run's output folder against the rows that followed them."""

from pipeline.scoring.folder import recent_verdict, score_folder
from pipeline.scoring.scorecard import Scorecard

__all__ = ["Scorecard", "recent_verdict", "score_folder"]
