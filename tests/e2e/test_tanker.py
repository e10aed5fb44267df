"""Tanker v1 to v11: other implementations' files, finding keys by ID, and single-use keys."""

import hashlib
import queue

import pytest

from harness import vectors
from harness.api import Api, pb, pieces, refused, requests
from harness.cli import Cli
from harness.server import Server
from harness.slow import slow

GOOD = vectors.load("tanker", expect="ok")
BAD = vectors.load("tanker", expect="reject")

# The rejects that have only one fair explanation, by the end of their names.
REASONS = {
    "chunk_size_zero": "MALFORMED",
    "cut_boundary": "CUT_SHORT",
    "cut_padding": "CUT_SHORT",
    "data_after_pad": "MALFORMED",
    "dropped": "DAMAGED",
    "header_only": "CUT_SHORT",
    "id_mismatch": "DAMAGED",
    "no_empty_chunk": "CUT_SHORT",
    "pad_all_zero": "MALFORMED",
    "pad_length": "MALFORMED",
    "pad_no_marker": "MALFORMED",
    "pad_nonzero": "MALFORMED",
    "repeated": "DAMAGED",
    "small": "NO_KEY_MATCHES",
    "too_short": "CUT_SHORT",
}


@pytest.fixture
def store(api, rng):
    """Imports a symmetric key and returns its name."""

    def run(secret=None, resource_id=b""):
        name = rng.randbytes(8).hex()
        request = pb.ImportKeyRequest(
            name=name,
            secret=secret or rng.randbytes(32),
            type=pb.KEY_TYPE_SYMMETRIC,
            resource_id=resource_id,
        )
        api.keys.ImportKey(request)
        return name

    return run


def encrypt(api, key, content, format_name, **output):
    output |= {"format": format_name, "readers": {"keys": [key]}}
    return api.stream("Encrypt", pieces(content), output=output)


def data_key(api, file):
    request = pb.DecryptHeaderRequest(header=file, include_data_keys=True)
    return api.headers.DecryptHeader(request).data_keys[0].key


