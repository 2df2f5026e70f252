"""comove, but it signals itself at a chosen step of a commit.

    python -m tests.faults.saboteur SIGNAL STEP TRIGGER run CONFIG ...

That happens once, at the first such step after the file TRIGGER appears.
"""

import os
import signal
import sys
from pathlib import Path

from kafka import KafkaProducer

from connectors.folder.checkpoint import Checkpoint
from pipeline.cli import main
from pipeline.replay import run as replay


def command(number, step, trigger):
    return [sys.executable, "-m", "tests.faults.saboteur", number.name, step, trigger]


def _arm(number, step, trigger):
    """A step is `before` or `after`, then `offsets` or `commit` and a loop, or `checkpoint`."""
    when, what, *loop = step.split("-")
    owner, name = {
        "offsets": (KafkaProducer, "send_offsets_to_transaction"),
        "commit": (KafkaProducer, "commit_transaction"),
        "checkpoint": (Checkpoint, "commit"),
    }[what]
    plain = getattr(owner, name)
    replay.CHECKPOINT_SECONDS = 0.0  # so that there are commits in the middle of a short run

    def strike(client, arguments):
        if loop:
            chosen = f".{loop[0]}." in client.config["transactional_id"]
        else:  # the first commit of a folder is empty
            chosen = len(arguments[0]) > 1
        if chosen and trigger.exists():
            trigger.unlink()
            os.kill(os.getpid(), number)

    def sabotaged(client, *arguments):
        if when == "before":
            strike(client, arguments)
        plain(client, *arguments)
        if when == "after":
            strike(client, arguments)

    setattr(owner, name, sabotaged)


if __name__ == "__main__":
    _arm(signal.Signals[sys.argv.pop(1)], sys.argv.pop(1), Path(sys.argv.pop(1)))
    main()
