"""A system clock for one server alone, through libfaketime. Its monotonic clock stays true."""

from datetime import timedelta
from pathlib import Path

from harness.pki import replace_file
from harness.server import Server


class WrongClock:
    """It takes effect when the server next starts, and is right until `set` is called."""

    def __init__(self, server: Server) -> None:
        libraries = sorted(Path("/usr/lib").glob("*/faketime/libfaketimeMT.so.1"))
        assert libraries, "install libfaketime"
        self._file = server.home / "clock"
        self.set(timedelta(0))
        server.env |= {
            "LD_PRELOAD": str(libraries[0]),
            "FAKETIME_TIMESTAMP_FILE": str(self._file),
            "FAKETIME_NO_CACHE": "1",
            "FAKETIME_DONT_FAKE_MONOTONIC": "1",
            "FAKETIME_FORCE_MONOTONIC_FIX": "0",
            "NO_FAKE_STAT": "1",
        }

    def set(self, ahead: timedelta) -> None:
        replace_file(self._file, f"{ahead.total_seconds():+.0f}\n".encode())
