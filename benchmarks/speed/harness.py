"""What every speed benchmark shares: timing, peak memory and the table of ratios.

A benchmark is a script that yields `Comparison`s to `report`. It checks by itself that both
sides gave the same answer where they do the same work.
"""

import resource
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Comparison:
    """Seconds for one piece of work on each side. `target` is the least ratio aimed for."""

    work: str
    peer: str
    ours: float
    theirs: float
    target: float | None = None

    @property
    def ratio(self) -> float:
        return self.theirs / self.ours


def seconds(work: Callable[[], object], *, calls: int = 1, repeats: int = 5) -> float:
    """The time of one call: the best of `repeats` runs of `calls`. Compile before calling."""
    runs = []
    for _ in range(repeats):
        start = time.perf_counter()
        for _ in range(calls):
            work()
        runs.append((time.perf_counter() - start) / calls)
    return min(runs)


def peak_megabytes(*, children: bool = False) -> float:
    """The peak resident memory of this process, or of the largest child that has ended."""
    who = resource.RUSAGE_CHILDREN if children else resource.RUSAGE_SELF
    return resource.getrusage(who).ru_maxrss / 1024


def span(value: float) -> str:
    for unit, size in (("s", 1.0), ("ms", 1e-3)):
        if value >= size:
            return f"{value / size:.3g} {unit}"
    return f"{value / 1e-6:.3g} µs"


def report(comparisons: Iterable[Comparison]) -> None:
    """Print rows of a Markdown table as they are measured, then the peak memory."""
    print("| Work | Peer | comove | Peer's time | Ratio | Target |\n|---|---|---|---|---|---|")
    for each in comparisons:
        target = ""
        if each.target is not None:
            target = f"{each.target:,g}" + ("" if each.ratio >= each.target else " (missed)")
        ratio = f"{each.ratio:,.0f}" if each.ratio >= 100 else f"{each.ratio:.2f}"
        cells = (each.work, each.peer, span(each.ours), span(each.theirs), ratio, target)
        print("| " + " | ".join(cells) + " |", flush=True)
    print(f"\nPeak memory, both sides together: {peak_megabytes():,.0f} MB\n")
