"""s3:// against real servers: a strict one, one that misbehaves, and with `./dev ceph`, Ceph."""

import hashlib
import itertools
import os
import random
import signal
import threading

import pytest

from harness import oracle, variants
from harness.cli import range_flags
from harness.observe import eventually
from harness.s3 import KEY_ID, SECRET, running_store
from harness.wire_tap import tap_on

MIB = 1 << 20
CONTENT = random.Random(1).randbytes(29 * MIB + 17)


@pytest.fixture(
    scope="module", params=["ceph"] if "HISTONE_CEPH" in os.environ else ["versitygw", "rclone"]
)
def s3(request):
    with running_store(request.param) as store:
        yield store


@pytest.fixture(scope="module")
def whole(archive):
    return oracle.encrypt(CONTENT, archive.public)


@pytest.fixture(scope="module")
def url(s3, whole):
    return s3.put("inbox/r\u00e9ads (1)+=&?.bam.c4gh", whole)


@pytest.fixture
def tap(s3):
    with tap_on(s3.port) as running:
        running.env = s3.variables(running.port)
        yield running


def test_ingest_rewrap_and_a_region_while_connections_are_cut(
    cli, s3, archive, recipient, reference
):
    vcf = variants.make(2, count=70_000)
    upload = oracle.encrypt(vcf.file, archive.public)
    inbox, body, sha256 = (
        s3.put("inbox/calls.vcf.gz.c4gh", upload),
        "s3://bucket/calls.vcf.gz",
        hashlib.sha256(vcf.file).hexdigest(),
    )
    s3.put("calls.vcf.gz.tbi.c4gh", oracle.encrypt(vcf.index, archive.public))
    by_id, results = ["--file-id", s3.kind, body, "-r", recipient.pub], []
    for command, every in (
        (
            [
                "verify",
                inbox,
                "--register",
                s3.kind,
                "--expect-plaintext-sha256",
                sha256,
                "--body-out",
                body,
            ],
            7 * MIB,
        ),
        (["rewrap", *by_id, "-o", "s3://bucket/theirs"], 2 * MIB),
        (["splice", *by_id, "--region", "chr2:1,000-900,000", "-o", "s3://bucket/part"], MIB // 2),
    ):
        with tap_on(s3.port, every, most_cuts=4) as tap:
            cli(*command, env=s3.variables(tap.port))
        assert tap.cuts >= 2
        results.append(s3.get(command[-1]))
    assert results[0] == oracle.split(upload)[1]
    assert reference("decrypt", "--sk", recipient.sec, data=results[1]) == vcf.file
    assert variants.inflate(oracle.decrypt(results[2], recipient)) == vcf.text_of(
        ("chr2", 1000, 900_000)
    )


@pytest.mark.parametrize("how", ["server", "local", "own key"])
def test_reads_fetch_only_what_they_need(cli, tap, url, archive, how):
    decrypt = [
        "decrypt",
        url,
        *{"server": [], "local": ["--local"], "own key": ["--sk", archive.sec]}[how],
    ]
    ranges = [(5, 9), (10 * MIB, 10 * MIB + 70_000), (len(CONTENT) - 3, len(CONTENT))]
    assert cli.json("inspect", url, env=tap.env)["format"] == "crypt4gh"
    assert tap.passed < 20_000
    assert cli(*decrypt, *range_flags(ranges), env=tap.env) == oracle.select(CONTENT, ranges)
    assert tap.passed < 350_000
    tap.connections = 0
    assert cli(*decrypt, env=tap.env) == CONTENT
    assert tap.connections > 2
    assert tap.passed < len(CONTENT) + MIB


def test_bodies_are_copied_inside_the_store(cli, s3, tap, url, whole, recipient):
    to, body = ["-r", recipient.pub], oracle.split(whole)[1]

    def moved(*command):
        before = tap.passed
        cli(*command, env=tap.env)
        # rclone cannot copy a part, so there the body passes through the client.
        return 0 if s3.kind == "rclone" else tap.passed - before

    assert moved("add-recipient", *to, url, "-o", "s3://bucket/both") < 11 * MIB
    assert (
        moved("rewrap", *to, "--keep-other-readers", "s3://bucket/both", "-fo", "s3://bucket/both")
        < 11 * MIB
    )
    assert oracle.split(both := s3.get("s3://bucket/both"))[1] == body
    assert oracle.decrypt(both, recipient) == CONTENT
    assert (
        moved("rewrap", *to, url, "--header-out", "s3://bucket/head", "-o", "s3://bucket/body")
        < MIB
    )
    assert s3.get("s3://bucket/body") == body
    assert oracle.decrypt(s3.get("s3://bucket/head") + body, recipient) == CONTENT
    ranges = [(100, 13 * MIB), (14 * MIB, 14 * MIB + 5), (15 * MIB + 1, 28 * MIB)]
    copying = ["splice", "--edges", "copy", *to, *range_flags(ranges)]
    assert moved(*copying, url, "-o", "s3://bucket/cut") < 22 * MIB
    assert oracle.decrypt(s3.get("s3://bucket/cut"), recipient) == oracle.select(CONTENT, ranges)
    assert "replace the input's body" in cli.fails(
        "rewrap", *to, "--header-only", url, "-o", url, "--force", env=tap.env, status=2
    )


@pytest.mark.parametrize("size", [0, 1, 8 * MIB, 17 * MIB])
def test_objects_of_any_size_from_a_pipe_and_into_a_folder(cli, s3, archive, size):
    env, name = s3.variables(), f"100% {size}"
    cli(
        "decrypt",
        "-o",
        f"s3://bucket/{name}",
        data=oracle.encrypt(CONTENT[:size], archive.public),
        env=env,
    )
    assert s3.get(name) == CONTENT[:size]
    cli(
        "encrypt",
        "--local",
        "-r",
        archive.pub,
        f"s3://bucket/{name}",
        "--output-dir",
        "s3://bucket/out/",
        env=env,
    )
    cli(
        "rewrap",
        "--to-key",
        "archive",
        f"s3://bucket/out/{name}.c4gh",
        "-o",
        f"s3://bucket/again {size}",
        env=env,
    )
    assert oracle.decrypt(s3.get(f"again {size}"), archive) == CONTENT[:size]


@pytest.mark.parametrize("command", [["decrypt"], ["rewrap", "--to-key", "archive"]])
def test_an_object_that_is_replaced_meanwhile_gives_nothing(cli, s3, tap, whole, archive, command):
    source, once = s3.put("changing", whole), threading.Lock()
    other = oracle.split(whole)[0] + oracle.split(whole)[1][::-1]
    # For a copy, as late as can be: only the copy itself or the last look can notice.
    sign = b"x-amz-copy-source:" if "rewrap" in command else b"range: bytes=16384-"
    tap.on_request = lambda data: (
        sign in data and once.acquire(blocking=False) and s3.put("changing", other)
    )
    assert "replaced while" in cli.fails(*command, source, "-o", "s3://bucket/never", env=tap.env)
    assert s3.get("never") is None
    assert "never" not in s3.unfinished_uploads()


def test_a_failure_leaves_the_old_object_and_no_upload(cli, s3, whole):
    s3.put("kept", b"old")
    damaged = s3.put("damaged", whole[:-1])
    for command in ["decrypt", "-o"], ["verify", "--body-out"]:
        assert "DAMAGED" in cli.fails(
            *command, "s3://bucket/kept", damaged, "--force", env=s3.variables()
        )
    assert s3.get("kept") == b"old"
    assert "kept" not in s3.unfinished_uploads()


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_aborts_the_upload(cli, s3, archive, how):
    with cli.popen(
        "encrypt", "--local", "-r", archive.pub, "-o", "s3://bucket/cut-off", env=s3.variables()
    ) as process:
        process.stdin.write(CONTENT[: 12 * MIB])
        eventually(lambda: "cut-off" in s3.unfinished_uploads())
        process.send_signal(how)
        assert process.wait(30) == -how
    assert "cut-off" not in s3.unfinished_uploads()
    assert s3.get("cut-off") is None


def test_profiles_and_clear_errors_without_credentials_in_them(cli, s3, url, tmp_path):
    (tmp_path / "config").write_text(
        f"[default]\nservices=x\n[profile lab]\r\nendpoint_url = http://127.0.0.1:{s3.port}/\r\n"
    )
    (tmp_path / "keys").write_text(
        f"# mine\n[lab]\naws_access_key_id = {KEY_ID}\nAWS_SECRET_ACCESS_KEY={SECRET}\n", "utf-16"
    )
    files = {
        "AWS_CONFIG_FILE": str(tmp_path / "config"),
        "AWS_SHARED_CREDENTIALS_FILE": str(tmp_path / "keys"),
        "AWS_EC2_METADATA_DISABLED": "true",
    }
    cli("inspect", url, env={**files, "AWS_PROFILE": "lab"})
    assert "AWS_ENDPOINT_URL" in cli.fails("inspect", url, env=files)
    env = s3.variables()
    for cause, address, variables in (
        ("no credentials", url, {**env, "AWS_ACCESS_KEY_ID": "", "AWS_SECRET_ACCESS_KEY": ""}),
        ("no profile", url, {**env, **files, "AWS_PROFILE": "other"}),
        ("check the credentials", url, {**env, "AWS_SECRET_ACCESS_KEY": SECRET + "2"}),
        ("NOT_FOUND", "s3://bucket/missing", env),
        ("s3://BUCKET/KEY", "s3://bucket/", env),
    ):
        message = cli.fails("inspect", address, env=variables)
        assert cause in message
        assert KEY_ID not in message
        assert SECRET not in message


def test_a_signed_url_works_and_is_never_shown(cli, s3, whole):
    s3.put("signed", whole)
    signed = s3.signed_url("signed")
    assert cli("decrypt", "--range", "9000000-9000009", signed) == CONTENT[9_000_000:9_000_009]
    wrong = signed.replace("/signed", "/other")
    for command, status in (
        (["verify", "--json", signed], 0),
        (["verify", signed, wrong], 1),
        (["verify", "--json", wrong], 1),
        (["inspect", signed, signed], 2),
        (["decrypt", "--region", "1", signed], 2),
        (["decrypt", signed, "-o", signed], 1),
        (["encrypt", "-r", signed], 1),
        (["decrypt", "--json", "--output-dir", "out", signed, wrong], 1),
    ):
        result = cli.run(*command, status=status)
        assert b"X-Amz" not in result.stdout + result.stderr, command


def test_nothing_is_registered_if_the_store_refuses_the_body(cli, s3, archive):
    env, file = s3.variables(), oracle.encrypt(b"ACGT", archive.public)
    flags = ("--register", f"refused-{s3.kind}", "--body-out", "s3://bucket/refused")
    cli.fails("verify", *flags, data=file, env=env | {"AWS_SECRET_ACCESS_KEY": "wrong"})
    assert not cli.json("verify", *flags, data=file, env=env)["already_registered"]
    assert s3.get("refused") == oracle.split(file)[1]


@pytest.mark.parametrize("size", [100, 9 * MIB])
def test_only_force_replaces_an_object_that_has_content(cli, s3, archive, size):
    options = {"data": oracle.encrypt(CONTENT[:size], archive.public), "env": s3.variables()}
    old, empty = s3.put(f"old {size}", b"old"), s3.put(f"empty {size}", b"")
    assert "ALREADY_EXISTS" in cli.fails("decrypt", "-o", old, **options)
    assert s3.get(old) == b"old"
    cli("decrypt", "-o", old, "--force", **options)
    cli("decrypt", "-o", empty, **options)
    assert s3.get(old) == s3.get(empty) == CONTENT[:size]


@pytest.mark.parametrize("size", [100, 9 * MIB])
@pytest.mark.parametrize("before", [None, b""])
def test_an_object_that_appears_meanwhile_is_kept(cli, s3, tap, archive, size, before):
    key, looks = f"raced-{size}-{before is None}", itertools.count()
    if before is not None:
        s3.put(key, before)

    def race(data):
        # As late as the store lets it be noticed: by the condition, or else by the second look.
        if s3.kind == "versitygw":
            is_time = b"\nif-none-match:" in data or b"\nif-match:" in data
        else:
            is_time = data.startswith(b"HEAD") and next(looks) == 1
        if is_time:
            s3.put(key, b"theirs")

    tap.on_request = race
    file = oracle.encrypt(CONTENT[:size], archive.public)
    message = cli.fails("decrypt", "-o", f"s3://bucket/{key}", data=file, env=tap.env)
    assert "ALREADY_EXISTS" in message
    assert s3.get(key) == b"theirs"
    assert key not in s3.unfinished_uploads()


def test_an_ingestion_accepts_its_own_body_and_no_other(cli, s3, archive):
    content, name = CONTENT[: 2 * MIB], f"rerun-{s3.kind}"
    file = oracle.encrypt(content, archive.public)
    body, options = oracle.split(file)[1], {"data": file, "env": s3.variables()}
    ingest = ["verify", "--register", name, "--body-out", f"s3://bucket/{name}"]
    ingest += ["--expect-plaintext-sha256", hashlib.sha256(content).hexdigest()]
    for other in body[:-1], body + b"x", body[:-1] + bytes([body[-1] ^ 1]):
        s3.put(name, other)
        assert "other content" in cli.fails(*ingest, **options)
        assert s3.get(name) == other
    s3.client.delete_object(Bucket="bucket", Key=name)
    assert [cli.json(*ingest, **options)["already_registered"] for _ in range(2)] == [False, True]
    assert s3.get(name) == body
