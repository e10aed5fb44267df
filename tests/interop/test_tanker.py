"""Histone and @tanker/crypto read each other's files, in all eleven versions."""

import base64
import itertools
import json
from pathlib import Path

import pytest

from harness import node
from harness.api import pb, pieces

PEER = Path(__file__).parent / "tanker" / "peer.cjs"
KEY = bytes(range(32))
ID = bytes(range(100, 116))
PADDED = (6, 7, 8, 10, 11)
STEPS = {"padme": 0, "none": 1, "2": 2, "250": 250}
CHUNK_OVERHEADS = {4: 61, 8: 62, 11: 20}
SIZES = (0, 1, 9, 10, 11, 49, 50, 51, 100, 250, 1001)


@pytest.fixture(scope="module", autouse=True)
def stored_key(api):
    api.keys.ImportKey(
        pb.ImportKeyRequest(name="tanker", secret=KEY, type=pb.KEY_TYPE_SYMMETRIC, resource_id=ID)
    )


def peer(jobs):
    """The output of each (arguments, input), from one process."""
    listed = [
        {"arguments": [str(word) for word in words], "input": base64.b64encode(data).decode()}
        for words, data in jobs
    ]
    outputs = node.run(PEER, "batch", stdin=json.dumps(listed).encode())
    return [base64.b64decode(output) for output in json.loads(outputs)]


def encrypt(api, content, **output):
    return api.stream(
        "Encrypt", pieces(content), output={"readers": {"keys": ["tanker"]}, **output}
    )


def decrypt(api, file):
    return api.stream("Decrypt", pieces(file), input={"open": {"key": "tanker", "key_version": 1}})


def key_of(api, file):
    if file[0] not in (3, 6):
        return KEY
    reply = api.headers.DecryptHeader(pb.DecryptHeaderRequest(header=file, include_data_keys=True))
    return reply.data_keys[0].key


@pytest.mark.parametrize("version", range(1, 12))
def test_both_ways(api, rng, version):
    overhead = CHUNK_OVERHEADS.get(version)
    cases = list(
        itertools.product(
            [rng.randbytes(size) for size in SIZES] + [b"ends like padding\x80\0\0"],
            STEPS if version in PADDED else ["none"],
            [overhead + 1, overhead + 50, 1 << 20] if overhead else [0],
        )
    )
    theirs = peer(
        (["encrypt", KEY.hex(), ID.hex(), version, padding, chunk_size], content)
        for content, padding, chunk_size in cases
    )
    name = f"tanker-v{version}"
    ours = [
        encrypt(api, content, format=name, padding_step=STEPS[padding], chunk_size=chunk_size).data
        for content, padding, chunk_size in cases
    ]
    contents = [content for content, _, _ in cases]
    assert [decrypt(api, file).data for file in theirs] == contents
    assert peer((["decrypt", key_of(api, file).hex()], file) for file in ours) == contents
    # Equal lengths show the same padding and chunking, which readers do not check.
    assert [(file[0], len(file)) for file in ours] == [(file[0], len(file)) for file in theirs]


@pytest.mark.parametrize(("size", "version"), [(300_000, 10), (3_300_000, 11)])
def test_defaults_through_pipes(api, rng, size, version):
    content = rng.randbytes(size)
    ours = encrypt(api, content, format="tanker").data
    assert ours[0] == version
    assert node.run(PEER, "decrypt", KEY.hex(), stdin=ours) == content

    theirs = node.run(PEER, "encrypt", KEY.hex(), ID.hex(), str(version), stdin=content)
    assert len(theirs) == len(ours)
    assert api.stream("Decrypt", pieces(theirs)).data == content
