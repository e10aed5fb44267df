"""What a new user types, and what they are told."""

import fcntl
import os
import pty
import re
import struct
import termios
import time

import pytest
from google.protobuf import descriptor_pb2, descriptor_pool, empty_pb2, message_factory
from google.protobuf.unknown_fields import UnknownFieldSet

from harness import oracle, recipes
from harness.cli import Cli
from harness.observe import logged
from harness.pki import TlsServer
from harness.server import Server, ServerRefusedError


def refusal(*arguments):
    with pytest.raises(ServerRefusedError) as failure, Server(*arguments):
        pass
    return failure.value


@pytest.mark.parametrize(
    ("text", "shown"),
    [("1y", "365d"), ("2w", "14d"), ("90 days", "90d"), ("36 Hours", "36h"), ("1 YEAR", "365d")],
)
def test_lengths_of_time(cli, text, shown):
    assert (
        cli.json("key", "create", text.replace(" ", ""), "--rotate-every", text)["rotation_period"]
        == shown
    )


@pytest.mark.parametrize("text", ["6M", "1 month", "1.5y", "y", "1mss"])
def test_unclear_lengths_of_time_are_refused(cli, text):
    assert "not a length of time" in cli.fails(
        "key", "create", "k", "--rotate-every", text, status=2
    )


def test_sizes_in_ranges(cli, archive, rng):
    file = oracle.encrypt(content := rng.randbytes(3 << 20), archive.public)
    for text, begin, end in (
        ("1MiB-2MiB", 1 << 20, 2 << 20),
        ("1 kb-2KIB", 1000, 2048),
        ("3MB-", 3_000_000, None),
    ):
        assert cli("decrypt", "--range", text, data=file) == content[begin:end]
    for text in "1M-2M", "0-99999999999TiB":
        assert "not a range" in cli.fails("decrypt", "--range", text, data=file, status=2)


def test_values_in_any_letter_case():
    flags = [
        "--log-level",
        "INFO",
        "--log-format",
        "Json",
        "--cipher-library",
        "Botan",
        "--max-header-size",
        "1mib",
        "--idle-timeout",
        "5 Minutes",
        "--jwt-algorithm",
        "es256",
        "--bind",
        "jwt:a Auditor",
    ]
    with TlsServer(*flags) as server:
        cli = Cli(server)
        assert cli.json("whoami", *server.flags("jwt:a"))["bindings"][0]["role"] == "auditor"
        assert cli.json("key", "create", "k", "--type", "X25519")["type"] == "x25519"
        assert (
            cli.json("encrypt", "--to-key", "k", "--format", "Crypt4GH-AEAD", "-o", "/dev/null")[
                "format"
            ]
            == "crypt4gh-aead"
        )


def test_unexpected_arguments_are_listed_in_order(cli):
    assert "one two three" in cli.fails("key", "list", "one", "two", "three", status=2)
    assert "one two three" in refusal("one", "two", "three").log


def test_a_missing_password_file_is_named_at_once():
    start = time.monotonic()
    failure = refusal(
        "--database", "postgresql://histone@127.0.0.1:1/x", "--database-password-file", "/none"
    )
    assert (failure.status, "--database-password-file" in failure.log) == (2, True)
    assert "waiting for the database" not in failure.log
    assert time.monotonic() - start < 25


def test_a_star_in_a_callers_name_is_warned_of(new_server):
    new_server.start()
    bind = ["role", "bind", "jwt:system:serviceaccount:archive:*", "download"]
    assert b"no pattern" in Cli(new_server).run(*bind).stderr
    assert not Cli(new_server).run("role", "bind", "jwt:a", "download").stderr
    new_server.restart()
    assert new_server.log.count("no pattern") == 1


@pytest.mark.parametrize(("role", "warns"), [("download", True), ("admin", False)])
def test_a_server_that_nobody_can_administer_says_so(new_server, role, warns):
    new_server.arguments += ["--listen", "127.0.0.1:0", "--insecure-plaintext-role", role]
    new_server.launch()
    logged(new_server, "listening")
    assert ("nobody can administer" in new_server.log) == warns
    assert "`listen` setting" in Cli(new_server).fails("key", "list", status=3)


