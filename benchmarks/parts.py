"""What the benchmarks share: where the reference data is, and a command line of parts."""

import argparse
import os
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
