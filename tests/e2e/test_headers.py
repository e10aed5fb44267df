"""DecryptHeader, AddRecipients and Rewrap."""

import struct

import grpc
import pytest

from harness import oracle
from harness.api import pb, refused
from harness.oracle import SEGMENT, KeyPair
from harness.relay import relay_to

COMMANDS = ["rewrap", "add-recipient"]


def test_decrypt_header_describes_the_file(api, archive, recipient):
    writer, keys = KeyPair(), [oracle.new_data_key(1), oracle.new_data_key(1)]
    readers = (recipient.public, archive.public)
    file = oracle.encrypt(b"content", *readers, keys=keys, edits=[1, 2], writer=writer, padding=9)

    reply = api.headers.DecryptHeader(pb.DecryptHeaderRequest(header=file))
    info = reply.info
    assert (info.format, info.data_method) == ("crypt4gh-aead", 1)
    assert info.key == pb.KeyVersionRef(name="archive", version=1, public_key=archive.public)
    assert info.writer_public_keys == [writer.public]
    assert info.header_size == len(oracle.split(file)[0])
    assert (info.packet_count, info.opened_packet_count) == (6, 3)
    assert info.edit_list.lengths == [1, 2]
    assert not any(key.key in reply.SerializeToString() for key in keys)

    reply = api.headers.DecryptHeader(pb.DecryptHeaderRequest(header=file, include_data_keys=True))
    assert [(key.key, key.sequence_number) for key in reply.data_keys] == keys


@pytest.mark.parametrize("method", [0, 1])
@pytest.mark.parametrize("command", COMMANDS)
def test_keys_and_edit_list_carry_over(cli, archive, recipient, rng, command, method):
    keys = [oracle.new_data_key(method) for _ in range(3)]
    content, second = rng.randbytes(3 * SEGMENT), KeyPair().save(recipient.pub.with_stem("second"))
    file = oracle.encrypt(content, archive.public, keys=keys, edits=[7, 2 * SEGMENT], padding=33)
    result = cli(command, "--recipient", recipient.pub, "--recipient", second.pub, data=file)
    for reader in (recipient, second):
        assert sorted(oracle.open_header(result, reader).keys) == sorted(keys)
        assert oracle.decrypt(result, reader) == content[7 : 7 + 2 * SEGMENT]


@pytest.fixture
def crowded(archive):
    """A file that also has another reader's packet and a packet of an unknown method."""
    file = oracle.encrypt(b"content", KeyPair().public, archive.public)
    unknown = struct.pack("<II", 20, 7) + bytes(12)
    return oracle.join_packets([unknown, *oracle.packets_of(file)]) + oracle.split(file)[1]


def test_rewrap_keeps_no_other_packet(cli, recipient, crowded):
    result = cli("rewrap", "--recipient", recipient.pub, data=crowded)
    assert len(oracle.packets_of(result)) == 1
    assert oracle.decrypt(result, recipient) == b"content"
    cli.fails("decrypt", data=result)


def test_add_recipient_keeps_every_packet(cli, recipient, crowded):
    result = cli("add-recipient", "--recipient", recipient.pub, data=crowded)
    assert set(oracle.packets_of(crowded)) < set(oracle.packets_of(result))
    assert oracle.decrypt(result, recipient) == b"content"


def test_adding_a_reader_again_gives_no_second_edit_list(cli, archive, recipient):
    file = oracle.encrypt(b"0123456789", archive.public, edits=[2, 3])
    for reader in (recipient, recipient, archive):
        file = cli("add-recipient", "--recipient", reader.pub, "--recipient", reader.pub, data=file)
        assert oracle.decrypt(file, recipient) == b"234"
        assert oracle.decrypt(file, archive) == b"234"
        assert cli("decrypt", data=file) == b"234"


def test_rewrap_to_a_stored_key(cli, archive):
    cli("key", "create", "next")
    file = cli("rewrap", "--to-key", "next", data=oracle.encrypt(b"content", archive.public))
    assert cli("decrypt", "--key", "next", data=file) == b"content"
    cli.fails("decrypt", "--key", "archive", data=file)


