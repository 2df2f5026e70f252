"""Which states belong in one chart, told from their names, so that a new model needs no code here.

`Fit.plot`, the live page and the report all draw these panels.
"""

import html
from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from estimators.core.compiled import Array

if TYPE_CHECKING:
    from plotly.graph_objects import Figure

COLORS = ("#3d9bf5", "#2fbf9b", "#a982f2", "#e8923f", "#e26ba8", "#9aa7b8")
"""They show on both white and black."""
MOST_PANELS = 4
"""For one quantity. Each has a line of each colour."""

_TITLES = {"bsadf": "Explosiveness (backward sup ADF)", "weight": "Weight given to the row"}


@dataclass(frozen=True)
class Panel:
    title: str
    states: list[str]
    note: str = ""
    subject: str | None = None
    """The subject of the alerts that belong with it. None takes those of every subject."""
    probability: bool = False


def panels(names: Sequence[str], series: Collection[str]) -> list[Panel]:
    """The panels of the model as a whole, the most telling first."""
    found: list[Panel] = []
    by_quantity: dict[str, list[str]] = defaultdict(list)
    numbers = [name.partition(".")[2] for name in names if name.startswith("fundamental.")]
    for number in numbers:
        found += _bubble_panels(number, names)
    if "factor.common" in names:  # the groups' factors would bury it
        found.append(Panel("Common factor", ["factor.common"]))
    drawn = {name for panel in found for name in panel.states}
    # A bubble model's trend and bubble are the two lines of its first panel in another form.
    drawn |= {f"{quantity}.{k}" for quantity in ("trend", "bubble") for k in numbers}
    own = [name for name in names if _series_of(name, series) is not None]
    # Where each series has just one state, they are worth comparing. Else each has its panels.
    if len({name.partition(".")[0] for name in own}) > 1:
        drawn.update(own)
    for name in names:
        if name not in drawn:
            by_quantity[name.partition(".")[0]].append(name)
    for quantity, states in by_quantity.items():
        title = _TITLES.get(quantity) or _title(quantity, len(states))
        for first in range(0, min(len(states), MOST_PANELS * len(COLORS)), len(COLORS)):
            some = states[first : first + len(COLORS)]
            part = f"{first + 1} to {first + len(some)} of {len(states)}"
            note = part if len(some) < len(states) else ""
            found.append(Panel(title, some, note, probability=quantity.endswith("probability")))
    return found


def series_panels(names: Collection[str], series: str) -> list[Panel]:
    """The trend and the cycle of one series, if the model has both."""
    common, trend, cycle = (f"{quantity}.{series}" for quantity in ("common", "trend", "cycle"))
    if trend not in names or cycle not in names:
        return []
    return [
        Panel(f"Trend of {series}", [name for name in (common, trend) if name in names]),
        Panel(f"Cycle of {series}", [cycle]),
    ]


def _bubble_panels(number: str, names: Collection[str]) -> list[Panel]:
    def present(*quantities: str) -> list[str]:
        return [name for quantity in quantities if (name := f"{quantity}.{number}") in names]

    subject, value = f"factor.{number}", present("factor", "fundamental")
    found = [
        Panel(f"Factor {number} and its fundamental value", value, subject=subject),
        Panel(
            "Crash probability",
            present("crash_probability"),
            "that the bubble halves in the next row",
            subject,
            probability=True,
        ),
    ]
    return [panel for panel in found if panel.states]


def _series_of(name: str, series: Collection[str]) -> str | None:
    quantity, _, rest = name.partition(".")
    return rest if quantity != "factor" and rest in series else None


def _title(quantity: str, count: int) -> str:
    plural = count > 1 and quantity in ("factor", "trend", "cycle")
    return quantity.replace("_", " ").capitalize() + "s" * plural


def thin(values: Array, most: int) -> NDArray[np.intp]:
    """The positions of about `most` known values that keep both ends, and every peak and trough."""
    known = np.flatnonzero(~np.isnan(values))
    if len(known) <= most:
        return known
    size = -(-len(known) // (most // 2))
    stretches = np.pad(values[known], (0, -len(known) % size), mode="edge").reshape(-1, size)
    firsts = size * np.arange(len(stretches))
    kept = [firsts + stretches.argmin(axis=1), firsts + stretches.argmax(axis=1)]
    return known[np.unique(np.concatenate([*kept, [0, len(known) - 1]]))]


def literal(text: str) -> str:
    """Plotly reads tags, entities, `%{...}` and `$...$` in text. This keeps a name as it is."""
    return html.escape(text, quote=False).replace("%", "&#37;").replace("$", "&#36;")


def plot_states(states: pd.DataFrame, shown: Sequence[Panel]) -> "Figure":
    """The panels one above the other, on a shared time axis."""
    from plotly.subplots import make_subplots  # slow to import, and a monitor never needs it

    index: Any = states.index
    index = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    height = 80 + 210 * len(shown)
    figure = make_subplots(
        len(shown),
        shared_xaxes=True,
        vertical_spacing=56 / height,
        subplot_titles=[literal(f"{p.title} ({p.note})" if p.note else p.title) for p in shown],
    )
    for row, panel in enumerate(shown, 1):
        legend = "legend" if row == 1 else f"legend{row}"
        for name, color in zip(panel.states, COLORS, strict=False):
            values = states[name].to_numpy()
            kept = thin(values, 10_000)
            line = {"color": color, "width": 1.5}
            trace = {"x": index[kept], "y": values[kept], "name": literal(name), "line": line}
            figure.add_scatter(**trace, mode="lines", legend=legend, row=row, col=1)
        axis = figure.get_subplot(row, 1).yaxis
        figure.layout[legend] = {"y": axis.domain[1], "yanchor": "top"}
        if panel.probability:
            axis.update(range=[0, 1], tickformat=".0%")
    figure.update_annotations(x=0, xanchor="left", font_size=14)
    margin = {"l": 60, "r": 20, "t": 40, "b": 40}
    return figure.update_layout(
        template="plotly_white", height=height, margin=margin, hovermode="x", showlegend=True
    )
