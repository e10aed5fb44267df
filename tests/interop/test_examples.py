"""The programs in examples/ work against a real server, with a certificate and with a token."""

import hashlib
import json
import subprocess
import sys

import pytest

from harness import go, oracle
from harness.cli import Cli
from harness.paths import BUILD, ROOT
from harness.pki import TlsServer

ROLES = {
    "ingest": ["ingest"],
    "portal": ["access-control", "download"],
    "analysis": ["data-key-reader"],
}


@pytest.fixture(scope="module")
def server():
    bindings = [
        f"--bind={kind}:{name} {role}"
        for kind in ("cert", "jwt")
        for name, roles in ROLES.items()
        for role in roles
    ]
    with TlsServer(*bindings) as running:
        yield running


@pytest.fixture(params=["cert", "jwt"])
def flags(request, server):
    return lambda name: server.flags(f"{request.param}:{name}")


@pytest.fixture
def content(rng):
    return rng.randbytes(40 * oracle.SEGMENT + 5)


@pytest.fixture(scope="module")
def ingest():
    folder = ROOT / "examples/python"
    subprocess.run([folder / "generate.sh"], check=True)
    return [sys.executable, folder / "ingest.py"]


@pytest.fixture(scope="module")
def grant():
    return go.build("examples/go")


@pytest.fixture(scope="module")
def inbox(server):
    key = oracle.KeyPair().save(server.home / "inbox")
    Cli(server)("key", "import", "inbox", key.sec)
    return key


def run(server, *command, status=0, env=None):
    env = {**server.isolated_env, **(env or {})}
    result = subprocess.run(command, capture_output=True, env=env, timeout=60)
    assert result.returncode == status, result.stderr.decode()
    return result


def test_python_ingests(server, flags, ingest, inbox, archive, content, tmp_path):
    upload, stored = tmp_path / "upload", tmp_path / "stored"
    upload.write_bytes(oracle.encrypt(content, inbox.public))
    command = [*ingest, *flags("ingest"), upload, stored]

    refusal = run(server, *command, "--sha256", "00" * 32, status=1)
    assert b"CHECKSUM_MISMATCH" in refusal.stderr
    assert list(tmp_path.iterdir()) == [upload]

    sha256 = hashlib.sha256(content).hexdigest()
    record = json.loads(run(server, *command, "--sha256", sha256).stdout)
    header, body = (stored / "header").read_bytes(), (stored / "body").read_bytes()
    assert oracle.decrypt(header + body, archive) == content
    assert not oracle.open_header(header, inbox).keys
    assert record == {
        "key_hash": archive.public.hex(),
        "body_sha256": hashlib.sha256(body).hexdigest(),
        "plaintext_size": len(content),
        "plaintext_sha256": sha256,
        "plaintext_md5": hashlib.md5(content).hexdigest(),
    }


def test_go_grants_then_rewraps(
    server, cli, flags, grant, reference, archive, recipient, content, tmp_path
):
    header, body = oracle.split(oracle.encrypt(content, archive.public))
    old, new = tmp_path / "old", tmp_path / "new"
    old.write_bytes(header)
    files = [recipient.pub, old, new]

    assert b"NOT_ALLOWED" in run(server, grant, *flags("ingest"), *files, status=1).stderr
    printed = run(server, grant, *flags("portal"), "--reference", "DAC-17", *files).stdout
    assert reference("decrypt", "--sk", recipient.sec, data=new.read_bytes() + body) == content
    (made,) = cli.json("grant", "list", "--recipient", recipient.pub)["grants"]
    assert (made["id"], made["reference"]) == (printed.decode().strip(), "DAC-17")


def test_cpp_reads_a_region(server, flags, archive, content, tmp_path):
    file = tmp_path / "file"
    file.write_bytes(oracle.encrypt(content, archive.public, edits=[1000]))

    def read(caller, status):
        words = flags(caller)
        names = ("HISTONE" + flag[1:].upper().replace("-", "_") for flag in words[::2])
        env = dict(zip(names, words[1::2], strict=True))
        program = BUILD / "examples/cpp/read_region"
        return run(server, program, file, "70000", "2000000", env=env, status=status)

    assert read("analysis", 0).stdout == content[71_000:2_071_000]
    assert b"NOT_ALLOWED" in read("portal", 1).stderr
