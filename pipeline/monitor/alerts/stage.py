"""Gathers each closed row's signals, and publishes the alerts that they lead to."""

import msgspec
from msgspec import field

from connectors.blocks import Publish
from connectors.messages import strict
from pipeline.config.schema import MonitorConfig
from pipeline.monitor.alerts import markets, rules
from pipeline.monitor.alerts.episodes import Episode, Episodes
from pipeline.monitor.alerts.staleness import StalenessDetector, stale_feed
from pipeline.monitor.estimates.blocks import EstimatedRows, FitStatus
from pipeline.monitor.rows.blocks import LateBadTicks, Silence
from pipeline.monitor.rows.columns import Columns


class AlertState(msgspec.Struct, kw_only=True):
    episodes: list[Episode] = []
    staleness: StalenessDetector = field(default_factory=StalenessDetector)


class AlertStage:
    def __init__(
        self, name: str, config: MonitorConfig, state: AlertState, publish: Publish
    ) -> None:
        self._config, self._publish = config.alerts, publish
        self._monitor_config = config
        self._clock = Columns(config).clock
        self._episodes = Episodes(name, config.alerts, state.episodes)
        self._staleness = state.staleness

    def close(self, block: EstimatedRows) -> None:
        config, rows, fit = self._config, block.rows, block.fit
        earlier, fitted = len(block.timeline) - len(rows), set(fit.series)
        for row, (start, pause) in enumerate(zip(rows.starts, rows.pauses.tolist(), strict=True)):
            if row and pause:
                self.silence(Silence(start - pause, start), fit)
            self._staleness.note(rows.quoted[row], pause)
            signals = [*rules.failed_fits(config, fit)]
            signals += markets.seasoned(block.signals[row], rows.volatility[row])
            signals += markets.bad_ticks(rows.bad_ticks, start, self._monitor_config)
            if config.rules:
                estimates = dict(zip(block.names, strict(block.estimates[row]), strict=True))
                signals += rules.thresholds(config, estimates)
            stale = self._staleness.stale_series(config, rows.columns.names)
            signals += [signal for signal in stale if signal.subject in fitted]
            self._publish(self._episodes.step(block.timeline[: earlier + row + 1], signals))

    def late_bad_ticks(self, late: LateBadTicks) -> None:
        for bad in late.bad_ticks:
            signal = markets.bad_tick(bad, self._monitor_config)
            self._publish(self._episodes.start(bad.start, signal, signal.evidence))

    def silence(self, silence: Silence, fit: FitStatus) -> None:
        """Warn if the watermark has passed a long stretch without any row."""
        allowed = self._staleness.allowed_pause(self._config, self._clock.span.nominal)
        if fit.number is not None and silence.since + allowed <= silence.until:
            signal = stale_feed(silence.since)
            time = self._clock.start(silence.since + allowed - 1)
            self._publish(self._episodes.start(time, signal, signal.evidence))
