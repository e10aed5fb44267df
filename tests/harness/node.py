"""Runs scripts with the npm packages that tests/interop/package.json pins."""

import fcntl
import hashlib
import os
import shutil
import subprocess
from functools import cache
from pathlib import Path

from harness.paths import ROOT

_MANIFESTS = [ROOT / "tests" / "interop" / name for name in ("package.json", "package-lock.json")]


@cache
def install() -> Path:
    """The folder that holds node_modules. It is named after the pins, so checkouts share it."""
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in _MANIFESTS)).hexdigest()
    caches = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    folder = caches / "histone" / f"node-{digest[:16]}"
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "lock").open("w") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if not (folder / "complete").exists():
            for path in _MANIFESTS:
                shutil.copy(path, folder)
            command = ["npm", "ci", "--ignore-scripts", "--no-audit", "--no-fund"]
            subprocess.run(command, cwd=folder, check=True, timeout=600)
            (folder / "complete").touch()
    return folder


def run(script: Path, *arguments: str | Path, stdin: bytes = b"") -> bytes:
    """The output of a CommonJS script, which can `require` the packages and must succeed."""
    result = subprocess.run(
        ["node", script, *arguments],
        input=stdin,
        capture_output=True,
        env={**os.environ, "NODE_PATH": str(install() / "node_modules")},
        timeout=300,
        check=False,
    )
    assert result.returncode == 0, result.stderr.decode(errors="replace")
    return result.stdout
