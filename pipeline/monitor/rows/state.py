"""What the row stage stores in a monitor's head."""

import msgspec
from msgspec import field

from connectors.ticks import NEVER
from pipeline.monitor.rows.inbox import InboxPosition
from pipeline.monitor.rows.watermark import Watermark


class RowState(msgspec.Struct, kw_only=True):
    open_from: int = NEVER
    """Rows that start before this are final, or close as soon as their fit is in."""
    final: int = 0
    kept_from: int = NEVER
    """Earlier rows have been dropped from the history."""
    late_after: int | None = None
    """Final rows after this time were made by late ticks, and have yet to go to `rows`."""
    late_due: bool = False
    """Whether they go now. They wait for the next period, so that all of a release is in them."""
    watermark: Watermark = field(default_factory=Watermark)
    inbox: InboxPosition = field(default_factory=InboxPosition)
    closures: list[int] = []
    """The ends of the latest closures in which ticks have been rejected."""
    splices: dict[str, tuple[float, float]] = {}
    """As of the last final row, to notice when a new config changes what fits were made on."""
