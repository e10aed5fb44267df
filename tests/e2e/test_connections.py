"""One `decrypt` over several connections gives what one connection gives, and is one use."""

import os
import socket
import ssl
from collections import Counter

import pytest

from harness import oracle
from harness.api import Api, byte_ranges, pb, refused
from harness.cli import Cli, range_flags
from harness.observe import audit_events, eventually
from harness.pki import TlsServer
from harness.slow import slow

STRIPE = 15 * oracle.SEGMENT
READER = "cert:reader.test"


@pytest.fixture(scope="module")
def server():
    roles = [f"--bind=cert:{name}.test plaintext-reader" for name in ("reader", "other")]
    with TlsServer(*roles, tokens=False) as running:
        yield running


@pytest.fixture
def decrypt(cli, tmp_path):
    def run(file, *flags, status=0):
        (tmp_path / "file").write_bytes(file)
        return cli.run("decrypt", tmp_path / "file", *flags, status=status)

    return run


def trail(api, user):
    return Counter((each.action, each.outcome) for each in audit_events(api, user=user))


def in_parts(count):
    ends = ("STARTED", "OK")
    return +Counter(
        {("Decrypt", end): 1 for end in ends} | {("DecryptPart", end): count - 1 for end in ends}
    )


@pytest.mark.parametrize("method", [0, 1])
@pytest.mark.parametrize("size", [0, 1, STRIPE - 1, STRIPE, 3 * STRIPE, 3 * STRIPE + 1, 7_000_000])
def test_every_size(decrypt, archive, rng, method, size):
    content = rng.randbytes(size)
    file = oracle.encrypt(content, archive.public, method=method)
    assert decrypt(file, "--connections", "3").stdout == content


@pytest.mark.parametrize("case", range(12))
def test_edit_lists_and_ranges(decrypt, archive, rng, case):
    content = rng.randbytes(rng.randrange(3_000_000, 6_000_000))
    edits = [rng.randrange(1, 1_500_000) for _ in range(rng.randrange(7))] or None
    size = len(oracle.apply_edits(content, edits))
    starts = [rng.randrange(size) for _ in range(rng.randrange(3))]
    ranges = [(start, start + rng.randrange(1, 3_000_000)) for start in starts]
    keys = [oracle.new_data_key(case % 2) for _ in range(1 + case % 3)]
    file = oracle.encrypt(content, archive.public, edits=edits, keys=keys)
    wanted = oracle.select(oracle.apply_edits(content, edits), ranges or [(0, None)])
    one, several = (
        decrypt(file, "--json", *range_flags(ranges), "--connections", str(count))
        for count in (1, 2 + case % 4)
    )
    assert several.stdout == wanted
    assert several.stderr == one.stderr


@pytest.mark.parametrize(
    "flags",
    [
        ["crypt4gh-draft"],
        ["crypt4gh-draft", "--checksum=md5"],
        ["crypt4gh-draft", "--checksum=none"],
        ["crypt4gh-draft-hsalsa"],
        ["crypt4gh-draft-x25519"],
        ["crypt4gh-draft-blake2b"],
        ["saltpack"],
    ],
    ids=" ".join,
)
def test_other_formats(cli, decrypt, archive, rng, flags):
    content = rng.randbytes(3 * STRIPE)
    file = cli("encrypt", "--to-key", "archive", "--format", *flags, data=content)
    assert decrypt(file, "--connections", "2").stdout == content
    if flags != ["saltpack"]:
        assert decrypt(file, "--connections=3", f"--range=0-{STRIPE}").stdout == content[:STRIPE]


def segments_of(file):
    header, body = oracle.split(file)
    size = oracle.SEALED_SEGMENT
    return header, [body[at : at + size] for at in range(0, len(body), size)]


HARMS = {
    "no final segment": lambda s: s[:-1],
    "a stripe dropped": lambda s: s[:15] + s[30:],
    "two stripes swapped": lambda s: s[15:30] + s[:15] + s[30:],
    "cut, with the final segment kept": lambda s: s[:30] + s[-1:],
    "a forged final segment": lambda s: [*s[:-1], os.urandom(28)],
}


