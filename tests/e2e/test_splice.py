"""What each kind of splice hands to its recipient. test_properties.py covers the arithmetic."""

import pytest

from harness import oracle
from harness.api import byte_ranges, refused
from harness.cli import range_flags
from harness.oracle import SEALED_SEGMENT, SEGMENT

RANGES = [(SEGMENT + 10, 4 * SEGMENT + 20), (7 * SEGMENT + 5, 7 * SEGMENT + 6)]


@pytest.fixture
def content(rng):
    return rng.randbytes(9 * SEGMENT).replace(b"\0", b"\1")


@pytest.fixture
def splice(cli, recipient, tmp_path):
    def run(file, *flags, ranges=RANGES):
        (tmp_path / "in.c4gh").write_bytes(file)
        flags = ("--recipient", recipient.pub, *range_flags(ranges), *flags)
        return cli("splice", tmp_path / "in.c4gh", *flags)

    return run


def segments(file):
    body = oracle.split(file)[1]
    return [body[at : at + SEALED_SEGMENT] for at in range(0, len(body), SEALED_SEGMENT)]


@pytest.mark.parametrize("flags", [(), ("--edges", "redact")], ids=["default", "named"])
def test_redact_zeroes_the_edges_and_copies_the_rest(splice, archive, recipient, content, flags):
    file = oracle.encrypt(content, archive.public)
    result = splice(file, *flags)
    wanted = oracle.select(content, RANGES)
    assert oracle.decrypt(result, recipient) == wanted
    assert oracle.decrypt_without_edits(result, recipient).replace(b"\0", b"") == wanted
    assert segments(result)[1:3] == segments(file)[2:4]
    # Sealing other bytes under an old nonce would give away the keystream.
    old_nonces = {segment[:12] for segment in segments(file)}
    assert not {s[:12] for s in segments(result) if s not in segments(file)} & old_nonces


def test_copy_takes_whole_segments_unchanged(splice, archive, recipient, content):
    file = oracle.encrypt(content, archive.public)
    result = splice(file, "--edges", "copy")
    assert segments(result) == [segments(file)[index] for index in (1, 2, 3, 4, 7)]
    assert oracle.open_header(result, recipient).edits == [10, 3 * SEGMENT + 10, SEGMENT - 15, 1]


@pytest.mark.parametrize("method", [0, 1])
def test_rekey_does_not_unlock_the_original(splice, archive, recipient, content, method):
    key = oracle.new_data_key(method)
    result = splice(oracle.encrypt(content, archive.public, keys=[key]), "--rekey")
    header = oracle.open_header(result, recipient)
    assert key.key not in [new.key for new in header.keys]
    assert header.edits is None
    assert oracle.decrypt(result, recipient) == oracle.select(content, RANGES)


def test_what_the_source_hid_stays_hidden(splice, archive, recipient):
    file = oracle.encrypt(b"hidden SHOWN hidden ALSO hidden", archive.public, edits=[7, 5, 8, 4])
    result = splice(file, ranges=[(0, 1000)])
    assert oracle.decrypt(result, recipient) == b"SHOWNALSO"
    assert b"hidden" not in oracle.decrypt_without_edits(result, recipient)


def test_old_readers_are_dropped(splice, archive, content):
    other = oracle.KeyPair()
    result = splice(oracle.encrypt(content, other.public, archive.public))
    assert oracle.open_header(result, other).keys == []
    assert oracle.open_header(result, archive).keys == []


@pytest.mark.parametrize("flags", [(), ("--edges", "copy"), ("--rekey",)], ids=str)
def test_from_a_pipe(cli, archive, recipient, content, flags):
    file = oracle.encrypt(content, archive.public)
    result = cli("splice", "--recipient", recipient.pub, *range_flags(RANGES), *flags, data=file)
    assert oracle.decrypt(result, recipient) == oracle.select(content, RANGES)


def test_only_the_edges_travel_when_the_caller_copies(api, archive, content):
    file = oracle.split(oracle.encrypt(content, archive.public))
    options = {"readers": {"keys": ["archive"]}, "ranges": byte_ranges(RANGES)}
    assert api.seek("Splice", *file, **options).planned_size == 5 * SEALED_SEGMENT
    reply = api.seek("Splice", *file, caller_copies=True, separate_header=True, **options)
    assert reply.planned_size == 3 * SEALED_SEGMENT
    assert oracle.decrypt(reply.header + reply.data, archive) == oracle.select(content, RANGES)


def test_thousands_of_ranges(api, archive, content):
    ranges = [(at, at + 7) for at in range(0, len(content), 100)]
    file = oracle.split(oracle.encrypt(content, archive.public))
    reply = api.seek("Splice", *file, readers={"keys": ["archive"]}, ranges=byte_ranges(ranges))
    assert api.stream("Decrypt", [reply.data]).data == oracle.select(content, ranges)


@pytest.mark.parametrize("ranges", [[(3, 3)], [(7, 100)], [(2**63, None)]], ids=str)
def test_selecting_nothing_fails(api, archive, ranges):
    file = oracle.split(oracle.encrypt(b"content", archive.public))
    with refused("EMPTY_SELECTION"):
        api.seek("Splice", *file, readers={"keys": ["archive"]}, ranges=byte_ranges(ranges))


def test_damaged_edge_is_not_sealed_afresh(api, archive):
    header, body = oracle.split(oracle.encrypt(b"content", archive.public))
    body = body[:-1] + bytes([body[-1] ^ 1])
    with refused("DAMAGED"):
        api.seek("Splice", header, body, readers={"keys": ["archive"]}, ranges=[{"begin": 1}])


def test_a_cut_method_1_file_is_not_made_whole(api, archive, content):
    header, body = oracle.split(oracle.encrypt(content, archive.public, method=1))
    with refused("CUT_SHORT"):
        body = body[: 5 * SEALED_SEGMENT]
        api.seek("Splice", header, body, readers={"keys": ["archive"]}, ranges=[{"begin": 0}])
