"""saltpack is exchanged both ways with Keybase's Go library and with an npm package."""

import hashlib
import itertools
import json
import os
import re
import subprocess
from pathlib import Path

import pytest

from harness import go, node
from harness.oracle import KeyPair

NPM_PEER = Path(__file__).parent / "saltpack" / "peer.cjs"
MIB = 1 << 20
SIZES = [0, 1, MIB - 1, MIB, MIB + 1, 3 * MIB]


def switches(*names):
    """Parametrizes a test by every combination of these booleans."""
    cases = [
        pytest.param(*values, id="-".join(itertools.compress(names, values)) or "plain")
        for values in itertools.product([False, True], repeat=len(names))
    ]
    return pytest.mark.parametrize(names, cases)


def flag(word, wanted, *values):
    return [word, *values] if wanted else []


@pytest.fixture(scope="module")
def keybase():
    program = go.build("tests/interop/saltpack")

    def run(*arguments, data):
        result = subprocess.run([program, *arguments], input=data, capture_output=True, timeout=60)
        assert result.returncode == 0, result.stderr.decode()
        return result

    return run


@pytest.fixture(scope="module")
def stored(cli):
    """The X25519 form of an Ed25519 key that the server keeps under the name `stored`."""
    seed = os.urandom(32)
    (cli.folder / "seed.hex").write_text(seed.hex())
    cli("key", "import", "stored", "seed.hex", "--type", "ed25519")
    return KeyPair(hashlib.sha512(seed).digest()[:32])


def encrypt(cli, content, recipient, *, v1=False, armor, hidden, named):
    return cli(
        "encrypt",
        *("--format", "saltpack-v1" if v1 else "saltpack"),
        *("--recipient", recipient.pub, "--to-key", "stored"),
        *flag("--armor", armor),
        *flag("--hide-recipients", hidden),
        *flag("--sender-key", named, "stored"),
        data=content,
    )


@switches("v1", "armor", "hidden", "named")
def test_keybase_reads_ours(cli, keybase, stored, recipient, rng, v1, armor, hidden, named):
    for size in SIZES:
        content = rng.randbytes(size)
        file = encrypt(cli, content, recipient, v1=v1, armor=armor, hidden=hidden, named=named)
        key = rng.choice([recipient, stored])
        read = keybase("decrypt", "-key", key.secret.hex(), *flag("-armor", armor), data=file)
        assert read.stdout == content
        sender = stored.public.hex() if named else None
        assert json.loads(read.stderr) == {"sender": sender, "hidden": hidden}


@switches("v1", "armor", "hidden", "named")
def test_we_read_keybases(cli, keybase, stored, recipient, rng, v1, armor, hidden, named):
    flags = [*flag("-v1", v1), *flag("-armor", armor), *flag("-hide", hidden)]
    flags += flag("-key", named, recipient.secret.hex())
    for size in SIZES:
        content = rng.randbytes(size)
        file = keybase("encrypt", *flags, recipient.public.hex(), stored.public.hex(), data=content)
        assert cli("decrypt", *flag("--sender", named, recipient.pub), data=file.stdout) == content


def test_armor_is_laid_out_like_keybases(cli, keybase, stored, recipient):
    def layout(armor):
        opening, body, closing = armor.split(b".", 2)
        return opening, re.sub(rb"\w", b"x", body), closing

    # Enough sizes for a last word of every length, one of which ends a line.
    for size in range(1880, 1900):
        ours = encrypt(cli, bytes(size), recipient, armor=True, hidden=False, named=False)
        keys = (recipient.public.hex(), stored.public.hex())
        assert layout(ours) == layout(keybase("encrypt", "-armor", *keys, data=bytes(size)).stdout)


def npm_sizes(armor):
    """The package's armor is too slow for whole chunks."""
    return [0, 5000] if armor else [0, MIB, MIB + 1]


@switches("armor", "hidden", "named")
def test_npm_reads_ours(cli, stored, recipient, rng, armor, hidden, named):
    flags = [*flag("-armor", armor), *flag("-sender", named, stored.public.hex())]
    for size in npm_sizes(armor):
        content = rng.randbytes(size)
        file = encrypt(cli, content, recipient, armor=armor, hidden=hidden, named=named)
        read = node.run(NPM_PEER, "decrypt", "-key", recipient.secret.hex(), *flags, stdin=file)
        assert read == content


@switches("armor", "named")
def test_we_read_npms(cli, stored, recipient, rng, armor, named):
    flags = [*flag("-armor", armor), *flag("-key", named, recipient.secret.hex())]
    # For empty content the package writes no packet, which no reader accepts.
    for size in filter(None, npm_sizes(armor)):
        content = rng.randbytes(size)
        file = node.run(NPM_PEER, "encrypt", *flags, stored.public.hex(), stdin=content)
        assert cli("decrypt", *flag("--sender", named, recipient.pub), data=file) == content
