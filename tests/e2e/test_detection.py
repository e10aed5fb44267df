"""How a file's format is told, and what is said of files that Histone does not read."""

import base64
import gzip

import pytest

from harness import envelopes
from harness.api import Api, pb, refused
from harness.cli import Cli
from harness.envelopes import ALL, BDAP, CRYPT4GH, SALTPACK, TANKER
from harness.server import Server

CONTENT = b"genome" * 100
NOISE = bytes(range(128, 256)) * 2
BGZF = bytes.fromhex("1f8b08040000000000ff0600424302001b0003000000000000000000")
FOREIGN = {
    "age": (b"age-encryption.org/v1\n-> X25519 " + NOISE, "an age file"),
    "age-armored": (b"-----BEGIN AGE ENCRYPTED FILE-----\nYWdl\n", "an age file"),
    "openpgp": (b"\x85\x01\x0c\x03" + NOISE, "OpenPGP"),
    "openpgp-armored": (b"-----BEGIN PGP MESSAGE-----\n\nhQEM\n", "OpenPGP"),
    "gzip": (gzip.compress(CONTENT), "gzip"),
    "bam": (BGZF, "BAM"),
    "bam-raw": (b"BAM\x01" + NOISE, "BAM"),
    "cram": (b"CRAM\x03\x00" + NOISE, "CRAM"),
}
READING_COMMANDS = [
    ["decrypt"],
    ["decrypt", "--local"],
    ["decrypt", "--format", "tanker"],
    ["inspect"],
    ["verify"],
    ["convert", "--to", "crypt4gh", "--to-key", "curve"],
    ["rewrap", "--to-key", "curve"],
    ["add-recipient", "--to-key", "curve"],
    ["splice", "--to-key", "curve", "--range", "0-1"],
]


@pytest.fixture(scope="module", autouse=True)
def keys(api):
    envelopes.create_keys(api)


@pytest.fixture(scope="module")
def elsewhere():
    """The command line of a server that has keys of every type, but not the same ones."""
    with Server() as server, Api(server.address) as api:
        envelopes.create_keys(api)
        yield Cli(server)


@pytest.mark.parametrize("envelope", [each for each in ALL if not each.open], ids=str)
def test_detected_where_the_key_is_stored(cli, api, envelope):
    written = api.stream("Encrypt", [CONTENT], output=envelope.output)
    assert cli.json("inspect", data=written.data)["format"] == written.summary.output.format
    one_by_one = [bytes([byte]) for byte in written.data]
    assert api.stream("Decrypt", one_by_one).data == CONTENT


@pytest.mark.parametrize("envelope", [TANKER[1], TANKER[2]], ids=str)
def test_a_file_that_points_to_no_key_needs_its_format(cli, envelope):
    file = cli("encrypt", *envelope.flags(), data=CONTENT)
    assert "--format" in cli.fails("decrypt", data=file)
    assert cli("decrypt", *envelope.open_flags, data=file) == CONTENT


@pytest.mark.parametrize("envelope", CRYPT4GH + SALTPACK, ids=str)
def test_a_magic_number_needs_no_key(cli, elsewhere, envelope):
    file = cli("encrypt", *envelope.flags(), data=CONTENT)
    assert "NO_KEY_MATCHES" in elsewhere.fails("decrypt", data=file)


@pytest.mark.parametrize("envelope", [BDAP, *TANKER.values()], ids=str)
def test_with_no_pointing_key_the_format_is_asked_for(cli, elsewhere, envelope):
    file = cli("encrypt", *envelope.flags(), data=CONTENT)
    for command in "decrypt", "inspect":
        message = elsewhere.fails(command, data=file)
        assert "--format" in message
        assert "NOT_THIS_FORMAT" in message
    assert "NOT_THIS_FORMAT" not in elsewhere.fails(
        "decrypt", "--format", envelope.format, data=file
    )


