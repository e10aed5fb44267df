"""Every format through every operation, and from each format to each other."""

import hashlib
import itertools
import json
import os
import pty
from datetime import UTC, datetime, timedelta

import pytest

from harness import envelopes, oracle
from harness.api import Api, pb, refused, requests
from harness.cli import Cli, range_flags
from harness.envelopes import ALL, ANY_TANKER, BDAP, CRYPT4GH, SALTPACK, TANKER
from harness.pki import TlsServer
from harness.server import Server

MIB = 1 << 20
DRAFT, ARMORED = CRYPT4GH[2], SALTPACK[2]
NO_HEADER_APART = [ARMORED, ANY_TANKER, TANKER[4], TANKER[8]]
# Longer than the start of a file that a header operation sends.
LONG = 5 * MIB

every_format = pytest.mark.parametrize("envelope", ALL, ids=str)


@pytest.fixture(scope="module", autouse=True)
def keys(api):
    envelopes.create_keys(api)


@pytest.fixture
def write(api, rng, tmp_path):
    """Writes random content in a format, and returns the file's path and the content."""

    def write(envelope, size=150_000):
        content = rng.randbytes(size)
        path = tmp_path / str(envelope)
        chunks = [content[at : at + MIB] for at in range(0, size, MIB)]
        path.write_bytes(api.stream("Encrypt", chunks, output=envelope.output).data)
        return path, content

    return write


def draw_chunks(rng, data):
    """Cuts anywhere, often within a header or a closing tag, and sometimes twice in one place."""
    near_end = max(0, len(data) - 100)
    spans = rng.choices([(0, len(data)), (0, 300), (near_end, len(data))], k=rng.randint(0, 20))
    cuts = sorted(rng.randint(*span) for span in spans)
    return [data[a:b] for a, b in itertools.pairwise([0, *cuts, None])]


def draw_content(rng):
    edge = rng.choice([oracle.SEGMENT, oracle.SEGMENT, MIB]) + rng.randint(-1, 1)
    size = rng.choice([0, rng.randint(1, 300), rng.randint(1, 200_000), edge])
    # Endings that padding could be mistaken for.
    return rng.randbytes(size) + rng.choice([b"", b"", b"\x80", b"\x80\0\0", b"\0"])


def is_named(reported, envelope):
    """A family's name stands for the version that was picked."""
    return reported == envelope.format or reported.startswith(f"{envelope.format}-v")


@pytest.mark.parametrize("source", ALL, ids=str)
def test_every_pair_under_any_chunking(api, rng, source):
    for target in ALL:
        content = draw_content(rng)
        old = api.stream("Encrypt", draw_chunks(rng, content), output=source.output)
        new = api.stream(
            "Convert", draw_chunks(rng, old.data), input={"open": source.open}, output=target.output
        )
        read = api.stream("Decrypt", draw_chunks(rng, new.data), input={"open": target.open})
        assert read.data == content, f"{len(content)} bytes to {target}"
        assert new.summary.output.content_size == len(content)
        assert new.summary.info.format == old.summary.output.format
        assert read.summary.info.format == new.summary.output.format
        assert is_named(new.summary.output.format, target)
        assert read.summary.info.key == new.summary.output.keys[0]


@every_format
def test_decrypt_and_ranges(cli, write, envelope):
    path, content = write(envelope, MIB + 5000)
    assert cli("decrypt", *envelope.open_flags, path) == content
    for ranges in [(0, 1)], [(70_000, 70_010), (5, 9), (MIB - 3, 2 * MIB)]:
        wanted = oracle.select(content, ranges)
        assert cli("decrypt", *envelope.open_flags, path, *range_flags(ranges)) == wanted
        assert (
            cli("decrypt", *envelope.open_flags, *range_flags(ranges), data=path.read_bytes())
            == wanted
        )


@every_format
def test_convert_for_an_independent_reader(cli, write, recipient, envelope):
    path, content = write(envelope)
    cli("grant", "add", "--key", envelope.key, "--recipient", recipient.pub, "--expires", "1d")
    report = cli.json(
        "convert", *envelope.open_flags, "--to", "crypt4gh", "-r", recipient.pub, path, "-fo", path
    )
    assert oracle.decrypt(path.read_bytes(), recipient) == content
    assert (report["input"]["key"], report["output"]["format"]) == (envelope.key, "crypt4gh")


