"""Text that is neither UTF-8 nor what a byte-order mark names is refused with its cause."""

import pytest

from harness import oracle


@pytest.mark.parametrize(
    ("encoding", "cause"), [("utf-16-le", "byte-order mark"), ("cp1252", "not UTF-8")]
)
def test_a_ranges_file(cli, archive, tmp_path, encoding, cause):
    (tmp_path / "ranges").write_bytes("# début\n1-3\n".encode(encoding))
    encrypted = oracle.encrypt(b"ACGT", archive.public)
    result = cli.run("decrypt", "--ranges-file", tmp_path / "ranges", data=encrypted, status=1)
    assert cause in result.stderr.decode()


def test_a_key_file(cli, recipient, tmp_path):
    (tmp_path / "key").write_bytes(recipient.public.hex().encode("utf-16-be"))
    assert "byte-order mark" in cli.fails("encrypt", "-r", tmp_path / "key", data=b"ACGT")
