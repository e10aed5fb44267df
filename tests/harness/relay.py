"""Measures how much a client sends to the server."""

import contextlib
import socket
import socketserver
import threading
from collections.abc import Iterator
from dataclasses import dataclass

from harness.server import Server


@dataclass
class Relay:
    address: str
    uploaded: int = 0


@contextlib.contextmanager
def relay_to(server: Server) -> Iterator[Relay]:
    """A second socket that passes everything on to `server`, counting what clients send."""
    path = server.home / "relay.sock"
    relay = Relay(f"unix:{path}")

    def pump(source: socket.socket, sink: socket.socket, counted: bool) -> None:
        with contextlib.suppress(OSError):
            while data := source.recv(1 << 16):
                if counted:
                    relay.uploaded += len(data)
                sink.sendall(data)
        with contextlib.suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)

    class Handler(socketserver.BaseRequestHandler):
        def handle(self) -> None:
            with socket.socket(socket.AF_UNIX) as upstream:
                upstream.connect(str(server.socket))
                replies = threading.Thread(target=pump, args=(upstream, self.request, False))
                replies.start()
                pump(self.request, upstream, True)
                replies.join()

    with socketserver.ThreadingUnixStreamServer(str(path), Handler) as listener:
        threading.Thread(target=listener.serve_forever, args=(0.01,)).start()
        try:
            yield relay
        finally:
            listener.shutdown()
            path.unlink()
