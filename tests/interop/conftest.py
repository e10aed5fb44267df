import subprocess

import pytest

from harness import htslib


@pytest.fixture(scope="module")
def reference(server):
    """Runs the reference implementation's `crypt4gh` program and returns its output."""

    def run(*arguments, data, env=None):
        result = subprocess.run(
            ["crypt4gh", *arguments],
            input=data,
            capture_output=True,
            env={**server.isolated_env, **(env or {})},
            timeout=60,
        )
        assert result.returncode == 0, result.stderr.decode()
        return result.stdout

    return run


@pytest.fixture(scope="session")
def htslib_samples(tmp_path_factory):
    return htslib.write_samples(tmp_path_factory.mktemp("plain"))


@pytest.fixture
def desk(server, archive, htslib_samples, tmp_path):
    return htslib.Desk(server, archive, htslib_samples, tmp_path)
