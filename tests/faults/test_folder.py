"""File runs that are killed, run out of disk, meet damage, or meet each other."""

import random
import resource
import shutil
import signal
import sqlite3
from contextlib import closing

import pandas as pd
import pytest
import tomli_w

from connectors.folder import OutputFolder
from connectors.messages import OUTPUTS
from tests.deployment import monitor, panel
from tests.faults import saboteur
from tests.processes import Process, comove


def outputs(folder):
    return {output: pd.read_parquet(folder / output) for output in OUTPUTS}


def assert_same(folder, expected):
    for output, found in outputs(folder).items():
        pd.testing.assert_frame_equal(found, expected[output], check_exact=True)


@pytest.fixture(scope="module")
def job(tmp_path_factory, scheduler):
    """The arguments of a run up to its folder, and the folder of an undisturbed one."""
    folder = tmp_path_factory.mktemp("job")
    config = {
        "name": "x",
        "dask": {"scheduler": scheduler},
        "monitors": {"a": monitor("a", transform="log")},
    }
    (folder / "comove.toml").write_text(tomli_w.dumps(config))
    frame = panel("a", 400)
    frame.iloc[[50, 300], 1] = -1
    frame.to_csv(folder / "ticks.csv")
    arguments = ["run", folder / "comove.toml", "--input", folder / "ticks.csv", "--out"]
    comove(*arguments, folder / "whole")
    assert len(outputs(folder / "whole")["rejects"]) == 2
    return arguments, folder / "whole"


def test_a_killed_run_resumes_and_repeats_nothing(tmp_path, job):
    (arguments, whole), out, trigger = job, tmp_path / "out", tmp_path / "trigger"
    counts = []
    for step in ("after-checkpoint", "before-checkpoint", "after-checkpoint"):
        trigger.touch()
        command = [*saboteur.command(signal.SIGKILL, step, trigger), *arguments, out]
        with Process(command, tmp_path / "log") as process:
            assert process.popen.wait(120) == -signal.SIGKILL, process.output()
        with OutputFolder(shutil.copytree(out, tmp_path / f"copy-{len(counts)}")) as copy:
            counts.append(len(outputs(copy.path)["rows"]))
    assert 0 < counts[0] == counts[1] < len(outputs(whole)["rows"])
    assert "carrying on" in comove(*arguments, out).stderr
    assert_same(out, outputs(whole))


def test_a_full_disk_is_a_clear_error_and_the_run_resumes_once_there_is_room(tmp_path, job):
    arguments, whole = job

    def little_room():
        resource.setrlimit(resource.RLIMIT_FSIZE, (40_000, 40_000))

    error = comove(*arguments, tmp_path, code=1, preexec_fn=little_room).stderr
    assert "The last checkpoint is intact" in " ".join(error.split())
    comove(*arguments, tmp_path)
    assert_same(tmp_path, outputs(whole))


@pytest.mark.parametrize("damage", ["truncated", "flipped", "missing"])
def test_a_damaged_checkpoint_is_named_and_the_outputs_are_left_alone(tmp_path, job, damage):
    arguments, whole = job
    out = shutil.copytree(whole, tmp_path / "out")
    file = out / "checkpoint.sqlite"
    if damage == "truncated":
        file.write_bytes(file.read_bytes()[:10_000])
    elif damage == "missing":
        file.unlink()
    else:
        with closing(sqlite3.connect(file)) as db, db:
            key, value = random.Random(0).choice(
                db.execute("SELECT * FROM state WHERE key LIKE '%/row/%'").fetchall()
            )
            db.execute("UPDATE state SET value = ? WHERE key = ?", (value[:-1] + b"x", key))
    error = " ".join(comove(*arguments, out, code=1).stderr.split())
    assert "damaged" in error
    assert "checkpoint.sqlite" in error
    assert_same(out, outputs(whole))


def test_a_second_run_on_one_folder_is_refused(tmp_path, job):
    with OutputFolder(tmp_path):
        assert "another comove run is using" in comove(*job[0], tmp_path, code=2).stderr