@pytest.mark.parametrize("edits", [None, [5, 100]], ids=["whole", "edit list that ends early"])
@pytest.mark.parametrize("harm", HARMS)
def test_aead_mode_still_proves_completeness(decrypt, archive, harm, edits):
    header, segments = segments_of(
        oracle.encrypt(bytes(4 * STRIPE), archive.public, method=1, edits=edits)
    )
    file = header + b"".join(HARMS[harm](segments))
    reason = b"[CUT_SHORT" if harm == "no final segment" else b"[DAMAGED"
    for count in "1", "3":
        assert reason in decrypt(file, "--connections", count, status=1).stderr


def test_the_first_damage_is_reported_and_nothing_after_it_is_written(decrypt, archive, rng):
    content = rng.randbytes(6 * STRIPE)
    header, segments = segments_of(oracle.encrypt(content, archive.public))
    for index in 44, 45, 60:
        segments[index] = rng.randbytes(len(segments[index]))
    done = decrypt(header + b"".join(segments), "--connections", "3", status=1)
    assert b"segment 44 is damaged" in done.stderr
    assert content[: 44 * oracle.SEGMENT].startswith(done.stdout)


def test_a_large_file_over_tls_is_one_use_on_several_connections(server, decrypt, api, archive):
    block = os.urandom(1 << 20)
    header, body = oracle.split(oracle.encrypt(block, archive.public))
    flags = [*server.flags(READER), "--on-behalf-of"]
    assert decrypt(header + 33 * body, *flags, "large").stdout == 33 * block
    events = audit_events(api, user="large")
    assert len(events) >= 4
    assert trail(api, "large") == in_parts(len(events) // 2)
    assert len({(each.request_id, each.fingerprints[0], len(each.ranges)) for each in events}) == 1
    assert sum(int(e.detail.split()[0]) for e in events if e.outcome == "OK") == 33 << 20

    decrypt(header + 33 * body, *flags, "small range", "--range", "0-1MiB")
    decrypt(header + 33 * body, "--on-behalf-of", "socket")
    assert trail(api, "small range") == trail(api, "socket") == in_parts(1)


def test_what_cannot_seek_takes_one_connection(cli, api, archive):
    flags = ["--connections", "4", "--on-behalf-of", "pipe"]
    assert cli("decrypt", *flags, data=oracle.encrypt(b"piped", archive.public)) == b"piped"
    assert trail(api, "pipe") == in_parts(1)


def test_a_refusal_is_recorded_once(decrypt, api):
    file = oracle.encrypt(bytes(3 * STRIPE), oracle.KeyPair().public)
    decrypt(file, "--connections", "3", "--on-behalf-of", "stranger", status=1)
    assert trail(api, "stranger") == {("Decrypt", "NO_KEY_MATCHES"): 1}


@slow
def test_a_file_of_several_windows(cli, archive, tmp_path):
    """A part is planned 1,024 stripes at a time."""
    block = os.urandom(STRIPE)
    header, body = oracle.split(oracle.encrypt(block, archive.public))
    with (tmp_path / "long").open("wb") as file:
        file.write(header)
        file.writelines(body for _ in range(2 * 1024 + 3))
    with cli.popen("decrypt", tmp_path / "long", "--connections", "2", stderr=None) as reader:
        stripes = [each == block for each in iter(lambda: reader.stdout.read(STRIPE), b"")]
    (tmp_path / "long").unlink()
    assert (reader.returncode, stripes) == (0, [True] * (2 * 1024 + 3))


@pytest.mark.parametrize(
    ("limit", "cancelled"),
    [(["--max-streams", "10"], False), (["--max-caller-share", "1"], True)],
    ids=["busy server", "no room for the second part"],
)
def test_one_connection_serves_if_more_cannot(tmp_path, limit, cancelled):
    key, content = oracle.KeyPair().save(tmp_path / "key"), os.urandom(20 * STRIPE)
    (tmp_path / "file").write_bytes(oracle.encrypt(content, key.public))
    settings = [f"--bind={READER} plaintext-reader", f"--import-key=key {key.sec}", *limit]
    with TlsServer(*settings, tokens=False) as server, Api(server.address) as api:
        flags = [*server.flags(READER), "--connections", "2", "--on-behalf-of", "user"]
        assert Cli(server)("decrypt", tmp_path / "file", *flags) == content
        assert trail(api, "user")["Decrypt", "OK"] == 1
        assert trail(api, "user")["Decrypt", "STARTED"] == 1 + cancelled


def test_a_closed_output_ends_every_part(cli, api, archive, tmp_path):
    (tmp_path / "file").write_bytes(oracle.encrypt(bytes(60 * STRIPE), archive.public))
    flags = ["--connections", "3", "--on-behalf-of", "closed"]
    with cli.popen("decrypt", tmp_path / "file", *flags) as reader:
        reader.stdout.read(1)
        reader.stdout.close()
        assert reader.wait(30) != 0
    eventually(lambda: trail(api, "closed").total() == 6)


def test_a_ticket_is_for_one_caller_and_one_read(server, api, archive, rng):
    content = rng.randbytes(3 * STRIPE)
    header, body = oracle.split(oracle.encrypt(content, archive.public))
    other_header = oracle.split(oracle.encrypt(b"", archive.public))[0]
    with server.api(READER) as reader, server.api("cert:other.test") as other:
        source = {"header": header, "body_size": len(body)}
        first = reader.open_stream("Decrypt", [], input=source, part={"count": 2})
        ticket = next(first).plan.part.ticket
        first.cancel()
        part = {"index": 1, "count": 2, "ticket": ticket}
        assert reader.seek("Decrypt", header, body, part=part).data == content[STRIPE : 2 * STRIPE]
        earlier = (int.from_bytes(ticket[:8], "little") - 1).to_bytes(8, "little") + ticket[8:]
        for caller, its_header, options in [
            (other, header, {"part": part}),
            (reader, other_header, {"part": part}),
            (reader, header, {"part": part, "ranges": byte_ranges([(0, 5)])}),
            *(
                (reader, header, {"part": part | change})
                for change in (
                    {"count": 3},
                    {"index": 2},
                    {"ticket": b""},
                    {"ticket": earlier},
                    {"ticket": ticket[:-1] + b"x"},
                )
            ),
        ]:
            with refused("INVALID_ARGUMENT"):
                caller.seek("Decrypt", its_header, body, **options)
        with refused("INVALID_ARGUMENT"):
            reader.stream("Decrypt", [header + body], part={"count": 2})

        binding = {"caller": "cert:brief.test", "role": "plaintext-reader", "scope": "*"}
        api.access.CreateRoleBinding(pb.CreateRoleBindingRequest(binding=binding))
        with server.api("cert:brief.test") as brief:
            first = brief.open_stream("Decrypt", [], input=source, part={"count": 2})
            part["ticket"] = next(first).plan.part.ticket
            api.access.DeleteRoleBinding(pb.DeleteRoleBindingRequest(binding=binding))
            with refused("NOT_ALLOWED"):
                brief.seek("Decrypt", header, body, part=part)


POLICY = """openssl_conf = all
[all]
ssl_conf = tls
[tls]
system_default = policy
[policy]
Ciphersuites = TLS_AES_256_GCM_SHA384
"""


@pytest.mark.parametrize(
    ("policy", "suite"), [("", "TLS_AES_128_GCM_SHA256"), (POLICY, "TLS_AES_256_GCM_SHA384")]
)
def test_the_tls_suite(tmp_path, policy, suite):
    (tmp_path / "openssl.cnf").write_text(policy)
    env = {"OPENSSL_CONF": str(tmp_path / "openssl.cnf")}
    with TlsServer(env=env, certificates=False) as server:
        context = ssl.create_default_context(cafile=server.ca_file)
        context.verify_flags = ssl.VERIFY_DEFAULT
        context.set_alpn_protocols(["h2"])
        host, port = server.tcp_address.split(":")
        plain = socket.create_connection((host, int(port)), timeout=30)
        with context.wrap_socket(plain, server_hostname=host) as connection:
            assert connection.cipher()[0] == suite