@every_format
def test_a_damaged_file_is_not_converted(cli, write, tmp_path, envelope):
    path, _ = write(envelope)
    data = bytearray(path.read_bytes())
    at = next(i for i in range(100_000, len(data)) if data[i : i + 1].isalpha())
    data[at] ^= 0x20
    path.write_bytes(data)
    cli.fails(
        "convert", *envelope.open_flags, *CRYPT4GH[0].flags("--to"), path, "-o", tmp_path / "new"
    )
    assert list(tmp_path.iterdir()) == [path]


@every_format
def test_verify(cli, write, envelope):
    path, content = write(envelope)
    file = path.read_bytes()
    report = cli.json("verify", *envelope.open_flags, path)
    body = file[len(file) - report["body_size"] :]
    assert bytes.fromhex(report["header"] or "") + body == file
    assert report["file_sha256"] == hashlib.sha256(file).hexdigest()
    assert report["body_sha256"] == hashlib.sha256(body).hexdigest()
    assert report["plaintext_sha256"] == hashlib.sha256(content).hexdigest()
    assert report["plaintext_md5"] == hashlib.md5(content).hexdigest()
    assert report["plaintext_size"] == len(content)


@every_format
@pytest.mark.parametrize("size", [100, LONG])
def test_inspect(cli, write, envelope, size):
    path, _ = write(envelope, size)
    report = cli.json("inspect", *envelope.open_flags, path)
    assert report == cli.json("inspect", *envelope.open_flags, data=path.read_bytes())
    assert is_named(report["format"], envelope)
    assert report["key"] == envelope.key
    assert (
        report["fingerprints"]
        == cli.json("verify", *envelope.open_flags, "--digest", "none", path)["fingerprints"]
    )


@every_format
def test_separate_header(cli, write, tmp_path, envelope):
    path, content = write(CRYPT4GH[0])
    head, body = tmp_path / "head", tmp_path / "body"
    command = ["convert", *envelope.flags("--to"), path, "--header-out", head, "-o", body]
    if envelope in NO_HEADER_APART:
        assert "no header that can be stored apart" in cli.fails(*command)
        return
    cli(*command)
    assert (
        cli("decrypt", *envelope.open_flags, data=head.read_bytes() + body.read_bytes()) == content
    )
    assert cli("decrypt", *envelope.open_flags, "--header", head, body) == content
    assert (
        cli("decrypt", *envelope.open_flags, "--header", head, "--range", "7-99", body)
        == content[7:99]
    )
    assert (
        cli.json("inspect", *envelope.open_flags, "--header", head, body)["header_size"]
        == head.stat().st_size
    )
    cli(
        "verify",
        *envelope.open_flags,
        "--header",
        head,
        body,
        "--expect-plaintext-md5",
        hashlib.md5(content).hexdigest(),
    )
    back = cli(
        "convert",
        *envelope.open_flags,
        *CRYPT4GH[0].flags("--to"),
        "--header",
        head,
        data=body.read_bytes(),
    )
    assert cli("decrypt", data=back) == content


@pytest.mark.parametrize("envelope", [*SALTPACK, TANKER[2], TANKER[3], TANKER[11]], ids=str)
@pytest.mark.parametrize("size", [100, LONG])
def test_header_operations_point_to_convert(cli, write, envelope, size):
    path, _ = write(envelope, size)
    for command in (
        ["rewrap", "--to-key", "edwards"],
        ["add-recipient", "--to-key", "edwards"],
        ["splice", "--to-key", "edwards", "--range", "0-9"],
        ["decrypt", "--local"],
    ):
        assert "convert" in cli.fails(*command, *envelope.open_flags, path), command
        assert "convert" in cli.fails(*command, *envelope.open_flags, data=path.read_bytes()), (
            command
        )


@pytest.mark.parametrize("size", [0, 100, LONG])
def test_bdap_gets_a_new_header_and_keeps_its_body(cli, write, size):
    path, content = write(BDAP, size)
    file, other = path.read_bytes(), f"edwards-{size}"
    body = file[cli.json("inspect", path)["header_size"] :]
    cli("key", "create", other, "--type", "ed25519")
    for new in cli("rewrap", "--to-key", other, path), cli("rewrap", "--to-key", other, data=file):
        assert new[len(file) - len(body) :] == body
        assert cli("decrypt", "--key", other, data=new) == content
        cli.fails("decrypt", "--key", "edwards", "--format", "bdap", data=new)
    both = cli("add-recipient", "--to-key", other, "--to-key", "edwards", data=file)
    for key in other, "edwards":
        assert cli("decrypt", "--key", key, data=both) == content
    assert "convert" in cli.fails("splice", "--to-key", other, "--range", "0-9", path)


