"""Nothing that has content is replaced without --force, and an ingestion can be run again."""

import hashlib
import os
import subprocess
import sys

import pytest

from harness import oracle
from harness.paths import ROOT

OLD = b"the only copy"
WRITERS = [
    "decrypt in.c4gh -o out",
    "decrypt --local in.c4gh -o out",
    "encrypt --to-key archive plain -o out",
    "encrypt --to-key archive plain -o other --header-out out",
    "convert --to crypt4gh --to-key archive in.c4gh -o out",
    "rewrap --to-key archive in.c4gh -o out",
    "rewrap --to-key archive --header-only in.c4gh -o out",
    "add-recipient -r theirs.pub in.c4gh -o out",
    "splice --range 1-9 --to-key archive in.c4gh -o out",
    "verify in.c4gh --body-out out",
    "verify in.c4gh --to-key archive --header-out out",
    "backup -o out",
    "key public archive -o out",
    "audit export -o out",
    "keygen --nocrypt --sk other --pk out",
    "keygen --nocrypt --sk out --pk other",
]
# The damage is all at the end, where it shows last.
OTHER_BODIES = {
    "changed": lambda body: body[:-1] + bytes([body[-1] ^ 1]),
    "shorter": lambda body: body[:-1],
    "longer": lambda body: body + b"x",
}


class Desk:
    def __init__(self, cli, archive, content, folder):
        self.cli, self.folder, self.out = cli, folder, folder / "out"
        self.content, self.file = content, oracle.encrypt(content, archive.public)
        self.body, self.sha256 = oracle.split(self.file)[1], hashlib.sha256(content).hexdigest()
        self.id = self.sha256[:16]
        (folder / "plain").write_bytes(content)
        (folder / "in.c4gh").write_bytes(self.file)
        oracle.KeyPair().save(folder / "theirs")

    def __call__(self, line):
        return self.cli(*line.split(), cwd=self.folder)

    def fails(self, line, **options):
        """The message of a command that must fail and change no file."""
        before = self.files()
        message = self.cli.fails(*line.split(), cwd=self.folder, **options)
        assert self.files() == before
        return message

    def files(self):
        return {path: path.is_file() and path.read_bytes() for path in self.folder.rglob("*")}

    def python(self, call):
        """The reason for which a call of the Python client fails, or nothing."""
        script = f"""import histone, io, pathlib
client = histone.Client()
ingest = dict(register={self.id!r}, expect=dict(plaintext_sha256={self.sha256!r}))
class Rival(io.FileIO):
    def read(self, size):
        if not (data := super().read(size)):
            pathlib.Path("out").write_bytes({OLD!r})
        return data
try:
    client.{call}
except histone.HistoneError as error:
    print(error.reason)"""
        env = {**self.cli.env, "PYTHONPATH": str(ROOT / "sdk/python/src")}
        command = [sys.executable, "-B", "-c", script]
        return subprocess.check_output(command, cwd=self.folder, env=env, text=True).strip()

    def ingestion(self):
        return f"verify in.c4gh --register {self.id} --expect-plaintext-sha256 {self.sha256}"

    def assert_unregistered(self):
        assert "NOT_FOUND" in self.fails(f"file show {self.id}")


@pytest.fixture
def desk(cli, archive, rng, tmp_path):
    return Desk(cli, archive, rng.randbytes(2_500_000), tmp_path)


@pytest.mark.parametrize("line", WRITERS)
def test_only_force_replaces_an_output(desk, line):
    desk.out.write_bytes(OLD)
    message = desk.fails(line)
    assert "ALREADY_EXISTS" in message
    assert "--force" in message
    desk(f"{line} --force")
    assert desk.out.read_bytes() not in (OLD, b"")


def test_the_input_and_a_link_to_it_are_outputs_like_any_other(desk):
    desk.out.symlink_to("in.c4gh")
    for name in "in.c4gh", "out":
        assert "ALREADY_EXISTS" in desk.fails(f"rewrap -r theirs.pub in.c4gh -o {name}")
    desk("decrypt in.c4gh -o in.c4gh --force")
    assert desk.out.read_bytes() == desk.content


def test_empty_files_and_devices_need_no_force(desk):
    desk.out.touch()
    desk("decrypt in.c4gh -o out")
    assert desk.out.read_bytes() == desk.content
    desk(f"decrypt in.c4gh -o {os.devnull}")


def test_a_folder_keeps_its_files_and_gets_the_others(desk):
    desk.out.mkdir()
    (desk.out / "in").write_bytes(OLD)
    (desk.folder / "next.c4gh").write_bytes(desk.file)
    line = ["decrypt", "in.c4gh", "next.c4gh", "--output-dir", "out"]
    assert "ALREADY_EXISTS" in desk.cli.fails(*line, cwd=desk.folder)
    assert [(desk.out / name).read_bytes() for name in ("in", "next")] == [OLD, desk.content]


