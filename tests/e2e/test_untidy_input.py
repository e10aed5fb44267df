"""Files as people save them, files given by mistake, and text that tries to be more than text."""

import base64
import contextlib
import json
import os
import re
import socketserver
import sqlite3
import textwrap
import threading
import urllib.request
from pathlib import Path

import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey

from harness import oracle
from harness.cli import Cli
from harness.paths import DATA
from harness.pki import TlsServer
from harness.server import Server

KEYS = DATA / "keys"
CONTENT = b"ACGT" * 200
AWKWARD = "a\"b\\'); DROP TABLE records;--\n{}%s\r\x1b[2J\x07\x7f\x9b\u202eé"

# What editors and shells do to any text file.
SAVED = {
    "utf-8 with a mark": lambda text: text.encode("utf-8-sig"),
    "utf-16 with a mark": lambda text: text.replace("\n", "\r\n").encode("utf-16"),
    "utf-16-be with a mark": lambda text: ("\ufeff" + text).encode("utf-16-be"),
    "utf-32 with a mark": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n").encode(),
    "trailing spaces": lambda text: text.replace("\n", " \t \n").encode(),
    "indented": lambda text: textwrap.indent(text, "\t  ").encode(),
    "blank lines": lambda text: ("\n\n" + text.replace("\n", "\n\n")).encode(),
    "no final newline": lambda text: text.rstrip().encode(),
}


def rewrapped(text):
    """Breaks each long run of base64 or base62 digits into short lines."""
    return re.sub(r"[\w+/=]{13,}", lambda run: "\n".join(textwrap.wrap(run[0], 11)), text).encode()


# What mail does to a block as well.
MAILED = {
    **SAVED,
    "text around": lambda text: f"Hello. Here is what you asked for.\n\n{text}\nBye.\n".encode(),
    "accents around": lambda text: f"Voilà la clé.\n{text}\nÀ bientôt\n".encode("cp1252"),
    "long thread above": lambda text: ("> An earlier message.\n" * 1000 + text).encode(),
    "rewrapped": rewrapped,
}
HEX = {**SAVED, "upper case": lambda text: text.upper().encode()}


def each_way(ways, text, folder):
    """Files with `text`, each named after the way in which it was saved."""
    for name, save in ways.items():
        (folder / name).write_bytes(save(text))
        yield folder / name


@pytest.mark.parametrize("name", ["c4gh-none-comment", "ssh-none", "x25519-plain", "htslib-raw"])
def test_secret_key_files(cli, tmp_path, name):
    clean = cli.json("key", "import", name, KEYS / f"{name}.sec")
    # Importing under the same name again succeeds only for the same key.
    for file in each_way(MAILED, (KEYS / f"{name}.sec").read_text(), tmp_path):
        assert cli.json("key", "import", name, file) == clean, file.name


def test_hex_keys(cli, archive, recipient, tmp_path):
    for file in each_way(HEX, recipient.secret.hex() + "\n", tmp_path):
        key = cli.json("key", "import", "hex", file, "--type", "x25519")
        assert key["public_key"] == recipient.public.hex(), file.name
    for file in each_way(HEX, recipient.public.hex() + "\n", tmp_path):
        assert oracle.decrypt(cli("encrypt", "-r", file, data=CONTENT), recipient) == CONTENT


@pytest.mark.parametrize("name", ["c4gh-none-comment", "ssh", "x25519", "ed25519"])
def test_public_key_files(cli, archive, tmp_path, name):
    grant = ["grant", "add", "--key", "archive", "--expires", "1d", "--recipient"]
    clean = cli.json(*grant, KEYS / f"{name}.pub")["recipient"]
    for file in each_way(MAILED, (KEYS / f"{name}.pub").read_text(), tmp_path):
        assert cli.json(*grant, file)["recipient"] == clean, file.name


def test_armored_messages(cli, archive, tmp_path):
    armor = cli("encrypt", "--format", "saltpack", "--armor", "--to-key", "archive", data=CONTENT)
    for file in each_way(MAILED, armor.decode(), tmp_path):
        assert cli("decrypt", file) == CONTENT, file.name
        assert cli.json("inspect", data=file.read_bytes())["key"] == "archive", file.name