@pytest.mark.parametrize("checksum", ["sha256", "md5", "none"])
@pytest.mark.parametrize("size", [0, oracle.SEGMENT - 5])
def test_rewrap_upgrades_a_draft(cli, archive, rng, tmp_path, checksum, size):
    content, head, body = rng.randbytes(size), tmp_path / "head", tmp_path / "body"
    cli(
        "encrypt",
        *DRAFT.flags(),
        "--checksum",
        checksum,
        "--header",
        head,
        "-o",
        body,
        data=content,
    )
    file = tmp_path / "file"
    file.write_bytes(head.read_bytes() + body.read_bytes())
    rewrap = ["rewrap", "--to-key", "archive"]
    files = [
        cli(*rewrap, file),
        cli(*rewrap, data=file.read_bytes()),
        cli(*rewrap, "--header", head, data=body.read_bytes()),
    ]
    headers = [
        cli(*rewrap, "--header-only", file),
        cli(*rewrap, "--header-only", data=file.read_bytes()),
        cli(*rewrap, "--header-only", "--header", head, body),
        cli(*rewrap, "--header-only", "--body-size", str(body.stat().st_size), head),
    ]
    for new in files + [header + body.read_bytes() for header in headers]:
        assert oracle.decrypt(new, archive) == content
    assert "leave out its size" in cli.fails(*rewrap, "--body-size", "77", file)
    if checksum != "none":
        assert "--body-size" in cli.fails(*rewrap, "--header-only", head)


def test_migrate_reports_drafts_and_skips_other_formats(cli, write, tmp_path):
    files = {path: path.read_bytes() for path, _ in map(write, [DRAFT, ARMORED, BDAP, TANKER[9]])}
    report = cli.json("migrate", "--to-key", "edwards", tmp_path, status=1)
    assert (report["migrated"], report["skipped"], report["failed"]) == (0, 3, 1)
    assert "histone rewrap" in report["failures"][0]["error"]["message"]
    assert files == {path: path.read_bytes() for path in tmp_path.iterdir()}


def test_padding_and_chunk_size(cli):
    def size(version, *flags):
        file = cli("encrypt", *TANKER[version].flags(), *flags, data=bytes(1000))
        assert cli("decrypt", data=file) == bytes(1000)
        return len(file)

    bare = size(7, "--padding", "none")
    assert size(7, "--padding", "700") == bare + 400
    assert size(7, "--padding", "padme") == size(7) == bare + 24
    assert size(4, "--chunk-size", "361") == size(4) + 3 * 61
    for flags in ["--padding", "0"], ["--padding", "much"], ["--checksum", "crc"]:
        assert flags[0] in cli.fails("encrypt", *ANY_TANKER.flags(), *flags, status=2)


@pytest.mark.parametrize(
    "flags",
    [
        ["--armor"],
        ["--hide-recipients"],
        ["--padding", "9"],
        ["--chunk-size", "999"],
        ["--checksum", "md5"],
    ],
    ids=lambda flags: flags[0],
)
def test_a_choice_of_another_format_is_refused(cli, flags):
    assert "the format crypt4gh has" in cli.fails("encrypt", "--to-key", "curve", *flags)


def test_convert_as_a_sender_to_hidden_recipients(cli, write):
    path, content = write(BDAP)
    reader, sender = (cli.json("key", "show", name)["public_key"] for name in ("curve", "edwards"))
    command = ["convert", *SALTPACK[0].flags("--to"), "--sender-key", "edwards", path]
    assert bytes.fromhex(reader) in cli(*command)
    hidden = cli(*command, "--hide-recipients")
    assert bytes.fromhex(reader) not in hidden
    assert cli("decrypt", "--sender", sender, data=hidden) == content
    assert "WRONG_SENDER" in cli.fails("decrypt", "--sender", reader, data=hidden)


def test_only_armor_goes_to_a_terminal(cli):
    screen, terminal = pty.openpty()
    with os.fdopen(screen, "rb", 0) as shown, os.fdopen(terminal, "wb") as stdout:
        assert "terminal" in cli.fails("encrypt", *SALTPACK[0].flags(), stdout=stdout, status=2)
        cli("encrypt", *ARMORED.flags(), data=b"note", stdout=stdout)
        assert shown.read(5) == b"BEGIN"


@pytest.mark.parametrize("version", [3, 6])
def test_a_single_use_version_is_reported(cli, version):
    result = cli.run("encrypt", *TANKER[version].flags(), data=b"note")
    key = cli.json("key", "show", "shared")
    newest = key["versions"][-1]
    assert f"version {newest['version']} of the key" in result.stderr.decode()
    assert (newest["single_use"], newest["resource_id"]) == (True, result.stdout[-16:].hex())
    assert (key["primary_version"], key["versions"][0]["single_use"]) == (1, False)
    report = json.loads(cli.run("encrypt", *TANKER[version].flags(), "--json").stderr)
    assert report["keys"][0]["key_version"] == newest["version"] + 1


