"""The thresholds of the run-up score: `python -m benchmarks.alerts.thresholds`."""

import numpy as np
import pandas as pd

from benchmarks.alerts.panels import FITTED, ROWS, WALKS, show, walks
from estimators.common_bubble.run_up import CHANCES, THRESHOLDS, run_up

BATCHES, PATHS = 10, 10_000


def main() -> None:
    rng, ends = np.random.default_rng(0), np.arange(FITTED, ROWS)
    table = {}
    for kind in WALKS:
        highest = [
            run_up(path, ends).max() for _ in range(BATCHES) for path in walks(kind, rng, PATHS)
        ]
        table[kind] = np.quantile(highest, 1 - CHANCES)
    found = pd.DataFrame(table, CHANCES)
    found = found.assign(worst=found.max(axis=1), shipped=THRESHOLDS)
    show("The score passed in 60 rows with each chance", found.round(2))


if __name__ == "__main__":
    main()
