"""The `comove` command. Commands import what they need when they run, so that help is quick."""

import atexit
import gc
import os
import sys

from connectors.errors import InputError, OperationError
from pipeline.cli.app import app
from pipeline.cli.console import warn


def main() -> None:
    # Imports make a million objects that are never garbage. Left alone, the collector walks them
    # again and again while they load, and once more at the exit.
    gc.set_threshold(150_000)
    atexit.register(gc.freeze)
    try:
        app(prog_name="comove")
    except InputError as error:
        warn(str(error), "error")
        sys.exit(2)
    except OperationError as error:
        warn(str(error), "error")
        sys.exit(1)
    except BrokenPipeError:  # the reader, such as `head`, has all that it wants
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
