"""How the Python package reads token and TLS files."""

import subprocess
import sys

import pytest

from harness import packages

READ = "import sys, histone._credentials as c; print(c.text_of(sys.argv[1]))"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return packages.install_python(tmp_path_factory.mktemp("package"), "wheel")


@pytest.mark.parametrize(
    ("encoding", "expected"),
    [
        *((name, repr("é".encode())) for name in ("utf-8", "utf-8-sig", "utf-16", "utf-32")),
        *((name, "save it as UTF-8") for name in ("utf-16-be", "cp1252")),
    ],
)
def test_text_is_utf8_or_what_its_mark_names(site, tmp_path, encoding, expected):
    (tmp_path / "file").write_bytes("é\r\n".encode(encoding))
    command = [sys.executable, "-c", READ, tmp_path / "file"]
    result = subprocess.run(command, env={"PYTHONPATH": str(site)}, capture_output=True, text=True)
    assert expected in (result.stdout + result.stderr).splitlines()[-1]
