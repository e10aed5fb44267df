"""The programs in examples/ work against a real server, with a certificate and with a token."""

import functools
import hashlib
import re
import shutil
import subprocess
import sys

import pytest

from harness import oracle, packages
from harness.cli import Cli
from harness.paths import BUILD, ROOT
from harness.pki import TlsServer

ROLES = {
    "ingest": ["ingest"],
    "committee": ["access-control"],
    "portal": ["download"],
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
def env(request, server):
    return lambda name: server.variables(f"{request.param}:{name}")


@pytest.fixture
def content(rng):
    return rng.randbytes(40 * oracle.SEGMENT + 5)


@pytest.fixture(scope="module")
def go_examples(tmp_path_factory):
    """Built outside the checkout, from a copy of the module."""
    folder = tmp_path_factory.mktemp("go")
    for part in "sdk/go", "examples/go":
        shutil.copytree(ROOT / part, folder / part)
    build = ["go", "build", "-trimpath", "-o", f"{folder}/", "./..."]
    subprocess.run(build, cwd=folder / "examples/go", check=True, timeout=900)
    return folder


@pytest.fixture(scope="module", params=["wheel", "git", "go"])
def ingest(request, server, tmp_path_factory):
    """Runs an ingestion step, and returns what it printed."""
    if request.param == "go":
        script = '"$0" "$2" "$3" <"$1" >"$1.new" && mkdir -p "${4%/*}" && mv "$1.new" "$4"'
        command, path = (
            ["bash", "-c", script, request.getfixturevalue("go_examples") / "ingest"],
            {},
        )
    else:
        site = packages.install_python(tmp_path_factory.mktemp("package"), request.param)
        command, path = (
            [sys.executable, ROOT / "examples/python/ingest.py"],
            {"PYTHONPATH": str(site)},
        )

    def step(*arguments, env, status=0):
        result = run(server, *command, *arguments, env=env | path, status=status)
        return (result.stdout + result.stderr).decode()

    return step


@pytest.fixture(scope="module")
def inbox(server, archive):
    key = oracle.KeyPair().save(server.home / "inbox")
    Cli(server)("key", "import", "inbox", key.sec)
    Cli(server)("grant", "add", "--key", "inbox", "--to-key", "archive")
    return key


def run(server, *command, status=0, env=None):
    env = {**server.isolated_env, **(env or {})}
    result = subprocess.run(command, capture_output=True, env=env, timeout=60)
    assert result.returncode == status, result.stderr.decode()
    return result


def test_an_ingestion_step(cli, env, ingest, inbox, archive, content, tmp_path):
    upload, body, name = tmp_path / "upload", tmp_path / "new/folder/body", tmp_path.name
    sha256, step = hashlib.sha256(content).hexdigest(), functools.partial(ingest, env=env("ingest"))
    upload.write_bytes(oracle.encrypt(content + b"more", inbox.public, edits=[0, len(content)]))
    assert "NOT_WHOLE" in step(upload, sha256, name, body, status=1)
    upload.write_bytes(oracle.encrypt(content, inbox.public))
    assert re.search(
        r"CHECKSUM_MISMATCH, request \w+", step(upload, "00" * 32, name, body, status=1)
    )
    assert re.search("NOT_WHOLE|is empty", step(upload, "", name, body, status=1))
    assert not body.exists()

    printed = step(upload, sha256, name, body)
    assert printed == f"{len(content)} {hashlib.sha256(body.read_bytes()).hexdigest()}\n"
    header = cli("file", "header", name)
    assert oracle.decrypt(header + body.read_bytes(), archive) == content
    assert not oracle.open_header(header, inbox).keys


def test_go_grants_then_rewraps(
    server, cli, env, go_examples, reference, archive, recipient, content, tmp_path
):
    old, new = tmp_path / "old", tmp_path / "new"
    old.write_bytes(oracle.encrypt(content, archive.public))
    grant = [go_examples / "grant", "--reference", "DAC-17", recipient.pub]
    handout = [go_examples / "handout", recipient.pub, old, new]

    assert b"NOT_ALLOWED" in run(server, *grant, env=env("portal"), status=1).stderr
    assert b"NO_GRANT" in run(server, *handout, env=env("portal"), status=1).stderr
    printed = run(server, *grant, env=env("committee")).stdout
    run(server, *handout, env=env("portal"))
    assert reference("decrypt", "--sk", recipient.sec, data=new.read_bytes()) == content
    (made,) = cli.json("grant", "list", "--recipient", recipient.pub)["grants"]
    assert (made["id"], made["reference"]) == (printed.decode().strip(), "DAC-17")


def test_cpp_reads_a_region(server, env, archive, content, tmp_path):
    file = tmp_path / "file"
    file.write_bytes(oracle.encrypt(content, archive.public, edits=[1000]))

    def read(caller, status):
        program = BUILD / "examples/cpp/read_region"
        return run(server, program, file, "70000", "2000000", env=env(caller), status=status)

    assert read("analysis", 0).stdout == content[71_000:2_071_000]
    assert b"NOT_ALLOWED" in read("portal", 1).stderr
