"""Each stage alone, on values that are made by hand."""

import numpy as np
import pandas as pd
import pytest

from connectors import journal
from connectors.blocks import to_messages
from connectors.messages import Estimate
from estimators import Fit, Signal
from pipeline.monitor import refit
from pipeline.monitor.alerts.stage import AlertStage, AlertState
from pipeline.monitor.estimates.blocks import EstimatedRows, FitStatus
from pipeline.monitor.estimates.stage import EstimateStage, EstimateState
from pipeline.monitor.rows.blocks import ChangedRows, ClosedRows, History
from pipeline.monitor.rows.columns import Columns
from pipeline.monitor.rows.guard.splices import Splices
from pipeline.monitor.rows.stage import RowStage
from pipeline.monitor.rows.state import RowState
from tests.pipeline.monitor.driver import NOW, entries_of, panel, settings, ticks_of


def fields(config, frame):
    values, starts = frame.to_numpy(), frame.index.as_unit("ns").asi8
    return Columns(config).extended(list(frame)), starts, values, values, values, Splices({})


def closed(config, frame):
    return ClosedRows(*fields(config, frame), np.zeros(len(frame), int), np.ones(len(frame)), [])


def test_ticks_on_time_close_in_blocks_and_a_late_one_changes_rows_from_its_own_on():
    frame, config = panel(30), settings(transform="diff")
    stage = RowStage("m", config, RowState(), lambda _: None, provisional=False, replay=True)
    entries = [*entries_of(frame), ("b", frame.index[25], 101.0)]
    stage.inbox.put(journal.Batch.of(ticks_of(entries), "t:0", {"t": 1}, NOW))
    events = []
    while stage.busy:
        events += stage.step(20)
    *blocks, changed = events
    assert [(type(rows), len(rows)) for rows in events] == [
        *((ClosedRows, count) for count in (20, 8, 1)),
        (ChangedRows, 4),
    ]
    np.testing.assert_array_equal(np.vstack([rows.values for rows in blocks]), frame.diff()[:29])
    frame.iloc[25, 1] = 101.0
    np.testing.assert_array_equal(changed.values, frame.diff()[25:29])


def test_the_estimate_stage_ends_a_block_at_each_fit_and_filters_the_next_with_it():
    frame, config, results = panel(95), settings(), []
    empty = History(*fields(config, frame[:0]), final=0)
    stage = EstimateStage("m", config, EstimateState(), results.extend, empty)
    assert stage.block_limit() == 80
    assert stage.close(closed(config, frame[:80])).names == []
    (request,) = stage.refits.requests()
    stage.refits.deliver(request.number, outcome := refit(request))
    assert stage.block_limit() == 20
    block = stage.close(closed(config, frame[80:]))
    expected = Fit.from_dict(outcome.fit).apply(frame).states[80:]
    assert block.estimates == pytest.approx(expected[block.names].to_numpy())
    assert [m.time for m in to_messages(results) if type(m) is Estimate] == list(expected.index)


def test_the_alert_stage_makes_episodes_of_signals_and_rules():
    frame, alerts = panel(6), []
    rules = [{"estimate": "trend", "above": 4}]
    config = settings(alerts={"kinds": ["bubble", "threshold"], "rules": rules})
    rows, signals = closed(config, frame), [[], [Signal("bubble", "a", "watch", "Up.")], *[[]] * 4]
    fit, trend = FitStatus(1, list(frame), 0, ""), np.arange(6.0)[:, np.newaxis]
    AlertStage("m", config, AlertState(), alerts.extend).close(
        EstimatedRows(rows, rows.starts, fit, ["trend"], trend, signals)
    )
    assert [(a.kind, a.state, frame.index.get_loc(pd.Timestamp(a.time))) for a in alerts] == [
        ("bubble", "opened", 1),
        ("bubble", "closed", 3),
        ("threshold", "opened", 5),
    ]
