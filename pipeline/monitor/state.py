"""The part of a monitor's state that each commit stores whole, under the key `head`."""

from collections.abc import Mapping
from typing import Any

import msgspec
from msgspec import field

from connectors.messages import Alert
from connectors.stored import pack, unpack, version_of
from pipeline.config.schema import MonitorConfig
from pipeline.monitor.alerts.episodes import Episodes
from pipeline.monitor.alerts.stage import AlertState
from pipeline.monitor.estimates.stage import EstimateState
from pipeline.monitor.rows.state import RowState

VERSION = 2


class MonitorState(msgspec.Struct, kw_only=True):
    """Each stage is given its own part, and sees no other."""

    rows: RowState = field(default_factory=RowState)
    estimates: EstimateState = field(default_factory=EstimateState)
    alerts: AlertState = field(default_factory=AlertState)

    def encode(self) -> bytes:
        return pack(self, VERSION)

    @classmethod
    def decode(cls, data: bytes, what: str) -> "MonitorState":
        if version_of(data, what) == 1:
            data = pack(_from_version_1(unpack(data, dict[str, Any], what)), VERSION)
        state: MonitorState = unpack(data, cls, what)
        return state


def open_alerts(name: str, config: MonitorConfig, stored: Mapping[str, bytes]) -> list[Alert]:
    """The last event of each open episode, without the cost of restoring the monitor."""
    state = MonitorState.decode(stored["head"], f"{name}'s state")
    episodes = Episodes(name, config.alerts, state.alerts.episodes)
    episodes.restore(stored)
    return episodes.last_events()


def _from_version_1(head: dict[str, Any]) -> dict[str, Any]:
    rows = {key: head[key] for key in ("open_from", "final", "kept_from", "watermark")}
    longest = [max(gap, 0) for gap in head["silences"]["longest"]]
    staleness = {"silent": head["silences"]["current"], "usual": longest}
    return {
        "rows": rows | {"inbox": head["place"]},
        "estimates": {"schedule": head["schedule"], "published": head["said"]},
        "alerts": {"episodes": head["episodes"], "staleness": staleness},
    }
