"""A file on a web server, read by ranges."""

import http.client
import io
import re
import urllib.error
import urllib.parse
import urllib.request
from typing import Any

from histone._errors import HistoneError
from histone._files import SeekableReader

_PATIENCE_SECONDS = 60
_SMALLEST_RANGE = 128 << 10


class _SafeRedirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, *arguments: Any) -> urllib.request.Request | None:
        old, new = map(urllib.parse.urlsplit, (arguments[0].full_url, arguments[-1]))
        is_safe = new.scheme == "https" or new[:2] == old[:2]
        return super().redirect_request(*arguments) if is_safe else None


class WebFile(SeekableReader):
    """Each request is as long as the run of bytes before it, so a whole pass takes only a few."""

    def __init__(self, url: str) -> None:
        self._url, self._opener = url, urllib.request.build_opener(_SafeRedirects)
        self._reply: Any = io.BytesIO()
        self._version: tuple[int, str] | None = None
        # Where the present run began, and the reply's next byte.
        self._run = self._next = 0
        super().__init__(self._ask(0, _SMALLEST_RANGE))

    def readinto(self, buffer: Any) -> int:
        room = memoryview(buffer).cast("B")[: max(self._size - self._place, 0)]
        if not room:
            return 0
        if self._place != self._next:
            self._reply.close()
            self._run = self._next = self._place
        if not (count := self._receive(room)):
            self._ask(self._place, max(len(room), self._place - self._run, _SMALLEST_RANGE))
            if not (count := self._receive(room)):
                raise self._failure("its reply broke off; try again")
        self._place = self._next = self._place + count
        return count

    def close(self) -> None:
        self._reply.close()
        super().close()

    def _receive(self, room: memoryview) -> int:
        """0 once the reply has ended, or broken off."""
        try:
            return 0 if self._reply.closed else int(self._reply.readinto(room))
        except (OSError, http.client.HTTPException):
            return 0

    def _ask(self, begin: int, count: int) -> int:
        """Returns the file's size."""
        self._reply.close()
        wanted = {"Range": f"bytes={begin}-{begin + count - 1}"}
        try:
            request = urllib.request.Request(self._url, headers=wanted)
            self._reply = self._opener.open(request, timeout=_PATIENCE_SECONDS)
        except urllib.error.HTTPError as refusal:
            self._reply = refusal
        except (OSError, ValueError, http.client.HTTPException) as error:
            raise self._failure(str(error)) from error
        try:
            version = self._size_in_reply(begin), self._reply.headers.get("ETag", "")
            if self._version not in (None, version):
                raise self._failure("it changed while it was read; try again")
        except HistoneError:
            self._reply.close()
            raise
        self._version = version
        return version[0]

    def _size_in_reply(self, begin: int) -> int:
        status, headers = self._reply.status, self._reply.headers
        part = headers.get("Content-Range", "")
        if status == 206 and (found := re.fullmatch(rf"bytes {begin}-\d+/(\d+)", part)):
            return int(found[1])
        # An empty file has no range to give.
        if (status, part) == (416, "bytes */0") or (status == 200 and self._reply.length == 0):
            return 0
        if status == 404:
            raise HistoneError("NOT_FOUND", f"there is no file {self._url!r}; check `bodies`")
        if status in (200, 206):
            raise self._failure("its server does not give the range asked for; turn ranges on")
        raise self._failure(f"its server answers with the status {status}; check `bodies`")

    def _failure(self, cause: str) -> HistoneError:
        return HistoneError("IO", f"cannot read {self._url!r}: {cause}")
