"""The Python package, installed, against a real server."""

import re
import subprocess
import sys

import pytest

from harness import oracle, packages, variants
from harness.damage import DAMAGES
from harness.observe import audit_events
from harness.paths import ROOT
from harness.pki import TlsServer


@pytest.fixture(scope="module")
def server():
    with TlsServer("--bind", "cert:admin admin", "--bind", "jwt:admin admin") as running:
        yield running


@pytest.fixture(scope="module")
def python(server, tmp_path_factory):
    site = packages.install_python(tmp_path_factory.mktemp("package"), "wheel")
    assert (site / "histone/py.typed").exists()

    def run(*arguments, folder=None, env=None):
        env = {**server.isolated_env, "PYTHONPATH": str(site), **(env or {})}
        result = subprocess.run(
            [sys.executable, *arguments],
            cwd=folder,
            env=env,
            capture_output=True,
            text=True,
            timeout=100,
        )
        assert result.returncode == 0, result.stderr
        return result.stdout

    return run


@pytest.mark.parametrize("caller", ["local", "cert", "jwt"])
def test_every_method(server, api, cli, python, archive, rng, tmp_path, caller):
    reader, content, vcf = (
        oracle.KeyPair().save(tmp_path / "reader"),
        rng.randbytes(3_000_000),
        variants.make(3),
    )
    for name, data in {
        "plain": content,
        "whole": oracle.encrypt(content, archive.public),
        "edited": oracle.encrypt(content, archive.public, edits=[10, 20, 30]),
        "empty": oracle.encrypt(b"", archive.public),
        "empty-aead": oracle.encrypt(b"", archive.public, method=1),
        "no-body": oracle.split(oracle.encrypt(content, archive.public, method=1))[0],
        "saltpack": cli("encrypt", "--format", "saltpack", "--to-key", "archive", data=content),
        "vcf": oracle.encrypt(vcf.file, archive.public),
        "vcf.tbi": oracle.encrypt(vcf.index, archive.public),
    }.items():
        (tmp_path / name).write_bytes(data)
    env = {} if caller == "local" else server.variables(f"{caller}:admin")
    python(ROOT / "tests/interop/python_user/use_everything.py", caller, folder=tmp_path, env=env)

    made = {each.name: each.read_bytes() for each in (tmp_path / "out").iterdir()}
    region = vcf.text_of(("chr2", 1000, 5000))
    assert variants.inflate(made.pop("region.vcf.gz")) == region
    assert variants.inflate(oracle.decrypt(made.pop("region"), reader)) == region
    assert {name: oracle.decrypt(file, reader) for name, file in made.items()} == {
        "rewrapped": content,
        "added": content,
        "spliced": content[5:70_000],
    }
    callers = {event.caller for event in audit_events(api, user="a person", file_id=caller)}
    assert callers == {"local" if caller == "local" else f"{caller}:admin"}


def test_a_huge_index_is_refused_early(python, archive, tmp_path):
    vcf = variants.make(1, count=5)
    (tmp_path / "vcf").write_bytes(oracle.encrypt(vcf.file, archive.public))
    with (tmp_path / "huge").open("wb") as huge:
        huge.write(vcf.index)
        huge.truncate(1 << 40)
    script = """import io, subprocess, histone
with subprocess.Popen(["cat", "huge"], stdout=subprocess.PIPE) as cat:
    for index in "huge", cat.stdout:
        try: histone.Client().decrypt("vcf", io.BytesIO(), regions=["chr1"], index=index)
        except histone.HistoneError as error: print(error.message)"""
    file, pipe = python("-c", script, folder=tmp_path).splitlines()
    assert file.startswith(f"an index of {1 << 40} bytes is over the limit max_index_size")
    assert "max_index_size" in pipe


def test_the_readme(python, archive, tmp_path):
    researcher = oracle.KeyPair().save(tmp_path / "researcher")
    (tmp_path / "inbox").mkdir()
    (tmp_path / "inbox/reads.bam.c4gh").write_bytes(oracle.encrypt(b"ACGT", archive.public))
    (code,) = re.findall(
        r"```python\n(.*?)```", (ROOT / "sdk/python/README.md").read_text(), re.DOTALL
    )
    python(
        "-c",
        f"import hashlib; declared = hashlib.sha256(b'ACGT').hexdigest()\n{code}",
        folder=tmp_path,
    )
    assert oracle.decrypt((tmp_path / "theirs.c4gh").read_bytes(), researcher) == b"ACGT"


@pytest.mark.parametrize("edits", [None, [70_000, 400_000]], ids=["plain", "edited"])
def test_a_registered_body_is_compared_with_its_record(cli, python, archive, rng, tmp_path, edits):
    content, name = rng.randbytes(600_000), f"known {edits}"
    header, body = oracle.split(oracle.encrypt(content, archive.public, edits=edits))
    cli("verify", "--register", name, "--allow-edit-list", data=header + body)
    for path, data in {
        "plain": oracle.apply_edits(content, edits),
        "whole": header + body,
        "other": oracle.encrypt(content, archive.public),
        **{path: header + damage(body) for path, damage in DAMAGES.items()},
    }.items():
        (tmp_path / path).write_bytes(data)
    script = ROOT / "tests/interop/python_user/read_damaged_bodies.py"
    python(script, name, *DAMAGES, folder=tmp_path)
