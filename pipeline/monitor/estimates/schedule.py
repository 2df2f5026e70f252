"""When fits are asked for and when each is due, counted in closed rows."""

import msgspec

from pipeline.config.refit import Refit


class PendingFit(msgspec.Struct, kw_only=True):
    number: int
    through: int
    due: int
    """It takes effect with the row that closes after this many have."""
    warm: int | None
    """The fit that it starts from."""
    frozen: bool = False
    """Whether its window is stored. Until the history changes, it can be built again."""
    overdue: bool = False


class Schedule(msgspec.Struct, kw_only=True):
    closed: int = 0
    next_request: int | None = None
    requested: int = 0
    current: int | None = None
    pending: list[PendingFit] = []
    failures: int = 0
    """In a row."""
    last_failure: str = ""

    def rows_until_request(self, config: Refit, final: int) -> int:
        """The first fit waits for `after` rows, though fewer may be kept, or have come late."""
        if self.next_request is None:
            return config.after - max(final, self.closed)
        return self.next_request - self.closed

    def rows_until_event(self, config: Refit, final: int) -> int:
        """How many rows can close before a fit is asked for or falls due."""
        waits = [p.due - self.closed for p in self.pending if p.due > self.closed]
        return max(1, min([self.rows_until_request(config, final), *waits]))

    def due(self) -> list[PendingFit]:
        return [pending for pending in self.pending if pending.due <= self.closed]

    def overdue(self) -> list[int]:
        return [pending.number for pending in self.pending if pending.overdue]
