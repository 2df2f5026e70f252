"""Gathers each closed row's signals, and publishes the alerts that they lead to."""

import math
from collections.abc import Iterable, Iterator

import msgspec
import numpy as np
from msgspec import field

from connectors.blocks import Publish
from estimators import Signal
from pipeline.config.schema import MonitorConfig
from pipeline.monitor.alerts import markets, outages
from pipeline.monitor.alerts.episodes import STRENGTH, Episode, Episodes
from pipeline.monitor.alerts.rules import Rules, failed_fits
from pipeline.monitor.alerts.staleness import SEVERAL, StalenessDetector, listings
from pipeline.monitor.estimates.blocks import EstimatedRows
from pipeline.monitor.rows.blocks import ClosedRows, LateBadTicks, Silence
from pipeline.monitor.rows.columns import Columns


class AlertState(msgspec.Struct, kw_only=True):
    episodes: list[Episode] = []
    staleness: StalenessDetector = field(default_factory=StalenessDetector)
    feed: outages.FeedState = field(default_factory=outages.FeedState)
    last_prices: dict[str, float] = {}
    """Kept only while a rule watches a change."""


class AlertStage:
    def __init__(
        self, name: str, config: MonitorConfig, state: AlertState, publish: Publish
    ) -> None:
        self._config, self._state, self._publish = config, state, publish
        self._columns = Columns(config)
        clock = self._columns.clock
        self.episodes = Episodes(name, config.alerts, state.episodes, self._why_ended)
        self._outages = outages.OutageDetector(state.feed, clock, config.alerts.stale_after)
        self._fitted: set[str] = set()
        self._rules = self._known_rules = Rules(config.alerts.rules, [], [])
        """As last matched: against all series, and against those that have had a final value."""
        self.warnings: list[str] = []
        """Of rules that cannot fire, whichever kinds of alert the config asks for."""

    def close(self, block: EstimatedRows) -> None:
        rows, config = block.rows, self._config
        self._columns, self._fitted = rows.columns, set(block.fit.series)
        rules = self._rules = self._rules.against(block.names, rows.columns.ordered)
        earlier = len(block.timeline) - len(rows)
        times = rows.starts.tolist(), rows.columns.clock.ends(rows.starts).tolist()
        for row, (start, end, pause) in enumerate(zip(*times, rows.pauses.tolist(), strict=True)):
            if pause:
                self.silence(Silence(start - pause, start))
            if recovery := self._outages.note(start, end, pause):
                self._publish(self.episodes.end(start, "stale", outages.SUBJECT, recovery))
            signals = [
                *self._of_model(block, row, rules),
                *self._of_series(rows, row, rules),
                *markets.bad_ticks(rows.bad_ticks, start, config),
                *failed_fits(config.alerts, block.fit),
                *self._unmatched(block),
            ]
            self._publish(self.episodes.step(block.timeline[: earlier + row + 1], signals))

    def silence(self, silence: Silence) -> None:
        if outage := self._outages.check(silence):
            time, signal = outage
            self._publish(self.episodes.start(time, signal, signal.evidence))

    def late_bad_ticks(self, late: LateBadTicks) -> None:
        for bad in late.bad_ticks:
            signal = markets.bad_tick(bad, self._config)
            self._publish(self.episodes.start(bad.start, signal, signal.evidence))

    def _of_model(self, block: EstimatedRows, row: int, rules: Rules) -> Iterable[Signal]:
        signals = markets.seasoned(block.signals[row], block.rows.volatility[row])
        estimates = {}
        if self._config.alerts.rules:
            estimates = dict(zip(block.names, block.estimates[row].tolist(), strict=True))
            signals += rules.on_estimates(estimates)
        if row or not (old := block.under_old_fit):
            return signals
        return _blame_refit(signals, [*old.signals, *rules.on_estimates(estimates | old.estimates)])

    def _of_series(self, rows: ClosedRows, row: int, rules: Rules) -> Iterator[Signal]:
        config, columns, staleness = self._config.alerts, rows.columns, self._state.staleness
        new = [columns.names[column] for column in staleness.note(rows.quoted[row])]
        if self._fitted:
            # One that the fit has is not new: its values have so far come as corrections.
            yield from listings([name for name in new if name not in self._fitted])
            yield from staleness.stale(columns, self._fitted, config.stale_after)
        if any(rule.series for rule in config.rules):
            known = np.flatnonzero(~np.isnan(rows.prices[row])).tolist()
            quotes = {columns.names[k]: float(rows.quoted[row, k]) for k in known}
            prices = {columns.names[k]: float(rows.prices[row, k]) for k in known}
            yield from rules.on_series(quotes, self._changes(quotes, prices))

    def _changes(
        self, quotes: dict[str, float], prices: dict[str, float]
    ) -> dict[str, tuple[float, float]]:
        """Prices are adjusted for splits, so a change is scaled back to the units of the quote."""
        last, changes = self._state.last_prices, {}
        if any(rule.measure != "value" for rule in self._config.alerts.rules):
            for name in prices.keys() & last.keys():
                change, unit = prices[name] - last[name], quotes[name] / (prices[name] or math.nan)
                percent = 100 * change / last[name] if last[name] > 0 else math.nan
                changes[name] = (change * unit if math.isfinite(unit) else change, percent)
            last |= prices
        return changes

    def _unmatched(self, block: EstimatedRows) -> list[Signal]:
        """Judged once there is a fit, and by the series that have had a final value."""
        if not (self._config.alerts.rules and self._fitted):
            return []
        pairs = zip(block.rows.columns.names, self._state.staleness.silent, strict=False)
        known = [name for name, silent in pairs if silent >= 0]
        self._known_rules = self._known_rules.against(block.names, known)
        signals = self._known_rules.unmatched
        self.warnings = [signal.message for signal in signals]
        return signals

    def _why_ended(self, episode: Episode) -> str | None:
        """An episode that ends because its series has gone silent must not read as a recovery."""
        subject, silent = episode.subject, self._state.staleness.silent
        if episode.kind == "stale" and subject == SEVERAL:
            gone = sum(rows >= episode.rows for rows in silent)
            return f"{gone} series are still silent, and have left the model." if gone else None
        column = self._columns.position.get(subject, len(silent))
        if column >= len(silent) or episode.kind == "listing":
            return None
        if silent[column] < self._config.alerts.close_after:
            return f"{subject} has values again." if episode.kind == "stale" else None
        silence = f"{subject} has had no value for {silent[column]} rows"
        if episode.kind == "stale" and subject not in self._fitted:
            return f"{silence}. It is taken as delisted, and has left the model."
        return f"{silence}, so its {episode.kind} {episode.level} is closed without a verdict."


def _blame_refit(signals: list[Signal], under_old_fit: list[Signal]) -> Iterator[Signal]:
    """Say so where the old fit would have given a weaker signal on the same data, or none."""
    before: dict[tuple[str, str], int] = {}
    for signal in under_old_fit:
        key = (signal.kind, signal.subject)
        before[key] = max(before.get(key, 0), STRENGTH[signal.level])
    for signal in signals:
        if STRENGTH[signal.level] > before.get((signal.kind, signal.subject), 0):
            message = f"{signal.message} A new fit caused this: the old one would not have said so."
            evidence = signal.evidence | {"caused_by_refit": True}
            signal = Signal(signal.kind, signal.subject, signal.level, message, evidence)
        yield signal
