"""Disks that fail under a server."""

import contextlib
import errno
import os
import resource
import subprocess
from collections.abc import Iterator

import pytest

from harness.paths import BUILD
from harness.server import Server


def preload_faults(server: Server) -> None:
    """Call before the start. tests/support/disk_faults.c describes the library."""
    library = BUILD / "tests" / "libdisk_faults.so"
    assert library.exists(), "build the target disk_faults"
    server.env |= {"LD_PRELOAD": str(library), "HISTONE_DISK_FAULT": str(server.home / "fault")}


@contextlib.contextmanager
def injected(server: Server, kind: str, after: int = 0) -> Iterator[None]:
    """Fails each operation but the first `after`. tests/support/disk_faults.c lists the kinds."""
    switch = server.home / "fault"
    switch.symlink_to(f"{kind} {after}")
    try:
        yield
    finally:
        switch.unlink()


@contextlib.contextmanager
def size_limited(server: Server) -> Iterator[None]:
    """The write-ahead log cannot grow."""
    size = (server.data_dir / "histone.db-wal").stat().st_size
    pid, usual = server.pid, resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.prlimit(pid, resource.RLIMIT_FSIZE, (size, usual[1]))
    try:
        yield
    finally:
        with contextlib.suppress(ProcessLookupError):
            resource.prlimit(pid, resource.RLIMIT_FSIZE, usual)


@contextlib.contextmanager
def small_disk(server: Server, size: str = "4m") -> Iterator[None]:
    """Puts the data directory on a tmpfs, or skips the test. Stops the server at the end."""
    server.data_dir.mkdir(parents=True)
    mount = ["mount", "-t", "tmpfs", "-o", f"size={size},mode=0700", "tmpfs", str(server.data_dir)]
    if subprocess.run(mount, capture_output=True).returncode != 0:
        pytest.skip("mounting a tmpfs is not permitted")
    try:
        yield
    finally:
        try:
            server.stop()
        finally:
            subprocess.run(["umount", server.data_dir], check=True)


@contextlib.contextmanager
def filled(server: Server, but: int = 0) -> Iterator[None]:
    """Takes all the room that small_disk() has left, but for so many bytes."""
    assert server.data_dir.is_mount()
    ballast = server.data_dir / "ballast"
    with pytest.raises(OSError, match=rf"Errno {errno.ENOSPC}\b"):
        ballast.write_bytes(bytes(32 << 20))
    os.truncate(ballast, ballast.stat().st_size - but)
    try:
        yield
    finally:
        ballast.unlink()
