"""A registered file's body is compared with its record, however it is read."""

import hashlib
import json
import random
from dataclasses import dataclass

import pytest

from harness import oracle
from harness.api import pb, refused, requests
from harness.damage import DAMAGES, RESIZED, order_sha256, swapped
from harness.observe import audit_events
from harness.oracle import SEALED_SEGMENT, SEGMENT

MISMATCH = "[CHECKSUM_MISMATCH"
# Each reads all of a file.
WHOLE_READS = {
    "decrypt": ["decrypt"],
    "in parts": ["decrypt", "--connections", "3"],
    "local": ["decrypt", "--local"],
    "as a range": ["decrypt", "--range", "0-"],
    "local range": ["decrypt", "--local", "--range", "0-"],
    "convert": ["convert", "--to", "crypt4gh-aead", "--to-key", "archive"],
    "splice": ["splice", "--range", "0-", "--to-key", "archive"],
    "rewrap": ["rewrap", "--to-key", "archive"],
    "add-recipient": ["add-recipient", "--to-key", "archive"],
}
PART_READS = {
    "decrypt": ["decrypt", "--range", "5-10"],
    "local": ["decrypt", "--local", "--range", "5-10"],
    "splice": ["splice", "--range", "5-10", "--to-key", "archive"],
    "copy": ["splice", "--range", "5-10", "--edges", "copy", "--to-key", "archive"],
}


@dataclass
class File:
    id: str
    content: bytes
    header: bytes
    body: bytes


def new_file(archive, name, size=40 * SEGMENT + 7, **options):
    content = random.Random(name).randbytes(size)
    return File(name, content, *oracle.split(oracle.encrypt(content, archive.public, **options)))


def verify(api, data, **options):
    return api.files.Verify(requests("Verify", options, [data]))


def shown(api, name):
    return api.datasets.GetFile(pb.GetFileRequest(id=name)).file


def state(api, file, **values):
    new = {"id": file.id, "header": file.header, **values}
    (result,) = api.datasets.RegisterFiles(pb.RegisterFilesRequest(files=[new])).results
    assert not result.HasField("error"), result.error


@pytest.fixture(scope="module")
def verified(api, archive):
    file = new_file(archive, "verified")
    verify(api, file.header + file.body, register_id=file.id)
    return file


def ways_in(file, body, folder):
    """By id and by header, from a file and from a pipe."""
    for name, flags, data in (
        ("body", ["--file-id", file.id], body),
        ("all", [], file.header + body),
    ):
        (folder / name).write_bytes(data)
        yield [*flags, folder / name], b""
        yield flags, data


def content_of(command, output, archive):
    return output if command[0] == "decrypt" else oracle.decrypt(output, archive)


@pytest.mark.parametrize("command", WHOLE_READS.values(), ids=WHOLE_READS)
def test_a_whole_read_keeps_only_the_registered_body(cli, archive, verified, tmp_path, command):
    for damage in DAMAGES.values():
        for arguments, data in ways_in(verified, damage(verified.body), tmp_path):
            assert MISMATCH in cli.fails(*command, *arguments, "-o", tmp_path / "out", data=data)
            assert not (tmp_path / "out").exists()
    for arguments, data in ways_in(verified, verified.body, tmp_path):
        output = cli(*command, *arguments, data=data)
        assert content_of(command, output, archive) == verified.content


@pytest.mark.parametrize("command", PART_READS.values(), ids=PART_READS)
def test_a_read_of_a_part_checks_the_size(cli, archive, verified, tmp_path, command):
    for damage in RESIZED.values():
        for arguments, data in ways_in(verified, damage(verified.body), tmp_path):
            assert MISMATCH in cli.fails(*command, *arguments, data=data)
    for arguments, data in ways_in(verified, verified.body, tmp_path):
        output = cli(*command, *arguments, data=data)
        assert content_of(command, output, archive) == verified.content[5:10]


@pytest.mark.parametrize("command", WHOLE_READS.values(), ids=WHOLE_READS)
def test_a_file_of_the_wrong_size_gives_no_byte(cli, verified, tmp_path, command):
    (tmp_path / "cut").write_bytes(verified.header + RESIZED["cut"](verified.body))
    done = cli.run(*command, tmp_path / "cut", status=1)
    assert done.stdout == b""
    assert f"has {2 * SEALED_SEGMENT} bytes" in done.stderr.decode()


@pytest.mark.parametrize("command", WHOLE_READS.values(), ids=WHOLE_READS)
def test_an_empty_body_is_refused_even_with_nothing_on_record(cli, api, archive, tmp_path, command):
    file = new_file(archive, f"header alone {command}")
    state(api, file)
    for arguments, data in ways_in(file, b"", tmp_path):
        assert "the body is empty" in cli.fails(*command, *arguments, data=data)


