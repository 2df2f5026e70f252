"""What the benchmarks share: where the reference data is, and a command line of parts."""

import argparse
import os
import subprocess
import sys
from collections.abc import Collection
from pathlib import Path

REFERENCE = Path(os.environ.get("COMOVE_REFERENCE_DATA", "../shared/data"))


def chosen(parser: argparse.ArgumentParser, parts: Collection[str]) -> argparse.Namespace:
    """The parser's arguments, and as `parts` those that were named, or else all."""
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(parts))
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"{min(unknown)!r} is not one of {', '.join(parts)}")
    arguments.parts = arguments.parts or list(parts)
    return arguments


def run_group(group: str, question: str, scripts: list[str], tests: str | None = None) -> None:
    """Run a group's scripts, or those named, each in a process of its own and one at a time."""
    commands = {script: [f"benchmarks.{group}.{script}"] for script in scripts}
    if tests:
        commands["tests"] = ["pytest", tests]
    # Peers get one BLAS thread too, as they are faster with it.
    environment = os.environ | {"OMP_NUM_THREADS": "1"}
    for name in chosen(argparse.ArgumentParser(description=question), commands).parts:
        print(f"\n# {name}\n", flush=True)
        if code := subprocess.call([sys.executable, "-m", *commands[name]], env=environment):
            sys.exit(code)
