"""The way to a server: its address, credentials, errors and retries."""

import contextlib
import copy
import functools
import os
import random
import re
import threading
import time
import urllib.parse
from collections.abc import Generator, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Self, TypeVar

import grpc
from google.protobuf.message import Message

from histone._credentials import TlsFiles, TlsTexts, can_read_again, checked_token, text_of
from histone._errors import HistoneError, file_errors

M = TypeVar("M", bound=Message)

_OPTIONS: dict[str, int | str] = {
    "grpc.max_receive_message_length": 256 << 20,
    "grpc.http2.bdp_probe": 0,
    "grpc.http2.lookahead_bytes": 8 << 20,
    "grpc.http2.max_frame_size": 1 << 20,
    "grpc.initial_reconnect_backoff_ms": 100,
    "grpc.max_reconnect_backoff_ms": 2000,
    "grpc.use_local_subchannel_pool": 1,
    # https_proxy and its kin are set for the way out, to an object store for example.
    "grpc.enable_http_proxy": 0,
    # A node that dies sends no reset.
    "grpc.keepalive_time_ms": 30_000,
    "grpc.http2.max_pings_without_data": 0,
    # Whoever answers DNS must not be able to change how calls are made.
    "grpc.service_config_disable_resolution": 1,
    "grpc.lb_policy_name": "round_robin",
}
# A server that is stopping cancels the calls that it has received but not yet begun.
_LOST = (grpc.StatusCode.UNAVAILABLE, grpc.StatusCode.CANCELLED)
# These change nothing but the audit log, or nothing when they are done twice.
_REPEATABLE = re.compile(
    r"(Header|Link)Service/|\w+/(Get|List|VerifyAudit$|(Register|Update|Migrate)Files$)"
)


@functools.cache
def _keep_freed_memory() -> None:
    """glibc would give back each message's pages, and fault them in again for the next.

    Once it has freed a block, it keeps up to twice that much. This one is never touched.
    """
    bytes(16 << 20)


def _default_address() -> str:
    base = Path(os.environ.get("XDG_RUNTIME_DIR", ""))
    return (
        f"unix:{base if base.is_absolute() else Path.home() / '.local/state'}/histone/histone.sock"
    )


@dataclass
class _Shared:
    """What changes with the credentials' files, for a connection and all its copies."""

    token: str
    tls: TlsTexts | None = None
    channel: Any = None
    read_at: float = field(default_factory=time.monotonic)
    lock: threading.Lock = field(default_factory=threading.Lock)


