"""comove's packages have common names, so a user's own module can stand in the way of one."""

import os
import sys
from importlib.machinery import PathFinder
from pathlib import Path

PACKAGES = ("connectors", "estimators", "pipeline")
_HOME = Path(__file__).resolve().parent.parent


def refuse() -> None:
    """A program may need its own module of that name, so the choice is left to its author."""
    for name in PACKAGES:
        loaded = getattr(sys.modules.get(name), "__file__", None)
        if (file := loaded or _found(name, sys.path)) and not _is_ours(name, file):
            raise ImportError(
                f"{file} hides comove's own package {name!r}: rename it, or run from a folder "
                "that does not hold it"
            )


def step_around() -> None:
    """For the command, which needs none of the user's modules before its own."""
    hiding = [
        entry
        for entry in sys.path
        for name in PACKAGES
        if (file := _found(name, [entry])) and not _is_ours(name, file)
    ]
    sys.path.sort(key=lambda entry: entry in hiding)
    # Dask's workers are given this path, but Python would start them in the working folder's.
    os.environ["PYTHONSAFEPATH"] = "1"


def _found(name: str, path: list[str]) -> str | None:
    """A folder without `__init__.py` has no file, and hides nothing."""
    spec = PathFinder.find_spec(name, path)
    return spec.origin if spec else None


def _is_ours(name: str, file: str) -> bool:
    return Path(file).resolve() == (_HOME / name / "__init__.py").resolve()
