"""All of a monitor's ticks as one window, for a single fit."""

from collections.abc import Iterable

from connectors import journal
from connectors.blocks import Result
from connectors.messages import Reject
from connectors.ticks import LATEST, Ticks, iso
from pipeline.config.schema import MonitorConfig
from pipeline.monitor.alerts.markets import bad_tick
from pipeline.monitor.estimates.fitting import Window
from pipeline.monitor.estimates.panel import Panel
from pipeline.monitor.rows.stage import RowStage
from pipeline.monitor.rows.state import RowState

_WITH_A_SILENT_PARTITION = {"ticks": 2}
"""It holds the watermark back, so that no row closes and none is dropped."""


def window_of(
    name: str, config: MonitorConfig, batches: Iterable[Ticks], until: int | None
) -> tuple[Window | None, list[Reject]]:
    """The window of the rows that start by `until`, if there are any, and what was left out."""
    results: list[Result] = []
    stage = RowStage(name, config, RowState(), results.extend, provisional=False, replay=False)
    partition = journal.partition_name("ticks", 0)
    for ticks in batches:
        stage.inbox.put(journal.Batch.of(ticks, partition, _WITH_A_SILENT_PARTITION, LATEST))
        while stage.busy:
            list(stage.step(0))
    panel = Panel(stage.history())
    last = int(panel.starts.searchsorted(LATEST if until is None else until, "right"))
    rejects = [result for result in results if isinstance(result, Reject)]
    for bad in stage.bad_ticks(last):
        source, reason = f"row {iso(bad.start)}", bad_tick(bad, config).message
        rejects.append(Reject(source=source, monitor=name, reason=reason, payload=""))
    return Window.of(panel, last) if last else None, rejects
