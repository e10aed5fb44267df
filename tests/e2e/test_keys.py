"""Creating, importing and listing keys, and the forms that a recipient's key may take."""

import subprocess

import grpc
import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey

from harness import oracle
from harness.api import pb, refused

PEM = serialization.Encoding.PEM
PASSPHRASE = {"C4GH_PASSPHRASE": "correct horse"}


def pkcs8(key, passphrase):
    lock = serialization.BestAvailableEncryption(passphrase.encode())
    return key.private_bytes(PEM, serialization.PrivateFormat.PKCS8, lock)


def public_pem(key):
    return key.public_key().public_bytes(PEM, serialization.PublicFormat.SubjectPublicKeyInfo)


def assert_pair_works(cli, name, public_file):
    file = cli("encrypt", "--recipient", public_file, data=b"content")
    assert cli("decrypt", "--key", name, data=file) == b"content"


@pytest.mark.parametrize("kind", ["x25519", "ed25519"])
def test_created_key_opens_files_written_to_its_public_key(cli, api, kind):
    cli("key", "create", kind, "--type", kind)
    public_file = cli("key", "public", kind)
    assert public_file.startswith(b"-----BEGIN CRYPT4GH PUBLIC KEY-----\n")
    public = oracle.unarmor(public_file)
    assert cli("decrypt", data=oracle.encrypt(b"content", public)) == b"content"

    key = api.keys.GetKey(pb.GetKeyRequest(name=kind)).key
    assert key.type == pb.KeyType.Value(f"KEY_TYPE_{kind.upper()}")
    assert key.primary_version == 1
    (version,) = key.versions
    assert (version.version, version.state) == (1, pb.KEY_STATE_ENABLED)
    assert (version.public_key, version.imported) == (public, False)


def test_list_and_show(cli, archive):
    assert b"archive" in cli("key", "list")
    assert b"archive" in cli("key", "show", "archive")
    assert "absent" in cli.fails("key", "show", "absent")


def test_list_is_paged_by_name(api):
    names = [f"paged/{n}" for n in range(7)]
    for name in reversed(names):
        api.keys.CreateKey(pb.CreateKeyRequest(name=name))
    pages, token = [], ""
    while token or not pages:
        page = api.keys.ListKeys(pb.ListKeysRequest(prefix="paged/", page_size=3, page_token=token))
        pages.append([key.name for key in page.keys])
        token = page.next_page_token
    assert pages == [names[:3], names[3:6], names[6:]]


def test_a_name_is_never_overwritten(api, archive, recipient):
    api.keys.ImportKey(pb.ImportKeyRequest(name="archive", key_file=archive.sec.read_bytes()))
    with refused("ALREADY_EXISTS", grpc.StatusCode.ALREADY_EXISTS):
        api.keys.ImportKey(pb.ImportKeyRequest(name="archive", key_file=recipient.sec.read_bytes()))
    with refused("ALREADY_EXISTS"):
        api.keys.CreateKey(pb.CreateKeyRequest(name="archive"))
    key = api.keys.GetKey(pb.GetKeyRequest(name="archive")).key
    assert [version.public_key for version in key.versions] == [archive.public]
    assert archive.secret[1:-1] not in key.SerializeToString()


@pytest.mark.parametrize("name", ["", ".hidden", "two words", "line\nbreak", "n" * 129])
def test_bad_name(api, name):
    with refused("INVALID_ARGUMENT", grpc.StatusCode.INVALID_ARGUMENT):
        api.keys.CreateKey(pb.CreateKeyRequest(name=name))


@pytest.mark.parametrize("cipher", ["aes256-gcm@openssh.com", "chacha20-poly1305@openssh.com"])
def test_import_openssh_key_with_an_aead_cipher(cli, tmp_path, cipher):
    name = cipher.partition("@")[0]
    keygen = ["ssh-keygen", "-q", "-t", "ed25519", "-a", "1", "-Z", cipher, "-f", tmp_path / "id"]
    subprocess.run([*keygen, "-N", PASSPHRASE["C4GH_PASSPHRASE"]], check=True)
    cli.fails("key", "import", name, tmp_path / "id", env={"C4GH_PASSPHRASE": "wrong"})
    cli("key", "import", name, tmp_path / "id", env=PASSPHRASE)
    assert_pair_works(cli, name, tmp_path / "id.pub")


@pytest.mark.parametrize("kind", [X25519PrivateKey, Ed25519PrivateKey])
def test_import_locked_pkcs8_key(cli, tmp_path, kind):
    key = kind.generate()
    (tmp_path / "key.pem").write_bytes(pkcs8(key, PASSPHRASE["C4GH_PASSPHRASE"]))
    (tmp_path / "public.pem").write_bytes(public_pem(key))
    cli("key", "import", kind.__name__, tmp_path / "key.pem", env=PASSPHRASE)
    assert_pair_works(cli, kind.__name__, tmp_path / "public.pem")


def test_failed_import_says_why_and_stores_nothing(api, recipient):
    locked = pkcs8(X25519PrivateKey.generate(), "right")
    for reason, source in [
        ("PASSPHRASE_NEEDED", {"key_file": locked}),
        ("WRONG_PASSPHRASE", {"key_file": locked, "passphrase": b"sesame"}),
        ("BAD_KEY_FILE", {"key_file": recipient.pub.read_bytes()}),
        ("BAD_KEY_FILE", {"key_file": b"open sesame"}),
    ]:
        with refused(reason) as failure:
            api.keys.ImportKey(pb.ImportKeyRequest(name="failed", **source))
        assert "sesame" not in failure.message
    with refused("NOT_FOUND", grpc.StatusCode.NOT_FOUND):
        api.keys.GetKey(pb.GetKeyRequest(name="failed"))


def test_recipient_in_every_x25519_form(api, recipient):
    text = recipient.pub.read_bytes()
    pem = public_pem(X25519PrivateKey.from_private_bytes(recipient.secret))
    crlf = text.replace(b"\n", b"\r\n")
    for form in (recipient.public, recipient.public.hex().encode(), text, crlf, pem):
        reply = api.stream("Encrypt", [b"content"], output={"readers": {"recipients": [form]}})
        assert oracle.decrypt(reply.data, recipient) == b"content"
