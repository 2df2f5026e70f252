"""The levels of the quantiles that every forecast is published and scored at."""

import numpy as np

LEVELS = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