def test_passphrase_files(cli, recipient, tmp_path):
    (tmp_path / "locked").write_bytes(
        X25519PrivateKey.from_private_bytes(recipient.secret).private_bytes(
            serialization.Encoding.PEM,
            serialization.PrivateFormat.PKCS8,
            serialization.BestAvailableEncryption(b"correct horse"),
        )
    )
    for file in each_way(SAVED, "correct horse\n", tmp_path):
        key = cli.json("key", "import", "locked", tmp_path / "locked", "--passphrase-file", file)
        assert key["public_key"] == recipient.public.hex(), file.name


def test_ranges_files(cli, archive, tmp_path):
    encrypted = oracle.encrypt(CONTENT, archive.public)
    for file in each_way(SAVED, "# Two ranges\n1-3\n700-\n", tmp_path):
        result = cli("decrypt", "--ranges-file", file, data=encrypted)
        assert result == CONTENT[1:3] + CONTENT[700:], file.name


def test_token_files(tmp_path):
    with TlsServer() as server:
        for file in each_way(SAVED, server.signer.token("portal") + "\n", tmp_path):
            report = Cli(server).json("whoami", *server.flags(None), "--token-file", file)
            assert report["caller"] == "jwt:portal", file.name


def test_tls_files_saved_as_utf16_serve_both_ends():
    server = TlsServer(tokens=False)
    for file in server.ca_file, server.cert_file, server.key_file:
        file.write_bytes(SAVED["utf-16 with a mark"](file.read_text()))
    with server:
        flags = server.flags("cert:portal.test")
        for file in (Path(flags[flags.index(f"--tls-{name}") + 1]) for name in ("cert", "key")):
            file.write_bytes(SAVED["utf-16 with a mark"](file.read_text()))
        assert Cli(server).json("whoami", *flags)["caller"] == "cert:portal.test"


@pytest.fixture
def listener(server):
    """Stands where the server would, and keeps the first bytes of each connection."""

    class Handler(socketserver.BaseRequestHandler):
        def handle(self):
            self.server.received.append(self.request.recv(1 << 16))

    path = server.home / "listener.sock"
    with socketserver.UnixStreamServer(str(path), Handler) as recorder:
        recorder.received, recorder.flags = [], ["--server", f"unix:{path}"]
        threading.Thread(target=recorder.serve_forever, args=(0.01,)).start()
        yield recorder
        recorder.shutdown()
    path.unlink()


# Each ends with the flag that takes a public key.
TAKING_A_PUBLIC_KEY = [
    "encrypt --recipient",
    "convert --to bdap --recipient",
    "rewrap --recipient",
    "add-recipient --recipient",
    "splice --range 0-1 --recipient",
    "verify --header-out head --recipient",
    "decrypt --sender",
    "decrypt --local --sender",
    "inspect --sender",
    "verify --sender",
    "grant add --key archive --expires 1d --recipient",
    "grant list --recipient",
    "grant revoke --key archive --recipient",
    "audit list --recipient",
    "audit export --recipient",
]
SECRET_KEY_FILES = sorted(KEYS.glob("*.sec"))


@pytest.mark.parametrize("command", TAKING_A_PUBLIC_KEY)
def test_no_command_sends_a_secret_key_given_for_a_public_one(cli, listener, recipient, command):
    arguments = [*listener.flags, *command.split()]
    file = oracle.encrypt(CONTENT, recipient.public)
    assert "holds a secret key" in cli.fails(*arguments, recipient.sec, data=file)
    assert listener.received == []
    # With the right file, the listener does hear from it.
    cli.fails(*arguments, recipient.pub, data=file, status=3)
    assert listener.received


@pytest.mark.parametrize("command", ["encrypt -r", "grant add --key k --expires 1d -r"])
def test_no_form_of_secret_key_passes_for_a_public_one(cli, listener, command):
    assert len(SECRET_KEY_FILES) > 30
    for file in SECRET_KEY_FILES:
        assert "holds a secret key" in cli.fails(*listener.flags, *command.split(), file), file.name
    assert listener.received == []


@pytest.mark.parametrize("name", ["c4gh-none-comment", "ssh-none", "x25519-plain", "htslib-raw"])
def test_an_untidy_secret_key_is_sent_neither_as_a_key_nor_as_data(cli, listener, tmp_path, name):
    public = (KEYS / "ssh.pub").read_text()
    ways = {**MAILED, "after a public key": lambda text: (public + text).encode()}
    for file in each_way(ways, (KEYS / f"{name}.sec").read_text(), tmp_path):
        assert "holds a secret key" in cli.fails(*listener.flags, "verify", "--sender", file)
        assert "NOT_THIS_FORMAT" in cli.fails(*listener.flags, "decrypt", file)
    assert listener.received == []


