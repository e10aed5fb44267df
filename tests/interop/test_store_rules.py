"""What Amazon and Cloudflare demand beyond versitygw, as rules in front of it."""

import base64
import email.utils
import hashlib
import itertools
import json
import random
import re
import time
from datetime import UTC, datetime, timedelta

import pytest

from harness import oracle
from harness.cli import range_flags
from harness.s3 import KEY_ID, SECRET, running_store
from harness.s3_front import Reply, front_of, refusal

MIB = 1 << 20
CONTENT = random.Random(1).randbytes(29 * MIB + 17)


@pytest.fixture(scope="module")
def s3():
    with running_store("versitygw") as store:
        yield store


@pytest.fixture(scope="module")
def url(s3, archive):
    return s3.put("whole", oracle.encrypt(CONTENT, archive.public))


@pytest.fixture
def front(s3):
    with front_of(s3.port) as running:
        running.env = s3.variables(running.port)
        yield running


@pytest.mark.parametrize("size", [0, 100, 9 * MIB])
def test_object_lock_wants_a_checksum_on_puts_and_parts(cli, s3, front, archive, size):
    def rule(request):
        md5 = base64.b64encode(hashlib.md5(request.body, usedforsecurity=False).digest()).decode()
        is_refused = request.method == "PUT" and request.headers.get("content-md5") != md5
        return refusal(400, "InvalidRequest") if is_refused else None

    front.rule, file = rule, oracle.encrypt(CONTENT[:size], archive.public)
    cli("decrypt", "-o", f"s3://bucket/locked-{size}", data=file, env=front.env)
    assert s3.get(f"locked-{size}") == CONTENT[:size]


@pytest.mark.parametrize(
    "ranges",
    [
        [],
        [(100, 13 * MIB), (14 * MIB, 14 * MIB + 5), (15 * MIB, 28 * MIB)],
        [(0, 11 * MIB), (20 * MIB, 21 * MIB)],
    ],
)
def test_r2_wants_parts_of_one_size(cli, s3, front, url, recipient, ranges):
    command = ["splice", "--edges", "copy", *range_flags(ranges)] if ranges else ["rewrap"]
    cli(*command, "-r", recipient.pub, url, "-fo", "s3://bucket/r2", env=front.env)
    wanted = oracle.select(CONTENT, ranges) if ranges else CONTENT
    assert oracle.decrypt(s3.get("r2"), recipient) == wanted

    upload = [each for each in front.requests if each.method == "POST"][-1].query["uploadId"]
    sizes, copies = {}, 0
    for part in front.requests:
        if part.method == "PUT" and part.query["uploadId"] == upload:
            ends = re.findall(r"\d+", part.headers.get("x-amz-copy-source-range", ""))
            size = int(ends[1]) + 1 - int(ends[0]) if ends else len(part.body)
            sizes[int(part.query["partNumber"])] = size
            copies += bool(ends)
    last = sizes.pop(max(sizes))
    assert set(sizes.values()) == {sizes[1]}
    assert last <= sizes[1]
    assert copies > 0


def region_of(request):
    return request.headers["authorization"].split("/")[2]


@pytest.mark.parametrize("status", [301, 307, 400])
def test_a_bucket_in_another_region_is_found_once(cli, s3, front, url, status):
    with front_of(s3.port) as elsewhere:
        moved = refusal(
            status,
            "PermanentRedirect",
            x_amz_bucket_region="us-east-1",
            location=f"http://127.0.0.1:{elsewhere.port}/bucket/whole",
        )
        front.rule = lambda request: None if region_of(request) == "us-east-1" else moved
        env = front.env | {"AWS_REGION": "eu-north-1"}
        cli("decrypt", "--range", "0-99999", url, "-o", f"s3://bucket/read-{status}", env=env)
        cli("decrypt", "-o", f"s3://bucket/piped-{status}", data=s3.get(url), env=env)
    assert s3.get(f"read-{status}") == CONTENT[:99999]
    assert s3.get(f"piped-{status}") == CONTENT
    assert [region_of(each) for each in front.requests].count("eu-north-1") == 2
    assert not elsewhere.requests


def test_a_region_is_taken_from_an_errors_text_too(cli, s3, url):
    env = s3.variables() | {"AWS_REGION": "eu-north-1"}
    assert cli.json("inspect", url, env=env)["format"] == "crypt4gh"


def test_bad_and_endless_redirects_are_not_followed(cli, front, url):
    front.rule = lambda _: refusal(301, "PermanentRedirect", x_amz_bucket_region="a/b")
    assert "AWS_REGION" in cli.fails("inspect", url, env=front.env)
    assert len(front.requests) == 1
    front.rule = lambda _: refusal(301, "Moved", x_amz_bucket_region=f"r{len(front.requests)}")
    assert "AWS_REGION" in cli.fails("inspect", url, env=front.env)
    assert len(front.requests) == 3


@pytest.fixture
def pod(s3, front, tmp_path):
    """An agent, whose `env` has no other credentials."""
    (token := tmp_path / "token").write_text("pod-token\n")
    with front_of(s3.port) as agent:
        agent.env = {
            "AWS_ENDPOINT_URL": front.env["AWS_ENDPOINT_URL"],
            "AWS_EC2_METADATA_DISABLED": "true",
            "AWS_CONTAINER_CREDENTIALS_FULL_URI": f"http://127.0.0.1:{agent.port}/v1/credentials",
            "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE": str(token),
        }
        yield agent


def keys_for(length):
    end = (datetime.now(UTC) + length).isoformat()
    keys = {"AccessKeyId": KEY_ID, "SecretAccessKey": SECRET, "Expiration": end}
    return Reply(200, json.dumps(keys).encode())