@pytest.mark.parametrize("command", COMMANDS)
def test_header_only(cli, archive, recipient, command):
    header, body = oracle.split(oracle.encrypt(b"content", archive.public))
    for given in (header, header + body):
        result = cli(command, "--header-only", "--recipient", recipient.pub, data=given)
        assert oracle.decrypt(result + body, recipient) == b"content"


@pytest.mark.parametrize("flag", ["--sender", "--sender_pk"])
def test_sender_is_checked(cli, archive, tmp_path, flag):
    writer = KeyPair().save(tmp_path / "writer")
    file = oracle.encrypt(b"content", archive.public, writer=writer)
    assert cli("decrypt", flag, writer.pub, data=file) == b"content"
    assert cli.run("decrypt", flag, archive.pub, data=file, status=1).stdout == b""


def test_sender_check_ignores_packets_that_others_added(api, archive):
    writer = KeyPair()
    file = oracle.encrypt(b"content", archive.public, writer=writer)
    added = oracle.seal_packet(oracle.edit_payload([3]), archive.public, KeyPair())
    file = oracle.join_packets([*oracle.packets_of(file), added]) + oracle.split(file)[1]
    assert api.stream("Decrypt", [file]).data == b"tent"
    reply = api.stream("Decrypt", [file], input={"open": {"sender": writer.public}})
    assert reply.data == b"content"
    with refused("WRONG_SENDER"):
        api.stream("Decrypt", [file], input={"open": {"sender": KeyPair().public}})


@pytest.mark.parametrize("bad", [b"", b"not a key", bytes(32)], ids=["empty", "text", "low-order"])
@pytest.mark.parametrize("method", ["Rewrap", "AddRecipients"])
def test_one_bad_recipient_fails_the_request(api, archive, recipient, method, bad):
    request = getattr(pb, f"{method}Request")(
        header=oracle.encrypt(b"", archive.public), readers={"recipients": [recipient.public, bad]}
    )
    with refused("BAD_PUBLIC_KEY", grpc.StatusCode.INVALID_ARGUMENT):
        getattr(api.headers, method)(request)


def test_rewrap_needs_a_reader(api, archive):
    with refused("INVALID_ARGUMENT"):
        api.headers.Rewrap(pb.RewrapRequest(header=oracle.encrypt(b"", archive.public)))


def test_failures_are_told_apart(api, archive, recipient):
    def decrypt_header(header, **options):
        api.headers.DecryptHeader(pb.DecryptHeaderRequest(header=header, open=options))

    header = oracle.encrypt(b"", archive.public)
    with refused("NO_KEY_MATCHES", grpc.StatusCode.FAILED_PRECONDITION) as failure:
        decrypt_header(oracle.encrypt(b"", recipient.public))
    assert "archive" in failure.message
    with refused("NOT_THIS_FORMAT"):
        decrypt_header(b"##fileformat=VCFv4.3\n" * 10)
    with refused("CUT_SHORT"):
        decrypt_header(header[:-1])
    with refused("NOT_FOUND"):
        decrypt_header(header, key="absent")
    with refused("LIMIT_EXCEEDED") as failure:
        decrypt_header(oracle.join_packets(oracle.packets_of(header) * 16385))
    assert "16384" in failure.message


@pytest.fixture(scope="module")
def large_file(server, archive):
    path = server.home / "large.c4gh"
    path.write_bytes(oracle.encrypt(bytes(128 * SEGMENT), archive.public))
    return path


@pytest.mark.parametrize("piped", [False, True], ids=["file", "pipe"])
@pytest.mark.parametrize("command", COMMANDS)
def test_only_the_header_travels(server, cli, recipient, large_file, command, piped):
    file = large_file.read_bytes()
    with relay_to(server) as relay:
        arguments = ("--server", relay.address, command, "--recipient", recipient.pub)
        result = cli(*arguments, data=file) if piped else cli(*arguments, large_file)
    assert oracle.split(result)[1] == oracle.split(file)[1]
    assert 0 < relay.uploaded < 4096


def test_only_the_needed_segments_travel(server, cli, recipient, large_file):
    wanted = ("--range", f"{100 * SEGMENT + 5}-{100 * SEGMENT + 9}")
    for command in (["decrypt"], ["splice", "--recipient", recipient.pub]):
        with relay_to(server) as relay:
            cli("--server", relay.address, *command, large_file, *wanted)
        assert SEGMENT < relay.uploaded < 2 * SEGMENT
