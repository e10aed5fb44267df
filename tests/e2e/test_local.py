"""`decrypt --local` gives what the server would, though only the header travels."""

import os
import re
import subprocess

import pytest

from harness import oracle, vectors
from harness.cli import Cli, range_flags
from harness.oracle import SEALED_SEGMENT, SEGMENT
from harness.paths import SANITIZED
from harness.pki import TlsServer
from harness.relay import relay_to
from harness.server import peak_memory

FOLDERS = ("crypt4gh", "crypt4gh-aead")
GOOD = vectors.load(*FOLDERS, expect="ok")
BAD = [v for v in vectors.load(*FOLDERS, expect="reject") if "passphrase" not in v.file.stem]
LOCAL = ("decrypt", "--local")


def cause(message):
    """An error without its request id."""
    return re.sub(r", request \w+", "", message)


@pytest.fixture
def file(tmp_path):
    return tmp_path / "file.c4gh"


@pytest.mark.parametrize("vector", GOOD, ids=str)
def test_good_vector(runner, cli, vector):
    content = runner.decrypt(vector, "--local")
    assert cli(*LOCAL, "--key", runner.key(vector), data=vector.file.read_bytes()) == content


@pytest.mark.parametrize("vector", BAD, ids=str)
def test_bad_vector_fails_as_on_the_server(runner, cli, tmp_path, vector):
    expected = cause(runner.reject(vector, tmp_path))
    assert cause(runner.reject(vector, tmp_path, "--local")) == expected
    piped = cli.fails(*LOCAL, "--key", runner.key(vector), data=vector.file.read_bytes())
    assert cause(piped) == expected


@pytest.mark.parametrize("case", range(24))
def test_ranges_equal_slicing(cli, archive, file, rng, case):
    plain = rng.randbytes(rng.randrange(30) * SEGMENT + rng.choice([0, 1, 30_000]))
    edits = [rng.randrange(5 * SEGMENT) for _ in range(rng.randrange(9))] or None
    keys = [oracle.new_data_key(case % 2) for _ in range(rng.randint(1, 3))]
    file.write_bytes(oracle.encrypt(plain, archive.public, keys=keys, edits=edits))
    content = oracle.apply_edits(plain, edits)
    assert cli(*LOCAL, file) == cli(*LOCAL, data=file.read_bytes()) == content
    assert "EMPTY_SELECTION" in cli.fails(*LOCAL, file, "--range", f"{len(content)}-99999999")
    if not content:
        return
    starts = [rng.randrange(len(content)) for _ in range(rng.randint(1, 5))]
    ranges = [(at, at + rng.choice([1, SEGMENT, 9 * SEGMENT])) for at in starts]

    expected = oracle.select(content, ranges)
    assert cli(*LOCAL, file, *range_flags(ranges)) == expected
    assert cli(*LOCAL, *range_flags(ranges), data=file.read_bytes()) == expected
    assert cli(*LOCAL, file, "--range", f"{starts[0]}-") == content[starts[0] :]


@pytest.mark.parametrize("method", [0, 1])
@pytest.mark.parametrize("tail", [0, 5, 28, 60])
@pytest.mark.parametrize("ranges", ["0-10", "10-", f"0-{2 * SEGMENT}", f"0-{2 * SEGMENT + 1}"])
def test_a_cut_file_ends_as_on_the_server(cli, archive, file, method, tail, ranges):
    header, body = oracle.split(oracle.encrypt(bytes(3 * SEGMENT), archive.public, method=method))
    file.write_bytes(header + body[: 2 * SEALED_SEGMENT + tail])

    def outcome(*arguments, data=b""):
        with cli.popen("decrypt", "--range", ranges, *arguments) as process:
            output, error = process.communicate(data, timeout=60)
        return cause(error.decode()) if process.returncode else output

    assert outcome("--local", file) == outcome(file)
    assert outcome("--local", data=file.read_bytes()) == outcome(data=file.read_bytes())


