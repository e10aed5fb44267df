"""The memory of a command while it prints."""

from harness.cli import Argument, Cli
from harness.server import peak_memory


def output_and_peak(cli: Cli, *arguments: Argument) -> tuple[bytes, int]:
    """The output must be more than a pipe holds, so that the command is seen before it exits."""
    with cli.popen(*arguments) as process:
        assert process.stdout
        chunks, peak = [], 0
        while chunk := process.stdout.read(4096):
            chunks.append(chunk)
            peak = max(peak, peak_memory(process.pid))
        assert process.wait() == 0
    assert peak > 0
    return b"".join(chunks), peak
