"""Files as users have them, read as ticks. pyarrow is imported only once a file is to be read."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from connectors.files.groups import read_groups
from connectors.files.options import ReadOptions

if TYPE_CHECKING:
    from connectors.files.recording import Recording, read_files
    from connectors.files.writer import write_csv

__all__ = ["ReadOptions", "Recording", "read_files", "read_groups", "write_csv"]

_LAZY = {"Recording": "recording", "read_files": "recording", "write_csv": "writer"}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_LAZY[name]}"), name)