def test_no_form_of_secret_key_passes_for_encrypted_data(cli, listener, archive, tmp_path):
    head = tmp_path / "head"
    head.write_bytes(oracle.encrypt(b"", archive.public))
    for name in ("c4gh-none-comment", "ssh-none"):
        (tmp_path / f"{name}.bin").write_bytes(oracle.unarmor((KEYS / f"{name}.sec").read_bytes()))
    for file in [*SECRET_KEY_FILES, *tmp_path.glob("*.bin")]:
        for flags in ([], ["--header", head]):
            assert "NOT_THIS_FORMAT" in cli.fails(*listener.flags, "verify", *flags, file)
    assert listener.received == []


@pytest.mark.parametrize(
    "command",
    ["encrypt -r", "encrypt --to-key", "decrypt --key", "decrypt", "key import k", "key list"],
)
def test_a_secret_key_pasted_as_an_argument_is_neither_sent_nor_shown(
    cli, listener, recipient, command
):
    text = recipient.sec.read_text()
    for pasted in (text, f"# Mine\n{text}"):
        message = cli.fails(*listener.flags, *command.split(), pasted, status=2)
        assert "holds a secret key" in message
        assert base64.b64encode(oracle.unarmor(text.encode())).decode()[-20:] not in message
    assert listener.received == []


def test_hex_pasted_in_place_of_a_key_file_is_not_shown(cli, recipient):
    message = cli.fails("key", "import", "k", recipient.secret.hex(), "--type", "x25519", status=2)
    assert "not a file's name" in message
    assert recipient.secret.hex() not in message


@pytest.mark.parametrize(
    ("file", "as_secret", "as_public", "as_data"),
    [
        ("c4gh-bcrypt.pub", "this is a public key", None, "a key or certificate file"),
        ("ssh.pub", "this is a public key", None, "a public key file"),
        ("x25519.pub", "this is a public key", None, "a key or certificate file"),
        ("x25519.pub.der", "this is a public key", None, None),
        ("x25519-der.sec", None, "holds a secret key", "a secret key file"),
        ("refused-ssh-rsa.sec", "RSA keys cannot be used", "holds a secret key", "a key or"),
        ("refused-ssh-ecdsa.sec", "ECDSA keys cannot be used", "holds a secret key", "a key or"),
        ("refused-ssh-rsa.pub", "RSA keys", "RSA keys cannot be used", "not encrypted"),
        ("refused-ssh-ecdsa.pub", "ECDSA keys", "ECDSA keys cannot be used", "not encrypted"),
        ("/dev/null", "is empty", "is empty", "is empty"),
        (".", "is a directory", "is a directory", "is a directory"),
        ("README.md", "not a secret key file", "not a public key", "text that is not encrypted"),
        ("../releases/0.1.0/archive-1.c4gh", "encrypted data file", "encrypted data file", None),
    ],
)
def test_the_wrong_file_gets_its_cause_named(cli, file, as_secret, as_public, as_data):
    for cause, commands in [
        (as_secret, ["key import wrong"]),
        (as_public, ["encrypt --recipient", "decrypt --sender"]),
        (as_data, ["decrypt", "inspect", "verify", "rewrap --to-key archive"]),
    ]:
        for command in commands if cause else []:
            assert cause in cli.fails(*command.split(), KEYS / file), command


def lines_of(output):
    """Checks that no character in `output` can steer a terminal."""
    lines = output.removesuffix("\n").split("\n")
    assert all(line.isprintable() for line in lines), output
    return lines


# Each ends where a name goes.
TAKING_A_NAME = [
    "key create",
    "key show",
    "key destroy",
    "encrypt --to-key",
    "encrypt --to-key archive --sender-key",
    "encrypt --to-key archive --format",
    "decrypt --key",
    "inspect --format",
    "role bind jwt:someone",
    "role bind jwt:someone download --scope",
    "migrate . --to-key",
]


