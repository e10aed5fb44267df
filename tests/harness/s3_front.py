"""Stands before a real S3 server on loopback, to add the rules and faults of other stores."""

import contextlib
import http.client
import http.server
import threading
import urllib.parse
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field


@dataclass
class Request:
    method: str
    path: str
    query: dict[str, str]
    headers: dict[str, str]
    body: bytes


@dataclass
class Reply:
    status: int
    body: bytes = b""
    headers: dict[str, str] = field(default_factory=dict)


def refusal(status: int, code: str, message: str = "", **headers: str) -> Reply:
    body = f"<Error><Code>{code}</Code><Message>{message}</Message></Error>"
    return Reply(status, body.encode(), {k.replace("_", "-"): v for k, v in headers.items()})


@dataclass
class Front:
    port: int = 0
    requests: list[Request] = field(default_factory=list)
    # Sees one request at a time, and answers it, or with None leaves it to the server.
    rule: Callable[[Request], Reply | None] = lambda _: None


def _pass_on(port: int, target: str, request: Request) -> Reply:
    with contextlib.closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as server:
        server.request(request.method, target, request.body, request.headers)
        answer = server.getresponse()
        headers = {k.lower(): v for k, v in answer.getheaders()}
        headers.pop("transfer-encoding", None)
        return Reply(answer.status, answer.read(), headers)


@contextlib.contextmanager
def front_of(port: int) -> Iterator[Front]:
    front, lock = Front(), threading.Lock()

    class Handler(http.server.BaseHTTPRequestHandler):
        def log_message(self, *_: object) -> None:
            pass

        def answer(self) -> None:
            path, _, query = self.path.partition("?")
            request = Request(
                self.command,
                path,
                dict(urllib.parse.parse_qsl(query, keep_blank_values=True)),
                {name.lower(): value for name, value in self.headers.items()},
                self.rfile.read(int(self.headers.get("Content-Length", 0))),
            )
            with lock:
                front.requests.append(request)
                reply = front.rule(request)
            reply = reply or _pass_on(port, self.path, request)
            with contextlib.suppress(OSError):
                self.send_response_only(reply.status)
                for name, value in ({"content-length": len(reply.body)} | reply.headers).items():
                    self.send_header(name, str(value))
                self.end_headers()
                if self.command != "HEAD":
                    self.wfile.write(reply.body)

        do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = answer  # noqa: N815

    class Listener(http.server.ThreadingHTTPServer):
        request_queue_size = 64

    with Listener(("127.0.0.1", 0), Handler) as listener:
        front.port = listener.server_port
        threading.Thread(target=listener.serve_forever, args=(0.01,)).start()
        try:
            yield front
        finally:
            listener.shutdown()
