"""What Amazon and Cloudflare demand beyond versitygw, as rules in front of it."""

import base64
import hashlib
import json
import random
import re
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