@pytest.mark.parametrize("vector", GOOD, ids=str)
def test_good_vector(runner, api, vector):
    content = runner.decrypt(vector)
    file = vector.file.read_bytes()
    source = {"open": {"key": runner.key(vector), "format": f"tanker-v{file[0]}"}}
    reply = api.stream("Decrypt", pieces(file, 7 + len(file) // 9), input=source)
    assert reply.data == content
    assert reply.summary.info.format == f"tanker-v{file[0]}"


@pytest.mark.parametrize("vector", BAD, ids=str)
def test_bad_vector(runner, api, tmp_path, vector):
    runner.reject(vector, tmp_path)
    for ending, reason in REASONS.items():
        if vector.file.stem.endswith(ending):
            source = {"open": {"key": runner.key(vector), "format": "tanker"}}
            with refused(reason):
                api.stream("Decrypt", [vector.file.read_bytes()], input=source)


@pytest.mark.parametrize(
    "vector",
    [v for v in GOOD if v.label.startswith("shipped") and v.file.stem.endswith("_tiny")],
    ids=str,
)
def test_a_key_is_found_by_the_id_in_the_file(new_server, vector):
    file = vector.file.read_bytes()
    places = {1: -16, 2: -16, 3: -16, 6: -16, 4: 5, 8: 5}
    resource_id = file[places.get(file[0], 1) :][:16]
    new_server.start()
    cli = Cli(new_server)
    assert "--format" in cli.fails("decrypt", vector.file)
    flags = ("--type", "symmetric", "--resource-id", resource_id.hex())
    cli("key", "import", "found", vector.key_file, *flags)
    vector.check(cli("decrypt", vector.file))


@pytest.mark.parametrize("version", [9, 10, 11])
def test_a_key_under_the_seed_is_the_subkey(api, cli, store, rng, version):
    session_key = rng.randbytes(32)
    session = store(session_key)
    file = encrypt(api, session, b"content", f"tanker-v{version}").data
    seed = file[17:33]
    subkey = hashlib.blake2b(session_key + seed, digest_size=32).digest()
    assert data_key(api, file) == subkey

    cli("key", "disable", session)
    assert "--format" in cli.fails("decrypt", data=file)
    store(subkey, seed)
    assert cli("decrypt", data=file) == b"content"


@pytest.mark.parametrize("version", [1, 2])
def test_other_keys_are_tried_only_if_the_format_is_stated(api, cli, store, version):
    file = encrypt(api, store(), b"content", f"tanker-v{version}").data
    assert "--format" in cli.fails("decrypt", data=file)
    assert cli("decrypt", "--format", "tanker", data=file) == b"content"
    assert "not tanker-v5" in cli.fails("decrypt", "--format", "tanker-v5", data=file)


@pytest.mark.parametrize("version", [3, 6])
def test_a_fixed_iv_gets_a_new_key_each_time(api, cli, store, rng, version):
    secret = rng.randbytes(32)
    name = store(secret)
    replies = [encrypt(api, name, b"the same", f"tanker-v{version}") for _ in range(2)]
    files = [reply.data for reply in replies]
    assert [reply.summary.output.keys[0].version for reply in replies] == [2, 3]

    key = api.keys.GetKey(pb.GetKeyRequest(name=name)).key
    assert key.primary_version == 1
    assert [v.resource_id for v in key.versions if v.single_use] == [file[-16:] for file in files]
    assert len({secret, *(data_key(api, file) for file in files)}) == 3
    assert [cli("decrypt", data=file) for file in files] == [b"the same"] * 2


@pytest.mark.parametrize("version", [4, 5, 7, 8])
def test_a_shared_key_is_never_released(api, store, version):
    file = encrypt(api, store(), b"content", f"tanker-v{version}").data
    with refused("UNSUPPORTED") as failure:
        data_key(api, file)
    assert "never released" in failure.message


def test_command_line_options(cli, store, rng):
    content = rng.randbytes(1000)
    command = ("encrypt", "--to-key", store(), "--format")
    for flags, version, size in [
        ([], 10, 50 + 1024),
        (["--padding", "none"], 9, 49 + 1000),
        (["--padding", "300"], 10, 50 + 1200),
        (["--padding", "none", "--chunk-size", "120"], 11, 37 + 1000 + 11 * 20),
    ]:
        file = cli(*command, "tanker", *flags, data=content)
        assert (file[0], len(file)) == (version, size)
        assert cli("decrypt", "--range", "95-405", data=file) == content[95:405]
    assert "no padding" in cli.fails(*command, "tanker-v5", "--padding", "300")
    assert "no chunks" in cli.fails(*command, "tanker-v7", "--chunk-size", "300")


@pytest.mark.parametrize("version", [2, 5, 9, 11])
def test_verify_takes_a_header_that_comes_in_pieces(api, store, version):
    key = store()
    file = encrypt(api, key, b"content", f"tanker-v{version}").data
    options = {"input": {"open": {"key": key, "format": "tanker"}}}
    report = api.files.Verify(requests("Verify", options, pieces(file, 20)))
    assert report.checksums.file_sha256 == hashlib.sha256(file).digest()
    with refused("CUT_SHORT"):
        api.files.Verify(requests("Verify", options, [file[:20]]))


@pytest.mark.parametrize(
    ("stated", "reason"), [("", "NOT_THIS_FORMAT"), ("tanker", "NO_KEY_MATCHES")]
)
def test_with_no_symmetric_key_the_refusal_does_not_wait_for_the_end(stated, reason):
    with Server() as server, Api(server.address) as api:
        chunks = queue.SimpleQueue()
        chunks.put(b"\2" + bytes(1000))
        source = {"open": {"format": stated}}
        try:
            with refused(reason):
                api.stream("Decrypt", iter(chunks.get, None), input=source, timeout=20)
        finally:
            chunks.put(None)


@slow
def test_a_key_holds_a_thousand_single_use_versions(api, store):
    key = store()
    for _ in range(999):
        encrypt(api, key, b"", "tanker-v3")
    chunks = queue.SimpleQueue()
    output = {"format": "tanker-v6", "readers": {"keys": [key]}, "separate_header": True}
    under_way = api.open_stream("Encrypt", iter(chunks.get, None), output=output)
    try:
        next(under_way)
        encrypt(api, key, b"", "tanker-v3")
        with refused("LIMIT_EXCEEDED"):
            next(api.open_stream("Encrypt", [], output=output))
    finally:
        chunks.put(None)
    with refused("LIMIT_EXCEEDED"):
        list(under_way)
    assert len(api.keys.RotateKey(pb.RotateKeyRequest(name=key)).key.versions) == 1002
