"""Run by test_python_package.py. Takes the id of the file `whole`, and damaged copies of that."""

import sys
from pathlib import Path

import pytest

import histone

client, to = histone.Client(), {"to_keys": ["archive"]}


def read_in_pieces(file, **opening):
    with client.open(file, buffer_size=100_000, **opening) as content:
        content.seek(200_000)
        content.read(9)
        content.seek(0)
        return b"".join(iter(lambda: content.read(70_000), b""))


def serve(file, **opening):
    record = client.rewrap_header(file, **to, **opening).info
    body = Path(file).read_bytes()[record.header_size :]
    chunks = (body[at : at + 65_560] for at in range(0, len(body), 65_560))
    assert b"".join(histone.checked_body(chunks, record.registered_body)) == body


READS = [
    lambda file, **opening: client.decrypt(file, "out", **opening),
    lambda file, **opening: client.rewrap(file, "out", **to, **opening),
    lambda file, **opening: client.splice(file, "out", ranges=[(0, None)], **to, **opening),
    read_in_pieces,
    serve,
]
for read in READS:
    for opening in {}, {"file_id": sys.argv[1]}:
        for wrong in sys.argv[2:]:
            with pytest.raises(histone.HistoneError, match="CHECKSUM_MISMATCH"):
                read(wrong, **opening)
            assert not Path("out").exists()
        read("whole", **opening)
        Path("out").unlink(missing_ok=True)
assert read_in_pieces("whole") == Path("plain").read_bytes()
with pytest.raises(histone.HistoneError, match="DAMAGED"):
    client.rewrap("other", "out", file_id=sys.argv[1], **to)
with pytest.raises(histone.HistoneError, match="EMPTY_SELECTION"):
    client.decrypt("whole", "out", ranges=[(10**9, None)])
