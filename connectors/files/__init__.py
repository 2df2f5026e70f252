"""Files as users have them, read as ticks."""

from connectors.files.groups import read_groups
from connectors.files.options import ReadOptions
from connectors.files.recording import Recording, read_files
from connectors.files.writer import write_csv

__all__ = ["ReadOptions", "Recording", "read_files", "read_groups", "write_csv"]
