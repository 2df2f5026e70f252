"""A thread that follows a run's outputs, for as long as someone is asking for them."""

import logging
import threading
import time
from typing import Self

from connectors.errors import OperationError

log = logging.getLogger(__name__)

LINGER_SECONDS = 300


class Follower:
    """A process that serves only its probes never reads its outputs, and never holds them."""

    rest_seconds = 0.25

    def __init__(self) -> None:
        self.loading = True
        """Whether it is still behind the outputs as they were when the asking began."""
        self.trouble: str | None = None
        self._wanted, self._closing = threading.Event(), threading.Event()
        self._wanted_until = 0.0
        self._thread = threading.Thread(target=self._follow, name="follower", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._wanted.set()
        self._thread.join(2)

    def look(self) -> None:
        self._wanted_until = time.monotonic() + LINGER_SECONDS
        self._wanted.set()

    def step(self) -> None:
        """Read some of what is new, and clear `loading` once it is time. Raises OperationError."""
        raise NotImplementedError

    def release(self) -> None:
        """Let go of connections until the next `step`."""

    def _follow(self) -> None:
        while self._wanted.wait() and not self._closing.is_set():
            began = time.thread_time()
            try:
                self.step()
                self.trouble = None
            except Exception as error:  # whoever asks must be told, and it must try again
                if not isinstance(error, OperationError) and self.trouble != str(error):
                    log.exception("The outputs cannot be read for serving")
                self.trouble = str(error)
                self.release()
                self._closing.wait(1)
            # The monitors share this interpreter, and get at least half of it.
            rest = 0 if self.loading else self.rest_seconds
            self._closing.wait(max(min(time.thread_time() - began, 1), rest))
            if time.monotonic() > self._wanted_until:
                self._wanted.clear()
                self.release()
                self.loading = True
        self.release()
