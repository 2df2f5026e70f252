"""Scores the forecasts in a run's output folder against the rows that followed them."""

from pipeline.scoring.folder import score_folder
from pipeline.scoring.scorecard import Scorecard

__all__ = ["Scorecard", "score_folder"]
