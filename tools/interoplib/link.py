"""A faulty network between bmplake and an S3 server."""

import re
import select
import socket
import socketserver
import threading
from contextlib import suppress
from typing import Any

from .check import Context

COMMIT = re.compile(rb"PUT \S*/_delta_log/\d+\.json ")
# The signature covers the condition, so it has to go too.
CONDITION = re.compile(rb"(?im)^(if-none-match|authorization):.*\n")


class Link(socketserver.ThreadingTCPServer):
    """A relay to a port on loopback. It takes a request's head to come in one read."""

    daemon_threads = True
    request_queue_size = 128

    def __init__(self, context: Context, port: int) -> None:
        super().__init__(("127.0.0.1", 0), socketserver.BaseRequestHandler)
        self.port, self.endpoint = port, f"http://127.0.0.1:{self.server_address[1]}"
        self.is_up, self.strips_conditions = True, False
        self.loses_every = 0
        """Of so many commits that succeed, one gets no reply."""
        self.commits = self.lost_replies = 0
        threading.Thread(target=self.serve_forever, daemon=True).start()
        context.cleanup.enter_context(self)
        context.cleanup.callback(self.shutdown)

    def finish_request(self, request: Any, client_address: object) -> None:
        with suppress(OSError), socket.create_connection(("127.0.0.1", self.port)) as server:
            for side in (request, server):
                side.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            is_commit = False
            while True:
                for side in select.select([request, server], [], [])[0]:
                    if not (data := side.recv(1 << 16)) or not self.is_up:
                        return
                    if side is request:
                        is_commit = is_commit or bool(COMMIT.match(data))
                        server.sendall(CONDITION.sub(b"", data) if self.strips_conditions else data)
                    elif is_commit and self._loses(data):
                        return
                    else:
                        is_commit = False
                        request.sendall(data)

    def _loses(self, reply: bytes) -> bool:
        if not self.loses_every or not reply.startswith(b"HTTP/1.1 200"):
            return False
        self.commits += 1
        is_lost = self.commits % self.loses_every == 0
        self.lost_replies += is_lost
        return is_lost
