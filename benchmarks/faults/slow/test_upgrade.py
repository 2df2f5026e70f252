"""A rolling upgrade from the first release, which is taken from this repository's history."""

import subprocess

from tests.deployment import Deployment, monitor, panel, ticks_of
from tests.processes import COMOVE, ROOT, Process
from tests.programs import need

FIRST_RELEASE = "a37da8a"


def test_a_new_process_waits_for_the_old_and_goes_on_from_its_state(tmp_path, broker):
    (tree := tmp_path / "first").mkdir()
    archive = subprocess.check_output([need("git"), "archive", FIRST_RELEASE], cwd=ROOT)
    subprocess.run([need("tar"), "-x"], input=archive, cwd=tree, check=True)
    frame = panel("a", 140)
    with Deployment(tmp_path, broker.servers, 1, {"a": monitor("a")}) as deployment:
        with Process([*COMOVE, "run", deployment.path], tmp_path / "old.log", cwd=tree) as old:
            deployment.send(ticks_of(frame[:90]), partition=0)
            deployment.await_row(frame.index[88], seconds=300)  # it compiles its kernels first
            new = deployment.start()
            new.expect("an older release")
            deployment.send(ticks_of(frame[90:100]), partition=0)
            deployment.await_row(frame.index[98])
            assert "loop has" not in new.output()
            assert old.stop() == 0
        deployment.send(ticks_of(frame[100:]), partition=0)
        deployment.await_row(frame.index[-2])
        assert new.stop() == 0
        finals, times = deployment.finals(), list(frame.index.strftime("%FT%TZ"))
        assert [row["values"] for row in finals["rows"]["a"]] == frame[:-1].to_dict("records")
        assert [estimate["time"] for estimate in finals["estimates"]["a"]] == times[80:-1]
        assert [report["fit"] for report in finals["fits"]["a"]] == [1, 2, 3]