def test_a_token_with_many_groups():
    with TlsServer() as server:
        for count, outcome in (900, "jwt:a"), (2000, "fewer groups"):
            token = server.signer.token("a", groups=[f"department/team-{n}" for n in range(count)])
            result = Cli(server).run(
                "whoami", *server.flags_with(token=token), status=0 if count == 900 else 2
            )
            assert outcome in (result.stdout + result.stderr).decode()


def test_health_can_be_called_from_reflection_alone(api):
    def first_field(encoded, number):
        return next(
            each.data
            for each in UnknownFieldSet(empty_pb2.Empty.FromString(encoded))
            if each.field_number == number
        )

    name = b"grpc.health.v1.Health"
    reflect = api.channel.stream_stream(
        "/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo"
    )
    listed, found = reflect(iter([b"\x3a\x00", b"\x22" + bytes([len(name)]) + name]), timeout=20)
    assert name in listed
    pool = descriptor_pool.DescriptorPool()
    pool.Add(descriptor_pb2.FileDescriptorProto.FromString(first_field(first_field(found, 4), 1)))
    method = pool.FindMethodByName("grpc.health.v1.Health.Check")
    reply = message_factory.GetMessageClass(method.output_type).FromString(
        api.channel.unary_unary("/grpc.health.v1.Health/Check")(b"", timeout=20)
    )
    assert str(reply) == "status: SERVING\n"


def on_terminal(cli, *command, columns=80):
    ours, theirs = pty.openpty()
    fcntl.ioctl(theirs, termios.TIOCSWINSZ, struct.pack("HHHH", 24, columns, 0, 0))
    shown = b""
    with cli.popen(*command, stdout=theirs) as process:
        os.close(theirs)
        try:
            while more := os.read(ours, 4096):
                shown += more
        except OSError:
            os.close(ours)
    assert process.returncode == 0
    return shown.decode()


def test_listings_fit_a_terminal_and_stay_whole_in_a_pipe(new_server, recipient):
    new_server.start()
    cli = Cli(new_server)
    first = cli.json("key", "create", "archive")["public_key"]
    file = cli("encrypt", "--to-key", "archive", data=b"ACGT")
    newest = cli.json("key", "rotate", "archive")["public_key"]
    grant = cli.json(
        "grant",
        "add",
        "--key",
        "archive",
        "-r",
        recipient.pub,
        "--expires",
        "1y",
        "--label",
        "Study 7",
    )
    cli("rewrap", "-r", recipient.pub, data=file)
    shown = {
        words: on_terminal(cli, *words.split())
        for words in ("audit list", "key show archive", "key list", "grant list")
    }
    assert max(len(line) for text in shown.values() for line in text.splitlines()) <= 80
    assert re.search(
        rf'to={recipient.public.hex()[:8]}\.\.\s+grant={grant["id"]}\s+label="Study\s+7"',
        shown["audit list"],
    )
    assert newest in shown["key show archive"]
    assert f"{first[:8]}.." in shown["key show archive"]
    assert grant["id"] in shown["grant list"]
    cli("key", "create", "cold")
    cli("grant", "add", "--key", "archive", "--to-key", "cold", "--label", "Tiering")
    assert re.search(r'grant=\w+\s+label="Tiering"', on_terminal(cli, "audit", "list"))
    assert first in cli("key", "show", "archive").decode()
    assert f"to={recipient.public.hex()} grant={grant['id']} file=" in cli("audit", "list").decode()


def test_the_first_call_over_mtls(new_server, tmp_path):
    page = recipes.script_of("recipes/first-tls-call.md").replace(
        ":8443", f":{recipes.free_port()}"
    )
    output = recipes.run(
        f"trap 'kill $(jobs -p) 2>/dev/null; wait' EXIT\n{page}".replace(
            "sleep 1", "until histone whoami --server unix:$PWD/admin.sock; do sleep 0.1; done"
        ),
        new_server,
        tmp_path,
    )
    assert re.search(r"cert:pipeline\s+ingest", output)
