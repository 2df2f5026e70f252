"""A fit's tables, as text and as HTML."""

import html
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

# Jupyter styles tables itself, but other notebooks and saved pages do not.
_STYLE = (
    "<style>.comove :is(th, td) { padding: 2px 10px; text-align: right; "
    "font-variant-numeric: tabular-nums } .comove tbody th { text-align: left }</style>"
)


class Summary(str):
    """Text that a notebook shows as tables."""

    _html: str

    @classmethod
    def of(
        cls,
        title: str,
        facts: Mapping[str, Any],
        tables: Mapping[str, pd.DataFrame],
        warnings: Sequence[str] = (),
    ) -> "Summary":
        line = ", ".join(f"{name} {value}" for name, value in facts.items())
        text = [f"{title}\n{line}"]
        page = [_STYLE, f"<h3>{html.escape(title)}</h3><p>{html.escape(line)}</p>"]
        for warning in warnings:
            text.append(f"Warning: {warning}")
            page.append(f"<p><strong>Warning:</strong> {html.escape(warning)}</p>")
        for name, table in tables.items():
            text.append(f"{name}\n{table.to_string(float_format=_number, na_rep='')}")
            page.append(f"<h4>{html.escape(name)}</h4>")
            page.append(table.to_html(float_format=_number, na_rep="", border=0, classes="comove"))
        summary = cls("\n\n".join(text))
        summary._html = "".join(page)
        return summary

    def __repr__(self) -> str:
        return str(self)

    def _repr_html_(self) -> str:
        return self._html


def parameter_table(params: Mapping[str, Any], errors: Mapping[str, Any]) -> pd.DataFrame:
    """Each number of `params` on a line of its own, for a fit that has no tables of its own."""
    columns = {"estimate": _by_label(params), "s.e.": _by_label(errors)}
    return pd.DataFrame(columns, index=list(columns["estimate"]))


def _by_label(values: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    found: dict[str, Any] = {}
    for name, value in values.items():
        if isinstance(value, Mapping):
            found |= _by_label(value, f"{prefix}{name}.")
        else:
            for cell, number in np.ndenumerate(value):
                found[f"{prefix}{name}{list(cell) or ''}"] = number
    return found


def _number(value: float) -> str:
    return f"{value:.3f}" if value == 0 or 1e-3 <= abs(value) < 1e7 else f"{value:.2e}"