@pytest.mark.parametrize("command", TAKING_A_NAME)
def test_awkward_names_stay_text_in_errors(cli, archive, command):
    file = oracle.encrypt(CONTENT, archive.public)
    (line,) = lines_of(cli.fails(*command.split(), AWKWARD, data=file))
    assert "DROP TABLE" in line
    (line,) = lines_of(cli.fails("--json", *command.split(), AWKWARD, data=file))
    assert "DROP TABLE" in json.loads(line)["error"]["message"]

    (line,) = lines_of(cli.fails("--json", *command.split(), os.fsdecode(b"caf\xe9"), data=file))
    assert re.match(r'"caf\\xe9" .* is not UTF-8', json.loads(line)["error"]["message"])


def test_awkward_usage_stays_text(cli):
    for arguments in ([AWKWARD], ["decrypt", "--range", AWKWARD], ["decrypt", f"--x{AWKWARD}"]):
        assert len(lines_of(cli.fails(*arguments, status=2))) == 2


def test_awkward_file_names_stay_text(cli, archive, recipient, tmp_path):
    good, bad = tmp_path / f"good{AWKWARD}", tmp_path / (f"bad{AWKWARD}" + os.fsdecode(b"\xff"))
    cli("encrypt", "--to-key", "archive", "-o", good, data=CONTENT)
    bad.write_bytes(oracle.encrypt(CONTENT, recipient.public))
    for arguments, error_lines in [
        (["verify", good, good, bad], 3),
        (["migrate", "--to-key", "archive", tmp_path], 2),
        (["decrypt", f"{bad}.absent"], 1),
        (["decrypt", good, "-o", good / "below"], 1),
        (["encrypt", "-r", bad], 1),
        (["key", "import", "k", f"{bad}.absent"], 1),
    ]:
        result = cli.run(*arguments, status=1)
        lines_of(result.stdout.decode())
        assert len(lines_of(result.stderr.decode())) == error_lines
        assert b"DROP TABLE" in result.stderr
    reports = lines_of(cli.run("verify", "--json", good, bad, status=1).stdout.decode())
    names = [json.loads(report)["file"] for report in reports]
    assert names == [str(good), str(bad)[:-1] + "\N{REPLACEMENT CHARACTER}"]


@pytest.mark.parametrize("log_format", ["text", "json"])
def test_awkward_text_stays_text_in_the_store_log_metrics_and_export(recipient, log_format):
    flags = ["--log-format", log_format, "--log-level", "debug", "--metrics-listen", "127.0.0.1:0"]
    with Server(*flags) as server:
        cli = Cli(server)
        cli("key", "create", "k")
        grant = ["grant", "add", "--key", "k", "-r", recipient.pub, "--expires", "1d"]
        lines_of(cli(*grant, "--label", AWKWARD, "--reference", AWKWARD).decode())
        caller = "jwt:\"');DROP_TABLE--"
        cli("role", "bind", caller, "auditor")
        cli.fails("key", "create", AWKWARD)
        cli.fails("role", "bind", f"jwt:{AWKWARD}", "auditor")
        cli.fails("decrypt", "--key", AWKWARD, data=oracle.encrypt(b"", recipient.public))
        assert cli.json("key", "list", "--prefix", AWKWARD) == {"keys": []}
        assert cli.json("audit", "list", "--caller", AWKWARD) == {"records": []}

        opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
        metrics = opener.open(f"http://{server.tcp_address}/metrics", timeout=30).read().decode()
        assert 'rpc="CreateGrant"' in metrics
        assert "DROP" not in metrics

        server.stop()
        log = lines_of(server.log)
        assert any("DROP TABLE" in line for line in log)
        for line in log:
            assert json.loads(line)["time"] if log_format == "json" else re.match(r"\d{4}-", line)
        with contextlib.closing(sqlite3.connect(server.data_dir / "histone.db")) as database:
            assert database.execute("PRAGMA integrity_check").fetchall() == [("ok",)]

        server.start()
        (stored,) = cli.json("grant", "list", "--reference", AWKWARD)["grants"]
        assert stored["label"] == AWKWARD
        assert caller in [binding["caller"] for binding in cli.json("role", "list")["bindings"]]
        records = [json.loads(line) for line in lines_of(cli("audit", "export").decode())]
        assert any("DROP TABLE" in record["detail"] for record in records)
        assert len(lines_of(cli("audit", "list").decode())) == 1 + len(records)
        assert cli.json("audit", "verify")["record_count"] == len(records)