def test_verify_knows_a_file_by_its_header_whatever_digests_it_takes(cli, verified):
    for damage in DAMAGES.values():
        data = verified.header + damage(verified.body)
        assert MISMATCH in cli.fails("verify", "--digest", "none", data=data)


@pytest.mark.parametrize("name", ["body_sha256", "plaintext_sha256", "plaintext_md5"])
def test_a_record_with_only_a_checksum_is_checked_by_that(cli, api, archive, tmp_path, name):
    file = new_file(archive, name)
    covered, _, algorithm = name.partition("_")
    digest = hashlib.new(algorithm, file.body if covered == "body" else file.content).digest()
    state(api, file, checksums={name: digest})
    path = tmp_path / "file"
    for command in WHOLE_READS.values():
        # These never see the content.
        if covered == "plaintext" and command[0] in ("rewrap", "add-recipient"):
            continue
        for damage in "cut", "swapped":
            path.write_bytes(file.header + DAMAGES[damage](file.body))
            assert MISMATCH in cli.fails(*command, path)
        path.write_bytes(file.header + file.body)
        assert content_of(command, cli(*command, path), archive) == file.content


@pytest.mark.parametrize("method", [0, 1])
@pytest.mark.parametrize("size", [3 * SEGMENT, 3 * SEGMENT + 1])
def test_the_size_of_the_content_tells_that_of_the_body(cli, api, archive, method, size):
    file = new_file(archive, f"sized {method} {size}", size, method=method)
    state(api, file, plaintext_size=size)
    assert cli.json("inspect", "--file-id", file.id)["registered_body"]["size"] == len(file.body)


def test_what_an_edit_list_hides_is_part_of_the_body(cli, api, archive, tmp_path):
    file = new_file(archive, "edited", edits=[SEGMENT + 1, 30 * SEGMENT])
    verify(api, file.header + file.body, register_id=file.id, allow_edit_list=True)
    for command in WHOLE_READS.values():
        for arguments, data in ways_in(file, swapped(file.body, 3), tmp_path):
            assert MISMATCH in cli.fails(*command, *arguments, data=data)
        output = cli(*command, data=file.header + file.body)
        assert content_of(command, output, archive) == file.content[SEGMENT + 1 :][: 30 * SEGMENT]


def test_a_part_with_the_same_data_key_is_not_taken_for_a_cut_body(cli, archive):
    file = new_file(archive, "cohort")
    aligned = ["--range", f"{SEGMENT}-", "--edges", "copy", "--to-key", "archive"]
    part = cli("splice", *aligned, data=file.header + file.body)
    assert "--allow-edit-list" in cli.fails("verify", "--register", "part", data=part)
    cli("verify", "--register", file.id, data=file.header + file.body)
    assert cli("decrypt", data=part) == file.content[SEGMENT:]


@pytest.mark.parametrize("command", ["rewrap", "add-recipient", "splice --edges copy --range 0-"])
def test_a_copied_body_must_be_that_headers(cli, api, archive, verified, tmp_path, command):
    bare, other = new_file(archive, f"bare {command}"), new_file(archive, "other")
    state(api, bare)
    (tmp_path / "body").write_bytes(other.body)
    (tmp_path / "header").write_bytes(new_file(archive, "unregistered").header)
    for which in (
        ["--file-id", verified.id],
        ["--file-id", bare.id],
        ["--header", tmp_path / "header"],
    ):
        failure = cli.fails(*command.split(), "--to-key", "archive", *which, tmp_path / "body")
        assert "[DAMAGED" in failure


def test_a_caller_of_headers_alone_gets_what_it_needs_to_check(cli, api, verified):
    expected = pb.RegisteredBody(size=len(verified.body), order_sha256=order_sha256(verified.body))
    asked = {"header": verified.header, "readers": {"keys": ["archive"]}}
    assert api.headers.Rewrap(pb.RewrapRequest(**asked)).info.registered_body == expected
    for request, more in (pb.RewrapRequest, {}), (pb.PlanSpliceRequest, {"ranges": [{"end": 5}]}):
        call = getattr(api.headers, request.__name__.removesuffix("Request"))
        with refused("CHECKSUM_MISMATCH"):
            call(request(body_size=SEALED_SEGMENT, **asked, **more))
    cli("dataset", "add", "D", verified.id)
    line = json.loads(cli("rewrap", "--dataset", "D", "--header-only", "--to-key", "archive"))
    assert line["registered_body"] == {
        "size": expected.size,
        "order_sha256": expected.order_sha256.hex(),
        "body_sha256": None,
    }


def test_a_contents_checksum_goes_only_to_those_who_read_it(api, archive):
    file = new_file(archive, "short", 1)
    state(api, file, checksums={"plaintext_md5": hashlib.md5(file.content).digest()})
    asked = {"header": file.header, "readers": {"keys": ["archive"]}}
    assert api.headers.Rewrap(pb.RewrapRequest(**asked)).info.registered_body.plaintext_md5 == b""


