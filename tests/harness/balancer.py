"""One address before several gateways, of which one dies in the middle of a download."""

import contextlib
import signal
import socket
import socketserver
import threading
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from harness.gateway import Gateway


@dataclass
class Balancer:
    port: int = 0
    # Bytes that have gone to clients.
    passed: int = 0


def _pump(source: socket.socket, sink: socket.socket) -> Iterator[int]:
    with contextlib.suppress(OSError):
        while data := source.recv(1 << 16):
            sink.sendall(data)
            yield len(data)
    for end in source, sink:
        with contextlib.suppress(OSError):
            end.shutdown(socket.SHUT_RDWR)


@contextlib.contextmanager
def balancer_of(replicas: Sequence[Gateway], kill_after: int) -> Iterator[Balancer]:
    """Connections go to the first that listens. The first of all dies after so many bytes."""
    balancer, lock = Balancer(), threading.Lock()

    def connect() -> socket.socket:
        for replica in replicas:
            upstream = socket.socket()
            # Or all of the file could be on its way before the kill.
            upstream.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 17)
            with lock:
                if upstream.connect_ex(("127.0.0.1", replica.port)) == 0:
                    return upstream
            upstream.close()
        raise AssertionError("no replica is left")

    class Handler(socketserver.BaseRequestHandler):
        def handle(self) -> None:
            with connect() as upstream:
                requests = threading.Thread(target=sum, args=(_pump(self.request, upstream),))
                requests.start()
                for count in _pump(upstream, self.request):
                    with lock:
                        balancer.passed += count
                        if balancer.passed > kill_after:
                            replicas[0].stop(signal.SIGKILL)
                requests.join()

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Handler) as listener:
        balancer.port = listener.server_address[1]
        threading.Thread(target=listener.serve_forever, args=(0.01,)).start()
        try:
            yield balancer
        finally:
            listener.shutdown()
