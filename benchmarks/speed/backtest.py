"""A daily backtest with its score and report, beside the first release, and a run on all cores."""

import argparse
import os
import subprocess
import sys
import time
import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd
import tomli_w

from benchmarks.parts import REFERENCE, chosen
from benchmarks.speed.harness import Comparison, report
from connectors.folder import read_output

ROOT = Path(__file__).parents[2]
FIRST_RELEASE = "a37da8a"
STOCKS = (REFERENCE / "prices/us-stocks-daily.csv").resolve()
WARM_ROWS = 200
"""A run on these compiles the kernels beforehand."""


@dataclass(frozen=True)
class Cost:
    seconds: float
    megabytes: float


def comove(tree: Path, *arguments: object, one_core: bool = True) -> Cost:
    """Run the command of the release in `tree`. The memory is that of its largest process."""
    cores = sorted(os.sched_getaffinity(0))
    start = time.perf_counter()
    with subprocess.Popen(
        [sys.executable, "-m", "pipeline", *map(str, arguments)],
        cwd=tree,
        stdout=subprocess.DEVNULL,
        preexec_fn=lambda: os.sched_setaffinity(0, cores[:1] if one_core else cores),
    ) as process:
        _, status, usage = os.wait4(process.pid, 0)
    assert not status, f"comove {arguments[0]} failed in {tree}"
    return Cost(time.perf_counter() - start, usage.ru_maxrss / 1024)


def backtest(tree: Path, config: Path, rows: int | None, out: Path, one_core: bool = True) -> Cost:
    lines = STOCKS.read_text().splitlines(keepends=True)
    (file := out.with_suffix(".csv")).write_text("".join(lines[: rows and rows + 1]))
    return comove(tree, "run", config, "--input", file, "--out", out, "--flush", one_core=one_core)


def first_release(folder: Path) -> tuple[Path, Path]:
    """Its source, and the config that its `init` writes for the stocks."""
    (tree := folder / "first").mkdir()
    archive = subprocess.check_output(["git", "archive", FIRST_RELEASE], cwd=ROOT)
    subprocess.run(["tar", "-x", "-C", tree], input=archive, check=True)
    comove(tree, "init", STOCKS, "--out", config := folder / "stocks.toml")
    return tree, config


def releases(folder: Path, first: Path, config: Path) -> Iterator[Comparison]:
    costs: dict[str, list[Cost]] = {"run": [], "score": [], "report": []}
    for side, tree in (("ours", ROOT), ("theirs", first)):
        backtest(tree, config, WARM_ROWS, warm := folder / f"{side}-warm")
        comove(tree, "report", warm)
        costs["run"].append(backtest(tree, config, None, out := folder / side))
        for command in ("score", "report"):
            costs[command].append(comove(tree, command, out))
    rows = [read_output(folder / side, "rows")["value"] for side in ("ours", "theirs")]
    assert rows[0].equals(rows[1])
    for command, (ours, theirs) in costs.items():
        work = f"comove {command} on the stocks, one core: {ours.megabytes:,.0f} MB"
        peer = f"the first release: {theirs.megabytes:,.0f} MB"
        yield Comparison(work, peer, ours.seconds, theirs.seconds, 5 if command == "run" else 3)
    backtest(ROOT, config, 2000, short := folder / "short")
    for command in ("score", "report"):
        part, whole = comove(ROOT, command, short), costs[command][0]
        work = f"comove {command} on the first 2,000 rows: {part.megabytes:,.0f} MB"
        yield Comparison(work, f"all rows: {whole.megabytes:,.0f} MB", part.seconds, whole.seconds)


def cores(folder: Path, first: Path, config: Path) -> Iterator[Comparison]:
    """Monitors of five stocks each: a short run, and a longer one."""
    settings = tomllib.loads(config.read_text())
    (monitor,) = settings["monitors"].values()
    for count in (4, 16):
        settings["monitors"] = {
            f"m{k}": monitor | {"series": monitor["series"][k : k + 5]} for k in range(count)
        }
        (path := folder / f"{count}.toml").write_text(tomli_w.dumps(settings))
        backtest(ROOT, path, WARM_ROWS, folder / f"{count}-warm")
        outs = [folder / f"{count}-{k}" for k in range(2)]
        every, one = (backtest(ROOT, path, None, out, bool(k)) for k, out in enumerate(outs))
        for output in ("estimates", "forecasts", "alerts", "fits"):
            tables = (read_output(out, output) for out in outs)
            in_order = (t.sort_values("monitor", kind="stable", ignore_index=True) for t in tables)
            pd.testing.assert_frame_equal(*in_order, check_exact=True)
        work = f"comove run with {count} monitors, {len(os.sched_getaffinity(0))} cores"
        yield Comparison(work, "one core", every.seconds, one.seconds)


def main() -> None:
    parts = {"releases": releases, "cores": cores}
    names = chosen(argparse.ArgumentParser(description=__doc__), parts).parts
    with TemporaryDirectory() as folder:
        setting = Path(folder), *first_release(Path(folder))
        report(comparison for name in names for comparison in parts[name](*setting))


if __name__ == "__main__":
    main()
