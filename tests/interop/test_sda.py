"""A Go client with the Sensitive Data Archive's wire contract works against `serve --sda`."""

import base64
import json
import re
import subprocess

import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric import ed25519, x25519

from harness import go, oracle, recipes
from harness.cli import Cli
from harness.oracle import SEGMENT, KeyPair
from harness.pki import TlsServer

SERVICE = "reencrypt.Reencrypt"
PLAINTEXT = ["--listen", "127.0.0.1:0", "--insecure-plaintext-role", "rewrap-any"]
SPKI = (serialization.Encoding.PEM, serialization.PublicFormat.SubjectPublicKeyInfo)


def b64(data):
    return base64.b64encode(data).decode()


def address_of(server, port):
    """Where the log says that a TCP listener is."""
    found = [
        re.search(r"127\.0\.0\.1:\d+", line)
        for line in server.log.splitlines()
        if "listening" in line and ("health" in line) == (port == "health")
    ]
    (address,) = (match[0] for match in found if match)
    return address


@pytest.fixture(scope="module")
def client():
    program = go.build("tests/interop/sda")

    def call(server, method, caller=None, port="main", **fields):
        fields |= {"method": method, "address": address_of(server, port)}
        if isinstance(server, TlsServer) and port == "main":
            fields["ca"] = server.authority.pem.decode()
        if caller:
            certificate = server.authority.issue(caller)
            fields |= {"cert": certificate.pem.decode(), "key": certificate.key.decode()}
        output = subprocess.check_output([program], input=json.dumps(fields).encode(), timeout=60)
        return json.loads(output)

    return call


@pytest.fixture(scope="module")
def server():
    bindings = ["cert:download rewrap-any", "cert:strict download", "cert:rotatekey ingest"]
    flags = ["--sda", "--health-listen", "127.0.0.1:0", *(f"--bind={b}" for b in bindings)]
    with TlsServer(*flags, tokens=False) as running:
        yield running


@pytest.fixture
def content(rng):
    return rng.randbytes(3 * SEGMENT + 9)


@pytest.fixture
def attempt(client, server):
    def call(publickey, header, caller="download", **fields):
        return client(
            server, "reencrypt", caller, publickey=publickey, oldheader=b64(header), **fields
        )

    return call


@pytest.fixture
def reencrypt(attempt):
    """The new header and the unchanged body."""

    def call(publickey, file, **fields):
        header, body = oracle.split(file)
        outcome = attempt(publickey, header, **fields)
        assert outcome["code"] == "OK", outcome["message"]
        return base64.b64decode(outcome["header"]), body

    return call


def x25519_spki(public):
    return x25519.X25519PublicKey.from_public_bytes(public).public_bytes(*SPKI)


X25519_ENCODINGS = {
    "raw": lambda key: b64(key.public),
    "crypt4gh": lambda key: b64(key.pub.read_bytes()),
    "line-breaks": lambda key: "\r\n".join(re.findall(".{1,20}", b64(key.pub.read_bytes()))) + "\n",
    "spki": lambda key: b64(x25519_spki(key.public)),
    "any-label": lambda key: b64(oracle.armor("SOMETHING ELSE", b"prefix" + key.public)),
}


@pytest.mark.parametrize("encoding", X25519_ENCODINGS)
def test_x25519_encodings(reencrypt, reference, archive, recipient, content, encoding):
    file = reference("encrypt", "--recipient_pk", archive.pub, data=content)
    header, body = reencrypt(X25519_ENCODINGS[encoding](recipient), file)
    assert len(header) == 124
    assert reference("decrypt", "--sk", recipient.sec, data=header + body) == content


@pytest.mark.parametrize("encoding", ["openssh", "spki"])
def test_ed25519_encodings(reencrypt, reference, archive, content, tmp_path, encoding):
    secret = tmp_path / "id"
    subprocess.run(["ssh-keygen", "-q", "-t", "ed25519", "-N", "", "-f", secret], check=True)
    public = secret.with_suffix(".pub").read_bytes()
    if encoding == "spki":
        key = serialization.load_ssh_public_key(public)
        assert isinstance(key, ed25519.Ed25519PublicKey)
        public = key.public_bytes(*SPKI)
    header, body = reencrypt(b64(public), oracle.encrypt(content, archive.public))
    assert len(header) == 124
    assert reference("decrypt", "--sk", secret, data=header + body) == content


