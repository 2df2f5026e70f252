"""The page as one HTML file, with its data and the scorecard inside."""

import base64
import hashlib
import html
from pathlib import Path
from typing import TYPE_CHECKING, Any

import msgspec

from connectors.errors import InputError, OperationError
from connectors.folder import read_checkpoint
from connectors.stored import by_monitor, unpack
from pipeline.scoring import Scorecard, score_folder
from pipeline.scoring.reading import monitors_of
from pipeline.web.assets import SCRIPTS, STYLE, asset, document
from pipeline.web.board import About, Board, History
from pipeline.web.source import FolderSource
from pipeline.web.views import alerts, screens
from pipeline.web.views.charts import Charts, View
from pipeline.web.views.series import series_lines

if TYPE_CHECKING:
    from pipeline.config import Config

POINTS = 5000
SERIES_POINTS = 60_000
"""Shared by a monitor's series, so that a wide panel does not swell the file."""


def write_report(
    folder: Path,
    out: Path | None = None,
    config: "Config | None" = None,
    scorecard: Scorecard | None = None,
) -> Path:
    """Write the report of a run's output folder, by default into it. Returns its path.

    The run's `config` gives it a name, and the monitors their order.
    """
    scorecard = scorecard or score_folder(folder)
    board = Board.of(config) if config else Board(folder.resolve().name, _monitors(folder))
    FolderSource(board, folder).step()
    histories = board.monitors.values()
    content = {
        "overview": screens.overview(board, [screens.card(history) for history in histories]),
        "series": [line for history in histories for line in series_lines(history)],
        "monitors": {history.name: _monitor(history) for history in histories},
        "legend": Scorecard.LEGEND,
        "verdicts": {history.name: scorecard.verdict(history.name) for history in histories},
        "scores": [
            {"title": title, "columns": list(table), "lines": table.fillna("").to_numpy().tolist()}
            for title, table in scorecard.tables().items()
        ],
    }
    out = out or folder / "report.html"
    try:
        out.write_bytes(_page(content))
    except OSError as error:
        raise InputError(f"cannot write {out}: {error.strerror}") from None
    return out


def _monitors(folder: Path) -> dict[str, About]:
    try:
        stored = by_monitor(read_checkpoint(folder))
        setups = {name: unpack(own["setup"], dict, name) for name, own in stored.items()}
    except (InputError, OperationError):  # a run holds it, or only the outputs were copied
        setups = {}
    known = {name: About.of_stored(setup) for name, setup in setups.items()}
    return dict.fromkeys(monitors_of(folder), About()) | known


def _monitor(history: History) -> View:
    series = history.series
    charts = Charts(history, min(POINTS, max(200, SERIES_POINTS // max(1, len(series)))))
    return screens.monitor(history, Charts(history, POINTS)) | {
        "columns": [{"series": name, "charts": charts.of_series(name)} for name in series],
        "alerts": [alerts.detail(history, charts.calendar, e) for e in history.episodes.values()],
    }


def _page(content: dict[str, Any]) -> bytes:
    """In bytes, since one wide character in Plotly would make a string four times as large."""
    # No name in the data can end its element, and the policy lets no other script run or call out.
    data = msgspec.json.encode(content).replace(b"<", rb"\u003c")
    scripts = [asset(name).encode() for name in SCRIPTS]
    digests = (base64.b64encode(hashlib.sha256(s).digest()).decode() for s in scripts)
    allowed = " ".join(f"'sha256-{digest}'" for digest in digests)
    policy = f"default-src 'none'; style-src 'unsafe-inline'; img-src data:; script-src {allowed}"
    before, after = document(
        f'<meta http-equiv="Content-Security-Policy" content="{html.escape(policy)}">'
        f"<style>{asset(STYLE)}</style>"
    )
    pieces = [before.encode(), b'<script type="application/json" id="report">', data, b"</script>"]
    for script in scripts:
        pieces += [b"<script>", script, b"</script>"]
    return b"".join([*pieces, after.encode()])
