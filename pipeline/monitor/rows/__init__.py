"""Stage 1: from ticks to rows. `stage.py` leads, and `blocks.py` is what it hands on."""
