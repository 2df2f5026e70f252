"""A file run whose monitors move to other processes on the way."""

import multiprocessing

import pandas as pd
import pytest

from connectors.errors import OperationError
from connectors.folder import OutputFolder, read_output
from connectors.messages import OUTPUTS
from pipeline.config import parse_config
from pipeline.driving import InlineFits
from pipeline.monitor import Monitor
from pipeline.python.frames import FrameTicks
from pipeline.replay import run
from pipeline.replay.processes import MonitorProcesses
from tests.deployment import monitor, panel

BUBBLE = {"kind": "common-bubble", "factors": 1, "lags": 1, "leads": 1, "idiosyncratic": False}
MONITORS = {
    "a": monitor("a", alerts={"rules": [{"estimate": "misspelt", "above": 1}]}),
    "b": monitor("b", model=BUBBLE),
    "c": monitor("c", provisional=True),
}


def replay(folder, cores, progress=lambda share: None):
    config, warnings = parse_config({"name": "x", "monitors": MONITORS}), []
    with OutputFolder(folder) as out:
        parts = config, FrameTicks(panel("abc", 200)), out, InlineFits()
        job = run.Replay(*parts, lambda *warning: warnings.append(warning), cores=cores)
        job.run(flush=True, progress=progress)
    return job.monitors, warnings


def table(folder, output, finals):
    lines = read_output(folder, output)
    if finals and "status" in lines:
        lines = lines[lines["status"] == "final"]
    return lines.sort_values("monitor", kind="stable", ignore_index=True)


@pytest.fixture(scope="module")
def alone(tmp_path_factory):
    folder = tmp_path_factory.mktemp("alone")
    return folder, *replay(folder, 1)


@pytest.fixture(autouse=True)
def handed_over_at_the_fourth_step(monkeypatch):
    answers = iter([False, False, False, True])
    monkeypatch.setattr(MonitorProcesses, "ready", lambda _: next(answers))
    monkeypatch.setattr(run, "LONG_RUN_SECONDS", 0)
    monkeypatch.setattr(run, "CHECKPOINT_SECONDS", 0)


def assert_same(folder, expected, finals=False):
    for output in OUTPUTS:
        found, wanted = table(folder, output, finals), table(expected, output, finals)
        pd.testing.assert_frame_equal(found, wanted, check_exact=True)


def test_the_outputs_and_the_monitors_are_those_of_one_process(tmp_path, alone):
    folder, expected, warnings = alone
    others = multiprocessing.active_children()
    monitors, warned = replay(tmp_path, 2)
    assert_same(tmp_path, folder)
    assert warned == warnings != []
    for name, found in monitors.items():
        assert isinstance(found, Monitor)
        assert found.status() == expected[name].status()
    assert set(multiprocessing.active_children()) <= set(others)


def test_a_process_that_dies_is_a_clear_error_and_the_run_resumes(tmp_path, alone):
    others, steps = set(multiprocessing.active_children()), iter(range(100))

    def kill_one(share):
        if next(steps) == 5:
            (set(multiprocessing.active_children()) - others).pop().kill()

    with pytest.raises(OperationError, match="checkpoint is intact"):
        replay(tmp_path, 2, kill_one)
    assert 0 < len(read_output(tmp_path, "rows")) < len(read_output(alone[0], "rows"))
    replay(tmp_path, 1)
    assert_same(tmp_path, alone[0], finals=True)  # any restart may skip a provisional estimate
