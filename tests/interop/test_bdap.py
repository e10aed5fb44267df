"""Exchanges BDAP files with an independent reader and writer, made from the specification."""

import hashlib

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PrivateKey
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey, X25519PublicKey
from cryptography.hazmat.primitives.ciphers import Cipher, algorithms, modes
from cryptography.hazmat.primitives.ciphers.aead import AESGCM
from cryptography.hazmat.primitives.serialization import Encoding, PublicFormat

from harness import vectors


class Identity:
    def __init__(self, seed):
        self.seed = seed
        self.ed25519 = Ed25519PrivateKey.from_private_bytes(seed).public_key()
        self.fingerprint = self.ed25519.public_bytes_raw()[:7]
        self.x25519 = X25519PrivateKey.from_private_bytes(hashlib.sha512(seed).digest()[:32])

    def flags(self, folder):
        path = folder / f"{self.fingerprint.hex()}.pub"
        path.write_bytes(self.ed25519.public_bytes(Encoding.OpenSSH, PublicFormat.OpenSSH))
        return "--recipient", path

    def wrap(self, ephemeral, value):
        """Wraps and unwraps. Both sides agree on the same secret, so the reader's side serves."""
        shared = self.x25519.exchange(X25519PublicKey.from_public_bytes(ephemeral))
        public = self.x25519.public_key().public_bytes_raw()
        derived = hashlib.shake_256(shared + public + ephemeral).digest(48)
        cipher = Cipher(algorithms.AES(derived[:32]), modes.CTR(derived[32:]))
        return cipher.encryptor().update(value)


def body_cipher(secret):
    derived = hashlib.shake_256(secret).digest(44)
    return AESGCM(derived[:32]), derived[32:]


def write(content, readers, rng):
    ephemeral = X25519PrivateKey.generate().public_key().public_bytes_raw()
    secret = rng.randbytes(32)
    slots = b"".join(reader.fingerprint + reader.wrap(ephemeral, secret) for reader in readers)
    cipher, nonce = body_cipher(secret)
    body = cipher.encrypt(nonce, content, None)
    return len(readers).to_bytes(2, "little") + ephemeral + slots + body


def split(file):
    end = 34 + 39 * int.from_bytes(file[:2], "little")
    return {file[at : at + 7]: file[at + 7 : at + 39] for at in range(34, end, 39)}, file[end:]


def read(file, reader):
    slots, body = split(file)
    cipher, nonce = body_cipher(reader.wrap(file[2:34], slots[reader.fingerprint]))
    return cipher.decrypt(nonce, body, None)


@pytest.fixture(scope="module")
def stored(cli):
    identity = Identity(bytes(range(32)))
    path = cli.folder / "seed.hex"
    path.write_text(identity.seed.hex())
    cli("key", "import", "stored", path, "--type", "ed25519")
    return identity


def test_the_python_reader_opens_files_of_the_original_library():
    for vector in vectors.load("bdap", expect="ok"):
        reader = Identity(bytes.fromhex(vector.key_file.read_text()))
        vector.check(read(vector.file.read_bytes(), reader))


@pytest.mark.parametrize("size", [0, 1, 16, 65_537, 3_000_000])
def test_both_ways(cli, stored, rng, tmp_path, size):
    content = rng.randbytes(size)
    peer = Identity(rng.randbytes(32))
    assert cli("decrypt", data=write(content, [peer, stored], rng)) == content

    to = (*peer.flags(tmp_path), "--to-key", "stored")
    file = cli("encrypt", "--format", "bdap", *to, data=content)
    assert len(file) == 50 + 39 * 2 + size
    assert read(file, peer) == read(file, stored) == content


def test_the_last_of_many_readers(cli, stored, rng):
    readers = [Identity(rng.randbytes(32)) for _ in range(300)]
    assert cli("decrypt", data=write(b"content", [*readers, stored], rng)) == b"content"


def test_a_slot_of_another_key_with_the_same_fingerprint_is_passed_over(cli, stored, rng):
    twin = Identity(rng.randbytes(32))
    twin.fingerprint = stored.fingerprint
    assert cli("decrypt", data=write(b"content", [twin, stored], rng)) == b"content"


def test_rebuilt_headers(cli, stored, rng, tmp_path):
    content = rng.randbytes(100_000)
    old, new = Identity(rng.randbytes(32)), Identity(rng.randbytes(32))
    file = write(content, [old, stored], rng)

    rewrapped = cli("rewrap", *new.flags(tmp_path), data=file)
    added = cli("add-recipient", *new.flags(tmp_path), *old.flags(tmp_path), data=file)

    for rebuilt, readers in (rewrapped, [new]), (added, [stored, old, new]):
        slots, body = split(rebuilt)
        assert set(slots) == {reader.fingerprint for reader in readers}
        assert body == split(file)[1]
        assert all(read(rebuilt, reader) == content for reader in readers)
