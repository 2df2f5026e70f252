"""What the page knows. It is built from the outputs alone, so any process can show any monitor."""

from pipeline.web.board.about import About
from pipeline.web.board.episodes import Episode
from pipeline.web.board.history import Board, History

__all__ = ["About", "Board", "Episode", "History"]