def test_a_long_edit_list(cli, archive, file, rng):
    plain, edits = rng.randbytes(2_000_000), [11, 7] * 100_000
    file.write_bytes(oracle.encrypt(plain, archive.public, edits=edits))
    assert cli(*LOCAL, file) == oracle.apply_edits(plain, edits)


def test_output_stops_at_the_first_damaged_segment(cli, archive, file, rng):
    content = rng.randbytes(60 * SEGMENT)
    damaged = bytearray(oracle.encrypt(content, archive.public))
    for index in (23, 24, 40):
        damaged[124 + index * SEALED_SEGMENT + 99] ^= 1
    file.write_bytes(damaged)
    result = cli.run(*LOCAL, file, status=1)
    assert b"segment 23 is damaged" in result.stderr
    assert result.stdout == content[: 23 * SEGMENT]
    assert cli(*LOCAL, file, "--range", f"{41 * SEGMENT}-") == content[41 * SEGMENT :]


@pytest.mark.parametrize(("flags", "status"), [([], 1), (["--range", "0-10"], 0)])
def test_it_does_not_wait_for_a_pipe_once_the_result_is_known(cli, archive, flags, status):
    damaged = bytearray(oracle.encrypt(bytes(4 * SEGMENT), archive.public))
    damaged[-1] ^= 1
    with cli.popen(*LOCAL, *flags, stdout=subprocess.DEVNULL) as process:
        process.stdin.write(damaged[: 124 + SEALED_SEGMENT] if flags else damaged)
        process.stdin.flush()
        assert process.wait(30) == status


@pytest.mark.skipif(SANITIZED, reason="it would measure the sanitizer")
def test_memory_is_bounded(cli, archive):
    header, body = oracle.split(oracle.encrypt(bytes(16 * SEGMENT), archive.public))
    with cli.popen(*LOCAL, "-o", os.devnull) as process:
        process.stdin.write(header)
        for _ in range(400):
            process.stdin.write(body)
        assert peak_memory(process.pid) < (64 + 2 * os.cpu_count()) << 20
        process.stdin.close()
        assert process.wait(30) == 0


def test_header_apart_and_sender(cli, archive, recipient, file, tmp_path, rng):
    content = rng.randbytes(SEGMENT + 1)
    header, body = oracle.split(oracle.encrypt(content, archive.public, writer=recipient))
    (tmp_path / "header").write_bytes(header)
    file.write_bytes(body)
    flags = (file, "--header", tmp_path / "header", "--sender")
    assert cli(*LOCAL, *flags, recipient.pub) == content
    wrong = cli.fails(*LOCAL, *flags, archive.pub)
    assert cause(wrong) == cause(cli.fails("decrypt", *flags, archive.pub))
    report = (*flags, recipient.pub, "-o", tmp_path / "out", "--force")
    assert cli.json(*LOCAL, *report) == cli.json("decrypt", *report)


def test_only_the_header_travels(server, cli, archive, rng):
    content = rng.randbytes(32 * SEGMENT)
    with relay_to(server) as relay:
        file = oracle.encrypt(content, archive.public)
        assert cli(*LOCAL, "--server", relay.address, data=file) == content
    assert 124 < relay.uploaded < 4096


def test_it_takes_the_permission_to_read_data_keys(archive):
    file = oracle.encrypt(b"reads", archive.public)
    with TlsServer("--bind=jwt:keys data-key-reader", "--bind=jwt:text plaintext-reader") as server:
        cli = Cli(server)
        cli("key", "import", "archive", archive.sec)
        assert cli(*LOCAL, *server.flags("jwt:keys"), data=file) == b"reads"
        assert "data-key-reader" in cli.fails(*LOCAL, *server.flags("jwt:text"), data=file)
        (record,) = cli.json("audit", "list", "--caller", "jwt:keys")["records"]
        assert (record["outcome"], record["detail"]) == ("OK", "data keys released")
