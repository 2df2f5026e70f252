"""An HTTP server on a thread beside the run."""

import os
import socket
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import uvicorn
from starlette.applications import Starlette
from starlette.routing import BaseRoute

from connectors.errors import InputError
from pipeline.web.access import TOKEN_VARIABLE, Guard, is_loopback


@contextmanager
def serving(routes: Sequence[BaseRoute], host: str, port: int) -> Iterator[str]:
    """Yields the page's address. Port 0 takes any free one."""
    token = os.environ.get(TOKEN_VARIABLE, "").strip() or None
    if token is None and not is_loopback(host):
        raise InputError(
            f"--host: other machines could reach {host!r}, so it needs a token. "
            f"Set the environment variable {TOKEN_VARIABLE} to a long random text"
        )
    settings = uvicorn.Config(
        Guard(Starlette(routes=routes), token),
        log_config=None,
        log_level="error",
        access_log=False,
        lifespan="off",
        ws="none",
        server_header=False,
        timeout_graceful_shutdown=1,
    )
    server = uvicorn.Server(settings)
    with _listen(host, port) as listener:
        address = f"[{host}]" if ":" in host else host
        url = f"http://{address}:{listener.getsockname()[1]}/"
        thread = threading.Thread(target=server.run, args=[[listener]], name="web", daemon=True)
        thread.start()
        try:
            yield url
        finally:
            server.should_exit = True
            thread.join(3)


def _listen(host: str, port: int) -> socket.socket:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family)
    except (OSError, TypeError, ValueError) as error:
        number = getattr(error, "errno", None) or 0
        why = os.strerror(number) if number > 0 else "it is not an address of this machine"
        raise InputError(
            f"cannot serve on {host} port {port}: {why}. Choose another port or --host"
        ) from None
