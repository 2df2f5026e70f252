"""A webhook's receiving end, on loopback."""

import json
import threading
import time
from dataclasses import dataclass
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any


@dataclass(frozen=True)
class Call:
    path: str
    headers: Any
    body: Any
    status: int
    time: float


class Endpoint:
    """Answers with each (status, headers) of `script` in turn, and after that with `status`.

    While `answering` is clear it takes calls and says nothing.
    """

    def __init__(self, *script, status=200, tls=None):
        self.calls, self.status, self.answering = [], status, threading.Event()
        self.answering.set()
        endpoint, script = self, list(script)

        class Handler(BaseHTTPRequestHandler):
            def do_POST(self):
                body = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
                status, headers = script.pop(0) if script else (endpoint.status, {})
                endpoint.calls.append(Call(self.path, self.headers, body, status, time.monotonic()))
                endpoint.answering.wait()
                self.send_response(status)
                for name, value in headers.items():
                    self.send_header(name, value)
                self.end_headers()

            def log_message(self, *_):
                pass

        self._server = ThreadingHTTPServer(("127.0.0.1", 0), Handler)
        self._server.handle_error = lambda *_: None  # a caller that gave up waiting
        if tls:
            self._server.socket = tls.wrap_socket(self._server.socket, server_side=True)
        self.url = f"http{'s' if tls else ''}://127.0.0.1:{self._server.server_port}/s3cret-path"

    def accepted(self):
        return [call.body for call in self.calls if call.status < 300]

    def __enter__(self):
        threading.Thread(target=self._server.serve_forever, args=[0.02], daemon=True).start()
        return self

    def __exit__(self, *_):
        self.answering.set()
        self._server.shutdown()
        self._server.server_close()
