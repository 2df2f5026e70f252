"""Stage 3: from rows and estimates to alerts. `stage.py` leads."""
