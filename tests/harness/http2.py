"""Just enough HTTP/2 to send what no gRPC library will, such as a message that never ends."""

import collections
import contextlib
import socket
import ssl
import struct
from collections.abc import Mapping
from typing import Self

DATA, HEADERS, RESET, SETTINGS, PING, GOAWAY, WINDOW_UPDATE = 0, 1, 3, 4, 6, 7, 8
PREFACE = b"PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n"
ACK, END_STREAM, END_HEADERS = 1, 1, 4
INITIAL_WINDOW_SIZE, MAX_FRAME_SIZE = 4, 5


def frame(kind: int, body: bytes, flags: int = 0, stream: int = 0) -> bytes:
    return len(body).to_bytes(3) + struct.pack(">BBI", kind, flags, stream) + body


def swallow_call(client: socket.socket, size: int) -> int:
    """Plays a server that never replies, until a call has sent `size` bytes or all it has.

    If the first message is not enough, it acknowledges the call, so that data follows. Returns
    the call's stream.
    """
    fields = {":status": "200", "content-type": "application/grpc", "histone-request-id": "1"}
    acknowledgement = _header_block(fields)
    window = 3 << 20
    client.sendall(frame(SETTINGS, struct.pack(">HI", INITIAL_WINDOW_SIZE, window)))
    client.sendall(frame(WINDOW_UPDATE, window.to_bytes(4)))
    with client.makefile("rb") as received:
        received.read(len(PREFACE))
        while size > 0:
            head = received.read(9)
            length, kind, flags = len(received.read(int.from_bytes(head[:3]))), head[3], head[4]
            if kind == SETTINGS and not flags & ACK:
                client.sendall(frame(SETTINGS, b"", ACK))
            if kind == DATA:
                size = 0 if flags & END_STREAM else size - length
                stream = int.from_bytes(head[5:])
                if size > 0 and acknowledgement:
                    client.sendall(frame(HEADERS, acknowledgement, END_HEADERS, stream))
                    acknowledgement = b""
    return stream


def _literal(text: str) -> bytes:
    """An HPACK string, whose length is a number with a prefix of 7 bits."""
    if len(text) < 127:
        return bytes([len(text)]) + text.encode()
    rest = len(text) - 127
    return bytes([127, 128 | rest % 128, rest // 128]) + text.encode()


def _header_block(fields: Mapping[str, str]) -> bytes:
    return b"".join(b"\0" + _literal(name) + _literal(text) for name, text in fields.items())


class Connection:
    """One connection to a loopback port. It keeps to flow control, and reads only when it must."""

    def __init__(self, address: str, authority: bytes | None = None, window: int = 65535) -> None:
        """Uses TLS if given an `authority`. `window` is how much of each reply it will take."""
        host, port = address.split(":")
        self._socket = socket.create_connection((host, int(port)), timeout=30)
        self._socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if authority:
            context = ssl.create_default_context(cadata=authority.decode())
            context.verify_flags = ssl.VERIFY_DEFAULT
            context.set_alpn_protocols(["h2"])
            self._socket = context.wrap_socket(self._socket, server_hostname=host)
        self._input = self._socket.makefile("rb")
        self._settings = {INITIAL_WINDOW_SIZE: 65535, MAX_FRAME_SIZE: 16384}
        self._credit: collections.Counter[int] = collections.Counter()
        self._last_stream = -1
        # The streams that the server has ended or reset.
        self.ended: set[int] = set()
        self._socket.sendall(PREFACE)
        self._send(SETTINGS, 0, 0, struct.pack(">HI", INITIAL_WINDOW_SIZE, window))
        while self._receive() != SETTINGS:
            pass

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._input.close()
        self._socket.close()

    def open(self, method: str, headers: Mapping[str, str] | None = None) -> int:
        fields = {":method": "POST", ":scheme": "http", ":path": method, ":authority": "localhost"}
        fields |= {"content-type": "application/grpc", "te": "trailers", **(headers or {})}
        self._last_stream += 2
        self._send(HEADERS, END_HEADERS, self._last_stream, _header_block(fields))
        return self._last_stream

    def send_message(
        self, stream: int, message: bytes, compressed: bool = False, last: bool = True
    ) -> None:
        self._send_data(stream, struct.pack(">?I", compressed, len(message)) + message)
        if last:
            self._send(DATA, END_STREAM, stream, b"")

    def send_unfinished(self, stream: int, size: int) -> int:
        """Sends all but the end of a message, or as much as the server takes; returns how much."""
        sent, piece = 0, bytes(1 << 18)
        with contextlib.suppress(ConnectionError, ssl.SSLError):
            self._send_data(stream, struct.pack(">?I", False, size))
            while sent + len(piece) < size and self._send_data(stream, piece):
                sent += len(piece)
        return sent

    def wait_for_end(self, stream: int) -> None:
        while stream not in self.ended:
            self._receive()

    def _send_data(self, stream: int, data: bytes) -> bool:
        while data and stream not in self.ended:
            room = min(
                65535 + self._credit[0],
                self._settings[INITIAL_WINDOW_SIZE] + self._credit[stream],
                self._settings[MAX_FRAME_SIZE],
                len(data),
            )
            if room <= 0:
                self._receive()
                continue
            self._send(DATA, 0, stream, data[:room])
            self._credit.subtract({0: room, stream: room})
            data = data[room:]
        return not data

    def _send(self, kind: int, flags: int, stream: int, body: bytes) -> None:
        self._socket.sendall(frame(kind, body, flags, stream))

    def _receive(self) -> int:
        head = self._input.read(9)
        if len(head) < 9:
            raise ConnectionResetError("the server has closed the connection")
        kind, flags, stream = struct.unpack(">BBI", head[3:])
        body = self._input.read(int.from_bytes(head[:3]))
        if kind == SETTINGS and not flags & ACK:
            self._settings.update(struct.iter_unpack(">HI", body))
            self._send(SETTINGS, ACK, 0, b"")
        elif kind == PING and not flags & ACK:
            self._send(PING, ACK, 0, body)
        elif kind == WINDOW_UPDATE:
            self._credit[stream] += int.from_bytes(body)
        elif kind == RESET or (kind == HEADERS and flags & END_STREAM):
            self.ended.add(stream)
        return int(kind)