@pytest.mark.parametrize("segments", [0, 2])
def test_an_upload_that_may_have_broken_off_is_not_registered(cli, api, archive, segments):
    file = new_file(archive, f"broken {segments}")
    cut = file.header + file.body[: segments * SEALED_SEGMENT]
    failure = cli.fails("verify", "--register", file.id, data=cut)
    assert "[NOT_WHOLE" in failure
    assert "--expect-plaintext-sha256" in failure
    cli("verify", "--register", file.id, data=file.header + file.body)
    assert cli.json("file", "show", file.id)["checksum_compared"] is False


def test_a_checksum_shows_that_such_a_body_is_whole(api, archive):
    given, stated = (new_file(archive, name, 2 * SEGMENT) for name in ("given", "stated"))
    expected = {"plaintext_md5": hashlib.md5(given.content).digest()}
    verify(api, given.header + given.body, register_id=given.id, expected=expected)
    state(api, stated, checksums={"body_sha256": hashlib.sha256(stated.body).digest()})
    for file in given, stated:
        verify(api, file.header + file.body, register_id=file.id)
        assert shown(api, file.id).checksum_compared


def test_an_upload_with_a_checksum_corrects_a_record_that_had_none(cli, api, archive):
    file = new_file(archive, "corrected")
    whole, lacking = (file.header + body for body in (file.body, RESIZED["lacking"](file.body)))
    wrong = verify(api, lacking, register_id=file.id).checksums
    with refused("CHECKSUM_MISMATCH") as failure:
        verify(api, whole, register_id=file.id)
    assert "with a checksum" in failure.message

    expected = {"plaintext_sha256": hashlib.sha256(file.content).digest()}
    verify(api, whole, register_id=file.id, expected=expected, digests=["DIGEST_NONE"])
    record = shown(api, file.id)
    assert (record.body_size, record.checksums) == (len(file.body), pb.Checksums(**expected))
    assert (record.verified, record.checksum_compared) == (True, True)
    assert "sizes and checksums corrected" in [event.detail for event in audit_events(api)]
    assert cli("decrypt", data=whole) == file.content
    with refused("CHECKSUM_MISMATCH"):
        verify(api, lacking, register_id=file.id, expected=wrong)


def test_the_checksum_of_a_cut_copy_corrects_nothing(api, verified):
    cut = RESIZED["cut"](verified.body)
    expected = {"body_sha256": hashlib.sha256(cut).digest()}
    with refused("CHECKSUM_MISMATCH"):
        verify(api, verified.header + cut, register_id=verified.id, expected=expected)
    assert shown(api, verified.id).body_size == len(verified.body)


@pytest.mark.parametrize("command", ["decrypt", "decrypt --local", "rewrap --to-key archive"])
def test_an_added_packet_does_not_switch_the_check_off(cli, archive, verified, command):
    own = oracle.packets_of(verified.header)
    key = oracle.packets_of(new_file(archive, "unrelated", 1).header)
    edits = [oracle.seal_packet(oracle.edit_payload([0]), archive.public, oracle.KeyPair())]
    for packets in own + key, key + own, own + edits:
        for damage in DAMAGES.values():
            data = oracle.join_packets(packets) + damage(verified.body)
            assert MISMATCH in cli.fails(*command.split(), data=data)


def test_an_edit_list_is_registered_only_on_request(cli, archive, tmp_path):
    for number, command in enumerate([["file", "add"], ["verify", "--register"]]):
        file = new_file(archive, f"hiding {number}", 100, edits=[10, 20])
        (tmp_path / "file").write_bytes(file.header + file.body)
        failure = cli.fails(*command, file.id, tmp_path / "file")
        assert "[NOT_WHOLE" in failure
        assert "--allow-edit-list" in failure
        cli(*command, file.id, tmp_path / "file", "--allow-edit-list")


@pytest.mark.parametrize(
    "command",
    [
        ["decrypt"],
        ["decrypt", "--connections", "2"],
        ["decrypt", "--local"],
        ["decrypt", "--sk", "archive.sec"],
        ["splice", "--to-key", "archive"],
    ],
    ids=" ".join,
)
def test_a_range_wholly_past_the_end_is_an_error(cli, archive, tmp_path, command):
    file = new_file(archive, "ranged", 100)
    (tmp_path / "file").write_bytes(file.header + file.body)
    for ranges in ["100-200"], ["100-"], ["200-300", "500-600"]:
        flags = [word for each in ranges for word in ("--range", each)]
        for path in tmp_path / "file", "-":
            failure = cli.fails(*command, *flags, path, data=file.header + file.body)
            assert "[EMPTY_SELECTION" in failure
            assert "has 100 bytes" in failure
    output = cli(*command, "--range", "99-200", tmp_path / "file")
    assert content_of(command, output, archive) == file.content[99:]
