"""Blends the model's forecasts with the cheap experts', and keeps the weights' record."""

from estimators.combination import Advice, Blend, Blended
from estimators.core.compiled import Array
from pipeline.monitor.estimates.forecasts.experts import ExpertTracker, values_of
from pipeline.monitor.estimates.panel import Panel
from pipeline.monitor.rows.columns import Columns

WARM_ROWS = 250
MOST_ITEMS = 100_000
"""Of a block of those rows, to bound its memory."""


class Blender:
    def __init__(self, panel: Panel, horizon: int) -> None:
        self._panel, self._horizon = panel, horizon
        self._experts = ExpertTracker(panel, horizon)
        self.blend: Blend | None = None
        """None until the first final forecast."""
        self._trial: tuple[Columns, int, Blend] | None = None
        """Stands in for it until then, for these series after that many final rows."""

    def advise(self, columns: Columns, first: int, last: int) -> Advice:
        advice = self._experts.advise(columns, first, last)
        advice.floors[:, columns.logged | columns.differenced] = 0
        return advice

    def final(self, columns: Columns, first: int, advice: Advice, model: Array) -> Blended:
        """`model` is row by series by horizon by the mean and the quantiles."""
        if self.blend is None:
            self.blend, self._trial = self._warmed(columns, first), None
        return self.blend.run(
            values_of(self._panel, columns, first, first + len(model)), advice, model
        )

    def interim(self, columns: Columns, advice: Advice, model: Array) -> Blended:
        if self.blend is not None:
            return self.blend.peek(advice, model)
        final = self._panel.final
        if self._trial is None or self._trial[:2] != (columns, final):
            self._trial = columns, final, self._warmed(columns, final)
        return self._trial[2].peek(advice, model)

    def forget_from(self, row: int) -> None:
        """Weights stay as they were learnt: no one row can move them far."""
        self._experts.forget_from(row)
        if row < self._panel.final:
            self._trial = None

    def _warmed(self, columns: Columns, row: int) -> Blend:
        """A blend that has weighed the experts alone on the rows before this one."""
        blend = Blend(len(columns), self._horizon)
        step = 1 + MOST_ITEMS // (len(columns) * self._horizon)
        for first in range(max(0, row - WARM_ROWS), row, step):
            last = min(row, first + step)
            values = values_of(self._panel, columns, first, last)
            blend.run(values, self.advise(columns, first, last))
        return blend