def test_the_refusal_needs_no_server(desk):
    desk.out.write_bytes(OLD)
    assert "ALREADY_EXISTS" in desk.fails(f"backup -o out --server unix:{desk.folder}/none")


@pytest.mark.parametrize("was_empty", [False, True])
def test_a_file_that_appears_meanwhile_is_kept_and_nothing_is_registered(desk, was_empty):
    if was_empty:
        desk.out.touch()
    line = f"{desk.ingestion()} --body-out out".replace("in.c4gh", "-")
    with desk.cli.popen(*line.split(), cwd=desk.folder) as process:
        # More than a pipe holds, so the command has opened its output and is reading.
        process.stdin.write(desk.file[:-1])
        process.stdin.flush()
        desk.out.write_bytes(OLD)
        message = process.communicate(desk.file[-1:], timeout=60)[1]
    assert b"ALREADY_EXISTS" in message
    assert desk.out.read_bytes() == OLD
    desk.assert_unregistered()


def test_an_ingestion_accepts_its_own_body(desk):
    desk(f"{desk.ingestion()} --body-out out")
    inode = desk.out.stat().st_ino
    desk(f"{desk.ingestion()} --body-out out")
    assert desk.python('verify("in.c4gh", body_out="out", **ingest)') == ""
    assert (desk.out.stat().st_ino, desk.out.read_bytes()) == (inode, desk.body)


@pytest.mark.parametrize("other", OTHER_BODIES)
def test_another_body_is_refused_before_the_file_is_registered(desk, other):
    desk.out.write_bytes(old := OTHER_BODIES[other](desk.body))
    assert "other content" in desk.fails(f"{desk.ingestion()} --body-out out")
    assert desk.python('verify("in.c4gh", body_out="out", **ingest)') == "ALREADY_EXISTS"
    assert desk.out.read_bytes() == old
    desk.assert_unregistered()


def test_a_header_in_the_way_is_refused_before_the_file_is_registered(desk):
    desk.out.write_bytes(OLD)
    outputs = "--to-key archive --header-out out --body-out body"
    assert "ALREADY_EXISTS" in desk.fails(f"{desk.ingestion()} {outputs}")
    desk.assert_unregistered()


@pytest.mark.parametrize(
    "line",
    [
        "decrypt in.c4gh -o gs://bucket/out",
        "decrypt in.c4gh --output-dir gs://bucket/folder",
        "decrypt gs://bucket/in.c4gh",
        "keygen --nocrypt --sk gs://bucket/out --pk out",
    ],
)
def test_a_url_is_never_a_local_path(desk, line):
    (desk.folder / "gs:/bucket").mkdir(parents=True)
    (desk.folder / "gs:/bucket/in.c4gh").write_bytes(desk.file)
    assert "is a URL" in desk.fails(line)


@pytest.mark.parametrize(
    "call",
    [
        'decrypt("in.c4gh", "out"',
        'rewrap("in.c4gh", "out", to_keys=["archive"]',
        'splice("in.c4gh", "out", to_keys=["archive"], ranges=[(1, 9)]',
        'verify("in.c4gh", body_out="out"',
    ],
)
def test_python_replaces_only_with_force(desk, call):
    desk.out.write_bytes(OLD)
    before = desk.files()
    assert desk.python(f"{call})") == "ALREADY_EXISTS"
    assert desk.files() == before
    assert desk.python(f"{call}, force=True)") == ""
    assert desk.out.read_bytes() not in (OLD, b"")
    assert desk.files().keys() == before.keys()


def test_python_writes_an_empty_file_and_keeps_one_that_appears_meanwhile(desk):
    assert desk.python('verify(Rival("in.c4gh"), body_out="out", **ingest)') == "ALREADY_EXISTS"
    assert desk.out.read_bytes() == OLD
    desk.assert_unregistered()
    desk.out.write_bytes(b"")
    assert desk.python('decrypt("in.c4gh", "out")') == ""
    assert desk.out.read_bytes() == desk.content


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        ('verify("in.c4gh", body_out="s3://bucket/body", **ingest)', "UNSUPPORTED"),
        ('verify("in.c4gh", body_out=pathlib.Path("s3://bucket/body"), **ingest)', "UNSUPPORTED"),
        ('decrypt("https://127.0.0.1/in.c4gh", "out")', "UNSUPPORTED"),
        ('verify("in.c4gh", body_out="in.c4gh", force=True, **ingest)', "INVALID_ARGUMENT"),
    ],
)
def test_python_refuses_urls_and_a_body_in_place_of_its_file(desk, call, reason):
    before = desk.files()
    assert desk.python(call) == reason
    assert desk.files() == before
    desk.assert_unregistered()
