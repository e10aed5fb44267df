"""Stands between a client and the server: to count what is sent, or to turn a call away."""

import contextlib
import socket
import socketserver
import threading
from collections.abc import Iterator
from dataclasses import dataclass

from harness import http2
from harness.server import PATIENCE_SECONDS, Server


@dataclass
class Relay:
    address: str
    uploaded: int = 0


def _pass_on(client: socket.socket, server: Server, relay: Relay) -> None:
    def pump(source: socket.socket, sink: socket.socket, counted: bool) -> None:
        with contextlib.suppress(OSError):
            while data := source.recv(1 << 16):
                if counted:
                    relay.uploaded += len(data)
                sink.sendall(data)
        with contextlib.suppress(OSError):
            sink.shutdown(socket.SHUT_RDWR)

    with socket.socket(socket.AF_UNIX) as upstream:
        upstream.connect(str(server.socket))
        replies = threading.Thread(target=pump, args=(upstream, client, False))
        replies.start()
        pump(client, upstream, True)
        replies.join()


@contextlib.contextmanager
def relay_to(server: Server) -> Iterator[Relay]:
    """A second socket that passes everything on to `server`, counting what clients send."""
    path = server.home / "relay.sock"
    relay = Relay(f"unix:{path}")

    class Handler(socketserver.BaseRequestHandler):
        def handle(self) -> None:
            _pass_on(self.request, server, relay)

    with socketserver.ThreadingUnixStreamServer(str(path), Handler) as listener:
        threading.Thread(target=listener.serve_forever, args=(0.01,)).start()
        try:
            yield relay
        finally:
            listener.shutdown()
            path.unlink()


@contextlib.contextmanager
def losing_first_call(
    server: Server, says_so: bool, after: int = 1, cancels: bool = False
) -> Iterator[Relay]:
    """A loopback port whose first connection takes `after` bytes of a call, and then ends.

    With `says_so` it first tells the client that it has seen no call, as a server does that is
    retiring the connection. With `cancels` it instead cancels the call and owns to having seen it,
    as one does that is stopping.

    Later connections are passed on to `server`.
    """
    first = threading.Semaphore()

    class Handler(socketserver.BaseRequestHandler):
        def handle(self) -> None:
            if not first.acquire(blocking=False):
                _pass_on(self.request, server, relay)
                return
            self.request.settimeout(PATIENCE_SECONDS)
            stream = http2.swallow_call(self.request, after)
            if says_so:
                cancel = http2.frame(http2.RESET, (8).to_bytes(4), stream=stream)
                last_seen = stream if cancels else 0
                goodbye = http2.frame(http2.GOAWAY, last_seen.to_bytes(4) + bytes(4))
                self.request.sendall(cancel * cancels + goodbye)
                with contextlib.suppress(OSError):
                    while self.request.recv(1 << 16):
                        pass

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as listener:
        relay = Relay(f"127.0.0.1:{listener.server_address[1]}")
        threading.Thread(target=listener.serve_forever, args=(0.01,)).start()
        try:
            yield relay
        finally:
            listener.shutdown()
