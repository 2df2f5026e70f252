"""Which of a monitor's stored keys it has deleted, for a store that has lost some deletions."""

from collections.abc import Mapping

from pipeline.monitor.state import MonitorState


def find_dead_keys(name: str, stored: Mapping[str, bytes]) -> tuple[list[str], list[str]]:
    """Those that the head shows to be dead, and those that may be, the likeliest first.

    The head does not say which single ticks are kept, but the oldest are dropped first.
    """
    state = MonitorState.decode(stored["head"], f"{name}'s state")
    schedule, dead, ticks = state.estimates.schedule, [], []
    live = {f"fit/{number}" for number in (schedule.current, *(p.warm for p in schedule.pending))}
    live |= {f"window/{pending.number}" for pending in schedule.pending if pending.frozen}
    live |= {f"episode/{episode.label}" for episode in state.alerts.episodes}
    first = {"row": state.rows.kept_from, "inbox": state.rows.inbox.record}
    for key in stored:
        family, _, rest = key.partition("/")
        if family == "ticks":
            ticks.append(key)
        elif (family in first and int(rest) < first[family]) or (
            family in ("fit", "window", "episode") and key not in live
        ):
            dead.append(key)
    return dead, sorted(ticks, key=lambda key: int(key.split("/")[1]))