@pytest.mark.parametrize("flag", ["--resource-id", "--session-id"])
def test_import_under_an_id(cli, rng, flag):
    name, identifier = flag.strip("-"), rng.randbytes(16).hex()
    command = ["key", "import", name, "-", "--type", "symmetric", flag]
    secret = rng.randbytes(32).hex().encode()
    assert "32 hex digits" in cli.fails(*command, "abcd", data=secret, status=2)
    assert cli.json(*command, identifier, data=secret)["versions"][0]["resource_id"] == identifier


def test_public_keys(cli, tmp_path):
    assert "symmetric, so it has no public key" in cli.fails("key", "public", "shared")
    assert b"--ssh" in cli.run("key", "public", "edwards").stderr
    cli("key", "public", "edwards", "--ssh", "-o", tmp_path / "pub")
    file = cli("encrypt", "--format", "bdap", "-r", tmp_path / "pub", data=b"note")
    assert cli("decrypt", data=file) == b"note"


@pytest.fixture(scope="module")
def site():
    """A server on which each role is held by a caller of its name."""
    roles = ["download", "ingest", "plaintext-reader", "operator"]
    bindings = [word for role in roles for word in ("--bind", f"jwt:{role} {role}")]
    with TlsServer(*bindings) as server, Api(server.address) as admin:
        envelopes.create_keys(admin)
        admin.keys.CreateKey(pb.CreateKeyRequest(name="vault"))
        yield server, admin


@every_format
def test_roles_grants_and_audit(site, recipient, envelope):
    server, admin = site
    old = admin.stream("Encrypt", [b"genome"], output=envelope.output)

    def convert(role, **readers):
        source = {"open": {"key": envelope.key, "format": envelope.format}}
        with server.api(f"jwt:{role}") as api:
            return api.stream("Convert", [old.data], input=source, output={"readers": readers})

    with refused("NO_GRANT"):
        convert("download", recipients=[recipient.public])
    tomorrow = datetime.now(UTC) + timedelta(days=1)
    grant = admin.access.CreateGrant(
        pb.CreateGrantRequest(key=envelope.key, recipient=recipient.public, expire_time=tomorrow)
    ).grant
    new = convert("download", recipients=[recipient.public])
    assert oracle.decrypt(new.data, recipient) == b"genome"
    for role in "ingest", "plaintext-reader", "operator":
        with refused("NOT_ALLOWED"):
            convert(role, recipients=[recipient.public])
    with refused("NOT_ALLOWED"):
        convert("download", keys=["vault"])
    with refused("NO_GRANT"):
        convert("ingest", keys=["vault"])
    route = admin.access.CreateGrant(pb.CreateGrantRequest(key=envelope.key, to_key="vault")).grant
    assert admin.stream("Decrypt", [convert("ingest", keys=["vault"]).data]).data == b"genome"
    admin.access.RevokeGrant(pb.RevokeGrantRequest(id=route.id))

    lines = Cli(server)("audit", "export", "--recipient", recipient.pub).splitlines()
    records = [r for r in map(json.loads, lines) if r["caller"] == "jwt:download"]
    assert [(r["action"], r["outcome"]) for r in records] == [
        ("Convert", "NO_GRANT"),
        ("Convert", "STARTED"),
        ("Convert", "OK"),
    ]
    done = records[-1]
    assert (done["key"], done["recipients"][0]["grant_id"]) == (envelope.key, grant.id)
    assert done["fingerprints"] == [old.summary.output.fingerprint.hex()]
    assert done["output_fingerprint"] == new.summary.output.fingerprint.hex()


def test_a_host_that_asks_openssl_for_fips_takes_no_format_away(tmp_path):
    settings = tmp_path / "openssl.cnf"
    settings.write_text(
        "openssl_conf = start\n[start]\nalg_section = algorithms\n"
        "[algorithms]\ndefault_properties = fips=yes\n"
    )
    with Server(env={"OPENSSL_CONF": str(settings)}) as server, Api(server.address) as api:
        envelopes.create_keys(api)
        for envelope in envelopes.ALL:
            file = api.stream("Encrypt", [b"genome"], output=envelope.output).data
            options = {"input": {"open": envelope.open}}
            report = api.files.Verify(requests("Verify", options, [file]))
            assert report.checksums.plaintext_md5 == hashlib.md5(b"genome").digest()
