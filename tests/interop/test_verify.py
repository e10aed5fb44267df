"""`histone verify` agrees with sha256sum and md5sum on files from the reference tool."""

import subprocess

import pytest

from harness import oracle
from harness.oracle import SEGMENT


def checksum(program, data):
    output = subprocess.run([program], input=data, capture_output=True, check=True).stdout
    return output.split()[0].decode()


@pytest.mark.parametrize("size", [0, 1, SEGMENT - 1, SEGMENT, SEGMENT + 1, 150 * SEGMENT + 17])
def test_checksums_and_new_header(cli, reference, archive, recipient, tmp_path, rng, size):
    content = rng.randbytes(size)
    file = reference("encrypt", "--recipient_pk", archive.pub, data=content)
    body = oracle.split(file)[1]
    path, head = tmp_path / "file.c4gh", tmp_path / "head"
    path.write_bytes(file)

    report = cli.json("verify", path, "--recipient", recipient.pub, "--header-out", head)
    assert report["file_sha256"] == checksum("sha256sum", file)
    assert report["body_sha256"] == checksum("sha256sum", body)
    assert report["plaintext_sha256"] == checksum("sha256sum", content)
    assert report["plaintext_md5"] == checksum("md5sum", content)
    assert (report["plaintext_size"], report["body_size"]) == (size, len(body))
    assert reference("decrypt", "--sk", recipient.sec, data=head.read_bytes() + body) == content
