"""An output folder: a Parquet dataset for each output, and the checkpoint that they agree with."""

from connectors.folder.checkpoint import read_checkpoint
from connectors.folder.outputs import OutputFolder
from connectors.folder.reading import read_output

__all__ = ["OutputFolder", "read_checkpoint", "read_output"]
