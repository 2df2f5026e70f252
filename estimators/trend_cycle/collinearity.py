"""Series that are exact sums of others. A factor would copy them, and lose what is common."""

import numpy as np
import pandas as pd

from estimators.core.compiled import Array, dense

EXACT = 1e-5
"""What the others may leave of a series' changes, as a share of their size: a file's rounding."""
SPARE_ROWS = 10
NAMED = 3


def collinear_series(panel: pd.DataFrame) -> dict[str, str]:
    """Each such series, with the earlier ones that make it up.

    >>> rates = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 3)), columns=list("abc"))
    >>> collinear_series(rates.assign(spread=rates["a"] - rates["c"]))
    {'spread': "is an exact linear combination of 'a', 'c'"}
    """
    values, found = dense(panel), {}
    seen = ~np.isnan(values)
    # Series that start late or are slow leave few whole rows, so also look without them.
    counts = seen.sum(axis=0)
    for least in np.unique(np.quantile(counts, [0, 0.1, 0.5], method="lower")):
        members = np.flatnonzero(counts >= least)
        changes = np.diff(values[seen[:, members].all(axis=1)][:, members], axis=0)
        for position, parts in _dependent(changes).items():
            names = [repr(name) for name in panel.columns[members[parts]]]
            more = f" and {len(names) - NAMED} more" if len(names) > NAMED else ""
            reason = f"is an exact linear combination of {', '.join(names[:NAMED])}{more}"
            found[panel.columns[members[position]]] = reason
    return found


def _dependent(changes: Array) -> dict[int, np.ndarray]:
    """By Gram and Schmidt, with a basis of no more columns than the rows can tell apart."""
    if len(changes) <= 2 * SPARE_ROWS:
        return {}
    changes = changes - changes.mean(axis=0)
    basis, kept, found = np.empty((len(changes), 0)), list[int](), {}
    for position, column in enumerate(changes.T):
        left = column - basis @ (column @ basis)
        left -= basis @ (left @ basis)
        # One wild value must not pass for the whole series, nor a few moves for a pattern.
        size = np.median(np.abs(column - np.median(column)))
        if np.abs(left).max() < EXACT * size:
            sizes = np.linalg.norm(changes[:, kept], axis=0)
            shares = np.abs(np.linalg.lstsq(changes[:, kept] / sizes, column)[0])
            found[position] = np.array(kept)[shares > 1e-3 * shares.max()]
        elif len(kept) < len(changes) - SPARE_ROWS and (length := np.linalg.norm(left)) > 0:
            basis = np.column_stack([basis, left / length])
            kept.append(position)
    return found
