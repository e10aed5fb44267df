"""Builds the Go programs that the interoperability tests run."""

import subprocess
from pathlib import Path

from harness.paths import BUILD, ROOT


def build(module: str) -> Path:
    """Generates the stubs of a module, named by its folder, and returns its program."""
    program = BUILD / "go" / module.replace("/", "-")
    for command in (["generate"], ["build", "-o", str(program)]):
        subprocess.run(["go", *command], cwd=ROOT / module, check=True, timeout=900)
    return program