class Connection:
    """Each setting that is left out comes from the variable of its name, such as HISTONE_TLS_CA.

    `server` is unix:PATH or HOST:PORT; by default, the socket of a server that was started with no
    settings. The files are read again as they change. `timeout` bounds each call, in seconds.
    `bodies` is the folder or https:// address that holds registered files' bodies. Threads may
    share it.
    """

    def __init__(
        self,
        server: str = "",
        *,
        tls_ca: str = "",
        tls_cert: str = "",
        tls_key: str = "",
        tls_server_name: str = "",
        token: str = "",
        token_file: str = "",
        on_behalf_of: str = "",
        bodies: str | os.PathLike[str] = "",
        plaintext: bool = False,
        timeout: float | None = None,
        max_attempts: int = 5,
    ) -> None:
        def setting(given: str, name: str) -> str:
            return given or os.environ.get(f"HISTONE_{name}", "")

        self.address = setting(server, "SERVER") or _default_address()
        self._timeout, self._max_attempts = timeout, max_attempts
        self._user = setting(on_behalf_of, "ON_BEHALF_OF")
        self._bodies = setting(os.fspath(bodies), "BODIES")
        self._server_name = setting(tls_server_name, "TLS_SERVER_NAME")
        self._tls_files = TlsFiles(
            setting(tls_ca, "TLS_CA"),
            setting(tls_key, "TLS_KEY"),
            setting(tls_cert, "TLS_CERT"),
        )
        if not token and not token_file:
            token, token_file = setting("", "TOKEN"), setting("", "TOKEN_FILE")
        self._shared, self._token_file = _Shared(token.strip()), token_file
        is_socket = self.address.startswith("unix:")
        self._has_tls = not is_socket and not plaintext
        if token and token_file:
            raise HistoneError("INVALID_ARGUMENT", "give a token or a token file, not both")
        if plaintext and not is_socket and (token or token_file or self._tls_files.chain):
            raise HistoneError(
                "INVALID_ARGUMENT", "a token or certificate is never sent without TLS"
            )
        self._is_copy = False
        if self._has_tls:
            self._read_token()
            self._read_tls_files()
        else:
            self._shared.channel = self._connect(None)

    def close(self) -> None:
        if not self._is_copy:
            self._shared.channel.close()

    def on_behalf_of(self, user: str) -> Self:
        """A cheap copy whose calls name this end user. It works until the original is closed."""
        other = copy.copy(self)
        other._user, other._is_copy = user, True
        return other

    def call(self, method: str, request: Message, response: type[M]) -> M:
        """Calls any method that is no stream, named as in "KeyService/GetKey"."""
        start, attempt = time.monotonic(), 0
        while True:
            channel, metadata = self._current()
            try:
                send = channel.unary_unary(f"/histone.v1.{method}")
                return response.FromString(
                    send(request.SerializeToString(), self._timeout, metadata)
                )
            except grpc.RpcError as error:
                failure, attempt = self._explain(error), attempt + 1
                # An overloaded server turns a call away before doing any of it.
                may_retry = failure.reason == "OVERLOADED" or (
                    error.code() in _LOST and _REPEATABLE.match(method)
                )
                if not may_retry or attempt >= self._max_attempts or time.monotonic() - start > 3:
                    raise failure from None
            time.sleep(0.02 * 2**attempt * random.uniform(0.5, 1.5))

    def _stream(
        self, method: str, first: Message, data: Iterator[bytes]
    ) -> Generator[bytes, None, None]:
        """Sends `first` and then encoded messages, and yields the encoded replies.

        `data` is left alone until a server has answered, so a call that none saw can restart.
        """
        _keep_freed_memory()
        for restarts_left in range(3, -1, -1):
            channel, metadata = self._current()
            sender = _Sender(first, data)
            start = channel.stream_stream(f"/histone.v1.{method}")
            call = start(sender.messages(), self._timeout, metadata)
            try:
                sender.begin(call)
                yield from call
                return
            except grpc.RpcError as error:
                if sender.failure:
                    raise sender.failure from sender.failure.__cause__
                if sender.was_answered or error.code() not in _LOST or not restarts_left:
                    raise self._explain(error) from None
            finally:
                call.cancel()
                sender.stop()

    def _read_token(self) -> None:
        token = text_of(self._token_file).decode() if self._token_file else self._shared.token
        if token or self._token_file:
            self._shared.token = checked_token(token)

    def _read_tls_files(self) -> None:
        if (texts := self._tls_files.read()) != self._shared.tls:
            self._tls_files.check(texts)
            # Calls under way keep their channel.
            self._shared.tls, self._shared.channel = texts, self._connect(texts)

    def _renew(self) -> None:
        """A file that is now unusable is passed over."""
        with contextlib.suppress(HistoneError):
            if can_read_again(self._token_file):
                self._read_token()
        with contextlib.suppress(HistoneError):
            if can_read_again(*self._tls_files):
                self._read_tls_files()

    def _connect(self, tls: TlsTexts | None) -> Any:
        options = dict(_OPTIONS)
        if self.address.startswith("unix:"):
            target = "unix:" + urllib.parse.quote(re.sub("^//+", "/", self.address[5:]))
            options["grpc.default_authority"] = "localhost"
        elif "," in self.address:
            target = f"ipv4:{self.address}"
            options["grpc.default_authority"] = self._server_name or self.address.split(",")[0]
        else:
            target = f"dns:///{self.address}"
        if tls is None:
            return grpc.insecure_channel(target, list(options.items()))
        if self._server_name:
            options["grpc.ssl_target_name_override"] = self._server_name
        return grpc.secure_channel(
            target, grpc.ssl_channel_credentials(*tls), list(options.items())
        )

    def _current(self) -> tuple[Any, list[tuple[str, str | bytes]]]:
        with self._shared.lock:
            if self._has_tls and time.monotonic() - self._shared.read_at > 1:
                self._shared.read_at = time.monotonic()
                self._renew()
            metadata: list[tuple[str, str | bytes]] = []
            if self._has_tls and self._shared.token:
                metadata.append(("authorization", f"Bearer {self._shared.token}"))
            if self._user:
                metadata.append(("histone-on-behalf-of-bin", self._user.encode()))
            return self._shared.channel, metadata

    def _explain(self, error: Any) -> HistoneError:
        trailers = dict(error.trailing_metadata() or ())
        if reason := trailers.get("histone-reason"):
            return HistoneError(reason, error.details(), trailers.get("histone-request-id", ""))
        if error.code() in _LOST:
            return HistoneError(
                "UNREACHABLE",
                f"cannot reach the server at {self.address} ({error.details()}); "
                "check HISTONE_SERVER and the TLS settings",
            )
        if error.code() == grpc.StatusCode.UNIMPLEMENTED:
            return HistoneError("UNSUPPORTED", "the server has no such method; check its address")
        return HistoneError(error.code().name, error.details())


class _Sender:
    """One try at sending a stream. A failure cancels it, so a part never passes for all."""

    def __init__(self, first: Message, data: Iterator[bytes]) -> None:
        self._first, self._data = first, data
        self._may_send = threading.Event()
        self._reading = threading.Lock()
        self._call: Any = None
        self._stopped = False
        self.was_answered = False
        self.failure: Exception | None = None

    def begin(self, call: Any) -> None:
        self._call = call
        self.was_answered = "histone-request-id" in dict(call.initial_metadata() or ())
        if self.was_answered:
            self._may_send.set()

    def stop(self) -> None:
        """Waits a moment for a read under way, so that its files can be closed."""
        self._stopped = True
        self._may_send.set()
        if self._reading.acquire(timeout=1):
            self._reading.release()

    def messages(self) -> Iterator[bytes]:
        yield self._first.SerializeToString()
        self._may_send.wait()
        while not self._stopped:
            try:
                with self._reading, file_errors():
                    message = next(self._data, None)
            except Exception as error:
                self.failure = error
                self._call.cancel()
                return
            if message is None:
                return
            yield message