@pytest.mark.parametrize("version", [5, 9, 11])
def test_a_tanker_key_is_found_by_its_id_or_named(cli, elsewhere, rng, version):
    secret, identifier = rng.randbytes(32).hex().encode(), rng.randbytes(16).hex()

    def take(on, name, *flags):
        on("key", "import", f"{name}{version}", "-", "--type", "symmetric", *flags, data=secret)

    take(cli, "own", "--resource-id", identifier)
    file = cli(
        "encrypt", "--format", f"tanker-v{version}", "--to-key", f"own{version}", data=CONTENT
    )
    take(elsewhere, "unmarked")
    assert "--format" in elsewhere.fails("decrypt", data=file)
    named = ["--format", "tanker", "--key", f"unmarked{version}"]
    assert elsewhere("decrypt", *named, data=file) == CONTENT
    take(elsewhere, "marked", "--session-id", identifier)
    assert elsewhere.json("inspect", data=file)["key"] == f"marked{version}"


@pytest.mark.parametrize(
    ("envelope", "stated"),
    [(CRYPT4GH[0], "saltpack"), (SALTPACK[0], "crypt4gh"), (BDAP, "crypt4gh")],
    ids=str,
)
def test_a_stated_format_is_the_only_one_accepted(cli, envelope, stated):
    file = cli("encrypt", *envelope.flags(), data=CONTENT)
    assert f"not a {stated} file" in cli.fails("decrypt", "--format", stated, data=file)


@pytest.mark.parametrize("envelope", [BDAP, TANKER[10]], ids=str)
@pytest.mark.parametrize(
    ("encode", "advice"), [(base64.encodebytes, "base64 -d"), (base64.b16encode, "xxd -r -p")]
)
def test_a_file_in_base64_or_hex_is_to_be_decoded(cli, api, envelope, encode, advice):
    text = encode(cli("encrypt", *envelope.flags(), data=CONTENT))
    for stated in "", envelope.format:
        assert advice in cli.fails("decrypt", *(["--format", stated] if stated else []), data=text)
        with refused("NOT_THIS_FORMAT") as failure:
            api.headers.DecryptHeader(pb.DecryptHeaderRequest(header=text, open={"format": stated}))
        assert advice in failure.message
    assert "not encrypted" in cli.fails("decrypt", data=b"ACGT" * 100)


@pytest.mark.parametrize("kind", FOREIGN)
def test_foreign_files_are_named(cli, api, tmp_path, kind):
    file, name = FOREIGN[kind]
    with refused("NOT_THIS_FORMAT") as failure:
        api.stream("Decrypt", [file])
    assert name in failure.message
    with refused("NOT_THIS_FORMAT") as failure:
        api.headers.DecryptHeader(pb.DecryptHeaderRequest(header=file))
    assert name in failure.message
    (tmp_path / "file").write_bytes(file)
    for command in READING_COMMANDS:
        if "--format" not in command:
            assert name in cli.fails(*command, tmp_path / "file"), command
            assert name in cli.fails(*command, data=file), command


@pytest.mark.parametrize("encoding", ["ascii", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("form", ["armored", "indented", "hex", "master"])
def test_a_key_file_given_as_input_is_never_sent(cli, server, recipient, tmp_path, form, encoding):
    text = {
        "armored": recipient.sec.read_text(),
        "indented": "\n\t" + recipient.sec.read_text(),
        "hex": recipient.secret.hex(),
        "master": server.master_key_file.read_text(),
    }[form]
    key, head = tmp_path / "key", tmp_path / "head"
    key.write_text(text, encoding)
    cli("encrypt", "--to-key", "curve", "--header", head)
    ways = [
        *(([*command, key], b"") for command in READING_COMMANDS),
        *((command, key.read_bytes()) for command in READING_COMMANDS),
        (["decrypt", "--header", key, head], b""),
        (["decrypt", "--header", head, key], b""),
        (["verify", "--header", head], key.read_bytes()),
    ]
    # The server's refusal would come with a request id.
    for arguments, data in ways:
        assert cli.fails(*arguments, data=data).endswith("[NOT_THIS_FORMAT]\n"), arguments