@pytest.mark.parametrize(
    ("old", "given"),
    [(None, [5, 10]), ([100, 50], [0, 20, SEGMENT, 7]), ([100, 50], []), ([9, 1], [10, 20, 30])],
    ids=["added", "replaced", "carried-over", "odd"],
)
def test_edit_lists(reencrypt, reference, archive, recipient, content, old, given):
    file = oracle.encrypt(content, archive.public, edits=old)
    header, body = reencrypt(b64(recipient.public), file, dataeditlist=given)
    edits = given or old
    assert len(header) == 200 + 8 * len(edits)
    assert len(oracle.packets_of(header)[0]) == 108
    assert oracle.open_header(header, recipient).edits == edits
    opened = reference("decrypt", "--sk", recipient.sec, data=header + body)
    assert opened == oracle.apply_edits(content, edits)


def test_all_data_keys_survive(reencrypt, reference, archive, recipient, content):
    file = oracle.encrypt(content, archive.public, keys=[oracle.new_data_key(0) for _ in range(3)])
    header, body = reencrypt(b64(recipient.public), file)
    assert len(header) == 16 + 3 * 108
    assert reference("decrypt", "--sk", recipient.sec, data=header + body) == content


def test_other_packets_are_dropped_and_the_writer_is_fresh(reencrypt, archive, recipient):
    file = oracle.encrypt(b"reads", KeyPair().public, archive.public)
    first, second = (reencrypt(b64(recipient.public), file)[0] for _ in range(2))
    assert len(first) == len(second) == 124
    writers = [oracle.open_header(header, recipient).writers for header in (first, second)]
    assert len(writers[0] | writers[1]) == 2


def test_bytes_after_the_header_are_ignored(attempt, archive, recipient, content):
    outcome = attempt(b64(recipient.public), oracle.encrypt(content, archive.public))
    assert len(base64.b64decode(outcome["header"])) == 124


def test_errors_come_in_sdas_order(attempt, archive, recipient):
    def message(publickey, header):
        outcome = attempt(publickey, header)
        assert outcome["code"] == "InvalidArgument", outcome
        return outcome["message"]

    good, unknown = b64(recipient.public), b64(b"not a key")
    for bad in ("not base64!", good.rstrip("="), "-_-_"):
        assert "illegal base64 data" in message(bad, b"")
    assert message(unknown, b"") == message(good, b"") == "no header received"
    assert "no matching key" not in message(unknown, b"junk")
    ours, foreign = (oracle.encrypt(b"", key.public) for key in (archive, recipient))
    for header in (b"junk", ours[:-1], foreign):
        assert "reencryption failed, no matching key available" in message(good, header)


def test_a_secret_key_is_not_taken_for_a_public_one(attempt, archive, recipient):
    outcome = attempt(b64(recipient.sec.read_bytes()), oracle.encrypt(b"", archive.public))
    assert outcome["code"] == "InvalidArgument"


def test_grants_and_audit(attempt, cli, archive, recipient):
    arguments = (b64(recipient.public), oracle.encrypt(b"", archive.public))
    whom = ("--key", "archive", "--recipient", recipient.pub)
    assert attempt(*arguments, "strict")["code"] == "PermissionDenied"
    grant = cli.json("grant", "add", *whom, "--expires", "1d")
    assert attempt(*arguments, "strict")["code"] == "OK"
    assert attempt(*arguments, "stranger")["code"] == "PermissionDenied"
    assert attempt(*arguments, None)["code"] == "Unavailable"
    cli("grant", "revoke", *whom)
    assert attempt(*arguments, "strict")["code"] == "PermissionDenied"

    records = cli.json("audit", "list", "--recipient", recipient.pub)["records"]
    records = [record for record in records if record["caller"] == "cert:strict"]
    assert [record["outcome"] for record in records] == ["NO_GRANT", "OK", "NO_GRANT"]
    assert {record["action"] for record in records} == {"ReencryptHeader"}
    assert records[1]["key"] == "archive"
    assert records[1]["recipients"][0]["grant_id"] == grant["id"]