def test_pod_identity_gives_keys_once(cli, front, pod, url):
    pod.rule = lambda _: keys_for(timedelta(hours=1))
    assert cli("decrypt", url, env=pod.env) == CONTENT
    cli("inspect", url, env=pod.env | front.env)
    asked = [(each.path, each.headers["authorization"]) for each in pod.requests]
    assert asked == [("/v1/credentials", "pod-token")]


def test_a_pods_session_token_is_sent(cli, front, pod, url):
    keys = json.loads(keys_for(timedelta(hours=1)).body) | {"Token": "session"}
    pod.rule = lambda _: Reply(200, json.dumps(keys).encode())
    front.rule = lambda _: refusal(404, "NoSuchKey")
    cli.fails("inspect", url, env=pod.env)
    assert front.requests[0].headers["x-amz-security-token"] == "session"


def test_an_agent_that_gives_no_keys_is_named(cli, front, pod, url, tmp_path):
    for reply in (
        Reply(200, b"[1"),
        Reply(200, b'{"AccessKeyId": 1}'),
        Reply(307, headers={"location": front.env["AWS_ENDPOINT_URL"]}),
        refusal(403, "AccessDenied", "pod-token"),
    ):
        pod.rule = lambda _, reply=reply: reply
        message = cli.fails("inspect", url, env=pod.env)
        assert "agent gave no keys" in message
        assert "pod-token" not in message
    (config := tmp_path / "config").write_text("[default]\nsso_session = lab\n")
    env = pod.env | {"AWS_CONFIG_FILE": str(config)}
    assert "no credentials" in cli.fails("inspect", url, env=env)
    assert not front.requests


def failing(times, reply, when=lambda _: True):
    count = itertools.count()
    return lambda request: reply if when(request) and next(count) < times else None


@pytest.mark.parametrize(
    ("reply", "when"),
    [
        (refusal(503, "SlowDown"), lambda r: r.headers.get("range", "").startswith("bytes=16384-")),
        (refusal(500, "InternalError"), lambda r: r.method == "POST" and "uploadId" in r.query),
    ],
    ids=["reading", "writing"],
)
def test_a_transfer_under_way_outlasts_six_failures(cli, s3, front, url, reply, when):
    front.rule = failing(6, reply, when)
    cli("decrypt", url, "-fo", "s3://bucket/patient", env=front.env)
    assert s3.get("patient") == CONTENT
    assert sum(map(when, front.requests)) == 7


def test_a_transfer_without_progress_gives_up(cli, front, url):
    front.rule = lambda _: refusal(503, "SlowDown")
    assert "try again later" in cli.fails("inspect", url, env=front.env)
    assert len(front.requests) == 6


@pytest.mark.parametrize(
    ("status", "code"),
    [(400, "Throttling"), (400, "BadDigest"), (400, "PriorRequestNotComplete"), (509, "")],
)
def test_what_botocore_retries_is_retried(cli, front, url, status, code):
    front.rule = failing(1, refusal(status, code))
    cli("inspect", url, env=front.env)


@pytest.mark.parametrize("as_date", [False, True])
def test_retry_after_is_honoured(cli, front, url, as_date):
    ends = []

    def rule(_):
        if ends:
            return None if time.time() >= ends[0] else refusal(403, "TooSoon")
        ends.append(int(time.time()) + 2)
        after = email.utils.formatdate(ends[0], usegmt=True) if as_date else "2"
        return refusal(503, "SlowDown", retry_after=after)

    front.rule = rule
    cli("inspect", url, env=front.env)


def test_sts_is_asked_again_if_it_cannot_reach_the_issuer(cli, pod, url):
    error = b"<ErrorResponse><Error><Code>%s</Code></Error></ErrorResponse>"
    codes = iter([b"IDPCommunicationError", b"Throttling", b"InvalidIdentityToken"])
    pod.rule = lambda _: Reply(400, error % next(codes))
    env = pod.env | {
        "AWS_ENDPOINT_URL_STS": f"http://127.0.0.1:{pod.port}",
        "AWS_ROLE_ARN": "arn:role",
        "AWS_WEB_IDENTITY_TOKEN_FILE": pod.env["AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE"],
    }
    assert "InvalidIdentityToken" in cli.fails("inspect", url, env=env)


def test_a_transfer_waits_for_its_keys_to_be_renewed(cli, pod, url):
    pod.rule = lambda _: Reply(503) if 1 < len(pod.requests) < 8 else keys_for(timedelta())
    assert cli("decrypt", "--range", "0-99999", url, env=pod.env) == CONTENT[:99999]
    assert len(pod.requests) >= 8


def test_an_archived_object_is_called_so(cli, front, url):
    words = "Not valid for the object's storage class"
    front.rule = lambda _: refusal(403, "InvalidObjectState", words.replace("'", "&apos;"))
    message = cli.fails("inspect", url, env=front.env)
    assert f'"{words}"; restore the object' in message
    assert "credentials" not in message


def test_a_stores_message_is_plain_short_and_without_credentials(cli, front, url):
    def rule(request):
        sent = f"{request.headers['authorization']} {request.headers['x-amz-security-token']}"
        return refusal(400, "Odd", f"a\nb\x1b[2J {sent} {'z' * 9000}")

    front.rule = rule
    message = cli.fails("inspect", url, env=front.env | {"AWS_SESSION_TOKEN": "made/up"})
    assert "[2J AWS4-HMAC-SHA256 Credential=.../" in message
    assert "Signature=... ... zzz" in message
    assert message.strip().isprintable()
    assert len(message) < 1000

    front.rule = lambda request: refusal(403, "AccessDenied", request.query["signature"])
    signed = f"http://127.0.0.1:{front.port}/bucket/whole?signature=hunter2"
    assert "hunter2" not in cli.fails("inspect", signed)
