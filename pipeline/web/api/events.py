"""New messages as server-sent events."""

import asyncio
from collections.abc import AsyncIterator, Collection

from pipeline.web.api.sources import LatestSource

KEEP_ALIVE_SECONDS = 10
MOST_QUEUED_BYTES = 32 * 2**20
"""A client that falls further behind is told so and dropped, so that it cannot fill the memory."""


async def events(
    source: LatestSource, outputs: Collection[str], monitors: Collection[str]
) -> AsyncIterator[bytes]:
    """It ends where messages would be missed, so a client that is connected has had them all."""
    loop, queue, queued = asyncio.get_running_loop(), asyncio.Queue[bytes](), 0

    def enqueue(event: bytes) -> None:
        nonlocal queued
        if queued <= MOST_QUEUED_BYTES:
            queued += len(event)
            queue.put_nowait(event)

    def listen(output: str, monitor: str, value: bytes) -> None:
        if output in outputs and monitor in monitors:
            # JSON needs no line break, and one from another producer must not end the event.
            data = value.replace(b"\n", b" ").replace(b"\r", b" ")
            loop.call_soon_threadsafe(enqueue, b"event: %s\ndata: %s\n\n" % (output.encode(), data))

    source.latest.listeners.add(listen)
    loads = source.latest.loads
    try:
        yield b"retry: 1000\n\n"
        while source.latest.loads == loads:
            source.look()
            try:
                event = await asyncio.wait_for(queue.get(), KEEP_ALIVE_SECONDS)
            except TimeoutError:
                event = b": waiting\n\n"
            else:
                if queued > MOST_QUEUED_BYTES:
                    yield b": this client fell too far behind\n\n"
                    return
                queued -= len(event)
            yield event
    finally:
        source.latest.listeners.discard(listen)
