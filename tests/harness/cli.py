"""Runs the real `histone` program."""

import json
import subprocess
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from harness.paths import HISTONE
from harness.server import Server

Argument = str | Path


class Cli:
    """The command line of the user who runs `server`, so it finds that server by default."""

    def __init__(self, server: Server) -> None:
        self.env = server.isolated_env
        self.folder = server.home

    def popen(
        self, *arguments: Argument, env: Mapping[str, str] | None = None, **options: Any
    ) -> subprocess.Popen[bytes]:
        """Starts a command, detached from any terminal. Its three streams default to pipes."""
        pipes: dict[str, Any] = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
        return subprocess.Popen(
            [HISTONE, *arguments],
            env={**self.env, **(env or {})},
            start_new_session=True,
            **{"cwd": self.folder, **pipes, **options},
        )

    def run(
        self, *arguments: Argument, data: bytes = b"", status: int = 0, **options: Any
    ) -> subprocess.CompletedProcess[bytes]:
        """Runs a command with `data` piped in, and checks that it exits with `status`."""
        with self.popen(*arguments, **options) as process:
            try:
                stdout, stderr = process.communicate(data if process.stdin else None, timeout=60)
            finally:
                process.kill()
        assert process.returncode == status, (
            f"histone {' '.join(map(str, arguments))}: status {process.returncode}, not {status}\n"
            + (stderr or b"").decode(errors="replace")
        )
        return subprocess.CompletedProcess(process.args, status, stdout, stderr)

    def __call__(self, *arguments: Argument, **options: Any) -> bytes:
        """The output of a command that must succeed."""
        return self.run(*arguments, **options).stdout

    def json(self, *arguments: Argument, **options: Any) -> Any:
        return json.loads(self(*arguments, "--json", **options))

    def fails(self, *arguments: Argument, status: int = 1, **options: Any) -> str:
        """The message of a command that must fail."""
        message = self.run(*arguments, status=status, **options).stderr.decode()
        assert message.strip(), "the command failed without saying why"
        return message


def range_flags(ranges: Iterable[tuple[int, int]]) -> list[str]:
    return [word for begin, end in ranges for word in ("--range", f"{begin}-{end}")]
