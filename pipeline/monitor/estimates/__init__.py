"""Stage 2: from rows to estimates and forecasts, with the refits. `stage.py` leads."""