def test_ingest_moves_headers_only_to_stored_keys(attempt, reencrypt, cli, archive, recipient):
    file = oracle.encrypt(b"reads", archive.public)
    cli("key", "create", "next")
    cli("grant", "add", "--key", "archive", "--to-key", "next")
    header, body = reencrypt(b64(cli("key", "public", "next")), file, caller="rotatekey")
    assert cli("decrypt", "--key", "next", data=header + body) == b"reads"
    assert attempt(b64(recipient.public), file, "rotatekey")["code"] == "PermissionDenied"


@pytest.mark.parametrize(("port", "caller"), [("main", "stranger"), ("health", None)])
def test_health(client, server, port, caller):
    for service in ("", SERVICE):
        assert client(server, "health", caller, port, service=service)["health"] == "SERVING"
    assert client(server, "health", caller, port, service="other")["code"] == "NotFound"


def test_the_health_port_serves_nothing_else(client, server, archive, recipient):
    header = b64(oracle.encrypt(b"", archive.public))
    fields = {"publickey": b64(recipient.public), "oldheader": header}
    assert client(server, "reencrypt", port="health", **fields)["code"] == "Unimplemented"


def test_reflection(client, server):
    outcome = client(server, "reflect", "stranger", service=SERVICE)
    assert SERVICE in outcome["listed"]
    assert outcome["methods"] == ["ReencryptHeader"]


@pytest.mark.parametrize("enabled", [True, False])
def test_plaintext_and_the_switch(client, new_server, archive, recipient, enabled):
    server = new_server
    server.arguments += [*PLAINTEXT, "--listen", server.address, *["--sda"] * enabled]
    server.start()
    Cli(server)("key", "import", "archive", archive.sec)
    header, body = oracle.split(oracle.encrypt(b"reads", archive.public))
    outcome = client(server, "reencrypt", publickey=b64(recipient.public), oldheader=b64(header))
    assert outcome["code"] == ("OK" if enabled else "Unimplemented")
    assert client(server, "health", service=SERVICE)["code"] == ("OK" if enabled else "NotFound")
    assert (SERVICE in client(server, "reflect", service=SERVICE)["listed"]) == enabled
    if enabled:
        assert oracle.decrypt(base64.b64decode(outcome["header"]) + body, recipient) == b"reads"


def test_the_recipe(client, recipient, tmp_path):
    key = KeyPair().save(tmp_path / "c4gh")
    key.sec.rename(tmp_path / "c4gh.sec.pem")
    file = oracle.encrypt(b"reads", key.public)
    (tmp_path / "upload.c4gh").write_bytes(file)
    other = oracle.encrypt(b"other reads", key.public)
    rows = [
        f"EGAF{n},{oracle.split(each)[0].hex()},EGAD{n}\n" for n, each in enumerate([file, other])
    ]
    (tmp_path / "files.csv").write_text("stable_id,header,dataset\n" + "".join(rows))
    with TlsServer("--sda", tokens=False) as server:
        output = recipes.run(recipes.script_of("recipes/moving-from-sda.md"), server, tmp_path)
        assert key.public.hex() in output
        Cli(server)("grant", "add", "--dataset", "EGAD0", "-r", recipient.pub, "--expires", "1d")
        joined = oracle.join_packets(oracle.packets_of(file) + oracle.packets_of(other))
        for header in other, joined:
            fields = {"publickey": b64(recipient.public), "oldheader": b64(header)}
            outcome = client(server, "reencrypt", "sda-download", **fields)
            assert outcome["code"] == "PermissionDenied"
        fields = {"publickey": b64(recipient.public), "oldheader": b64(file)}
        for caller, code in (("sda-download", "OK"), ("sda-ingest", "PermissionDenied")):
            assert client(server, "reencrypt", caller, **fields)["code"] == code
