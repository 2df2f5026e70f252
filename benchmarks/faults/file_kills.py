"""kill -9 at random moments of a file run: python -m benchmarks.faults.file_kills [KILLS] [SEED]

The same command is given again after each, and must end with the outputs of an undisturbed run.
"""

import multiprocessing
import os
import random
import sys
import tempfile
from pathlib import Path

import pandas as pd
import tomli_w

from connectors.messages import OUTPUTS
from pipeline.cli import files, main
from pipeline.replay import run
from tests.deployment import monitor, panel
from tests.processes import dask_cluster


def comove(arguments: list[str], started: object) -> None:
    """The command, with checkpoints so frequent that many kills fall inside one."""
    run.CHECKPOINT_SECONDS, replay = 0.0, files.Replay.run
    files.Replay.run = lambda *given, **options: (started.set(), replay(*given, **options))
    sys.argv, sys.stdout = ["comove", *arguments], Path(os.devnull).open("w")  # noqa: SIM115
    sys.stderr = sys.stdout
    main()


def benchmark(kills: int = 100, seed: int = 0) -> None:
    rng, context = random.Random(seed), multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["pipeline.cli.files", "distributed", "tests.deployment"])
    with tempfile.TemporaryDirectory() as scratch, dask_cluster(folder := Path(scratch)) as dask:
        monitors = {"a": monitor("a"), "b": monitor("b", aggregate="mean")}
        config = {"name": "x", "dask": {"scheduler": dask}, "monitors": monitors}
        (folder / "comove.toml").write_text(tomli_w.dumps(config))
        panel("ab", 2000, seed).to_csv(folder / "ticks.csv")

        def attempt(out: Path, seconds: float | None) -> bool:
            """Whether it ended by itself."""
            arguments = [
                "run",
                folder / "comove.toml",
                "--input",
                folder / "ticks.csv",
                "--out",
                out,
            ]
            process = context.Process(
                target=comove, args=(list(map(str, arguments)), started := context.Event())
            )
            process.start()
            assert started.wait(120)
            process.join(seconds)
            process.kill()
            process.join()
            assert process.exitcode in (0, -9)
            return process.exitcode == 0

        attempt(folder / "whole", None)
        killed = runs = 0
        while killed < kills:
            out, runs = folder / f"run-{runs}", runs + 1
            while not attempt(out, rng.uniform(0, 2.5) if killed < kills else None):
                killed += 1
            for output in OUTPUTS:
                found, expected = (
                    pd.read_parquet(path / output) for path in (out, folder / "whole")
                )
                found, expected = (
                    f.sort_values("monitor", kind="stable", ignore_index=True)
                    for f in (found, expected)
                )
                pd.testing.assert_frame_equal(found, expected, check_exact=True)
        print(f"{killed} kills in {runs} runs, and every output as in an undisturbed run")


if __name__ == "__main__":
    benchmark(*map(int, sys.argv[1:]))
