"""https:// inputs, and S3 credentials from a web identity, against the test's web server."""

import contextlib
import http.server
import re
import ssl
import threading
import time
import urllib.parse
from datetime import UTC, datetime, timedelta

import pytest

from harness import oracle
from harness.pki import Authority

CONTENT = bytes(range(251)) * 40_000


class Handler(http.server.BaseHTTPRequestHandler):
    """The path's first word says how it behaves."""

    protocol_version = "HTTP/1.1"

    def log_message(self, *_):
        pass

    def reply(self, status, body=b"", length=None, **headers):
        self.send_response(status)
        for name, value in {"Content-Length": length or len(body), **headers}.items():
            self.send_header(name.replace("_", "-"), value)
        self.end_headers()
        self.close_connection = length is not None
        with contextlib.suppress(OSError):
            self.wfile.write(body)

    def do_GET(self):
        how, file = self.path.split("/")[1], self.server.file
        self.server.requests.append(self.headers)
        self.server.path = self.path
        if how in ("moved", "insecure", "circle"):
            targets = {
                "moved": "/ranges/x",
                "insecure": "http://127.0.0.1:1/x",
                "circle": self.path,
            }
            return self.reply(302, Location=targets[how])
        if how == "silent":
            return self.server.ended.wait(30)
        if how == "endless":
            self.close_connection = True
            return self.wfile.write(b"HTTP/1.1 200 OK\r\n\r\n" + file[: 65564 + 124])
        if how == "strict" and "Range" in self.headers:
            return self.reply(416, Content_Range=f"bytes */{len(file)}")
        if how in ("plain", "cut") or "Range" not in self.headers:
            return (
                self.reply(200, file[: 65564 + 124], len(file))
                if how == "cut"
                else self.reply(200, file)
            )
        if how == "busy" and len(self.server.requests) % 3 == 1:
            return self.reply(503)
        first, last = map(int, re.findall(r"\d+", self.headers["Range"]))
        first -= how == "shifted" and first > 0
        tag = {"weak": 'W/"1"', "changing": f'"{len(self.server.requests)}"'}.get(how, '"1"')
        if how == "weak" and "If-Match" in self.headers:
            return self.reply(412)
        part = file[first : last + 1]
        version = {} if how == "unversioned" else {"ETag": tag}
        return self.reply(
            206, part, Content_Range=f"bytes {first}-{first + len(part) - 1}/{len(file)}", **version
        )

    def do_POST(self):
        form = urllib.parse.parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
        self.server.forms.append(form)
        if form["WebIdentityToken"] != ["pod+token"]:
            return self.reply(
                400,
                b"<ErrorResponse><Error><Code>InvalidIdentityToken</Code><Message>wrong-token</Message></Error></ErrorResponse>",
            )
        end = (datetime.now(UTC) + timedelta(hours=1)).isoformat()
        keys = "<AccessKeyId>ROLEKEY</AccessKeyId><SecretAccessKey>s</SecretAccessKey>"
        keys += f"<SessionToken>session</SessionToken><Expiration>{end}</Expiration>"
        tag = "AssumeRoleWithWebIdentityResult"
        result = f"<{tag}><Credentials>{keys}</Credentials></{tag}>"
        return self.reply(
            200,
            f"<AssumeRoleWithWebIdentityResponse>{result}</AssumeRoleWithWebIdentityResponse>".encode(),
        )


@pytest.fixture
def web(archive, tmp_path):
    authority = Authority()
    certificate = authority.issue("127.0.0.1")
    (tmp_path / "ca").write_bytes(authority.pem)
    (tmp_path / "pair").write_bytes(certificate.pem + certificate.key)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(tmp_path / "pair")
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        server.socket = context.wrap_socket(server.socket, server_side=True)
        server.file, server.requests, server.forms = oracle.encrypt(CONTENT, archive.public), [], []
        server.url, server.env = (
            f"https://127.0.0.1:{server.server_port}",
            {"SSL_CERT_FILE": str(tmp_path / "ca")},
        )
        server.ended = threading.Event()
        threading.Thread(target=server.serve_forever, args=(0.01,)).start()
        yield server
        server.ended.set()
        server.shutdown()


@pytest.mark.parametrize(
    "how", ["ranges", "plain", "weak", "unversioned", "moved", "busy", "strict"]
)
def test_each_kind_of_server_gives_the_file(cli, web, how):
    assert cli("decrypt", f"{web.url}/{how}/x", env=web.env) == CONTENT
    assert (
        cli("decrypt", "--local", "--range", "5000000-5000009", f"{web.url}/{how}/x", env=web.env)
        == CONTENT[5_000_000:5_000_009]
    )


@pytest.mark.parametrize(
    ("how", "cause"),
    [
        ("changing", "replaced while"),
        ("shifted", "other bytes"),
        ("cut", "cannot read"),
        ("endless", "where the file ends"),
        ("insecure", "plain http"),
        ("circle", "redirects more"),
    ],
)
def test_a_server_that_goes_wrong_gives_nothing(cli, web, tmp_path, how, cause):
    message = cli.fails(
        "decrypt", f"{web.url}/{how}/x?signature=secret", "-o", tmp_path / "out", env=web.env
    )
    assert cause in message
    assert "secret" not in message
    assert not (tmp_path / "out").exists()


def test_an_unknown_ca_a_password_and_a_silent_server(cli, web):
    assert "certificate" in cli.fails("inspect", f"{web.url}/ranges/x")
    assert "hunter2" not in cli.fails("inspect", web.url.replace("//", "//me:hunter2@") + "/x")
    start = time.monotonic()
    cli.fails("inspect", "--timeout", "300ms", f"{web.url}/silent/x", env=web.env)
    assert time.monotonic() - start < 25


def test_a_root_on_the_web_takes_a_recorded_path_as_text(cli, web):
    header, web.file = oracle.split(web.file)
    cli("file", "import", data=f"id,header,body_path\nW,{header.hex()},%2e%2e/a?b#c\n".encode())
    by_id = ["decrypt", "--file-id", "W", "--bodies"]
    assert cli(*by_id, f"{web.url}/ranges", env=web.env) == CONTENT
    assert web.path == "/ranges/%252e%252e/a%3Fb%23c"
    assert "no query" in cli.fails(*by_id, f"{web.url}/ranges?signed", env=web.env)


def test_a_web_identity_is_exchanged_once(cli, web, tmp_path):
    (token := tmp_path / "token").write_text("pod+token\n")
    env = {
        "AWS_ENDPOINT_URL": web.url,
        "AWS_CA_BUNDLE": web.env["SSL_CERT_FILE"],
        "AWS_ROLE_ARN": "arn:role",
        "AWS_WEB_IDENTITY_TOKEN_FILE": str(token),
        "AWS_REGION": "eu-north-1",
        "AWS_EC2_METADATA_DISABLED": "true",
    }
    assert cli("decrypt", "s3://ranges/x", env=env) == CONTENT
    assert [form["RoleArn"] for form in web.forms] == [["arn:role"]]
    for request in web.requests:
        assert re.search(
            r"=ROLEKEY/\d+/eu-north-1/s3/.*x-amz-security-token", request["Authorization"]
        )
        assert request["x-amz-security-token"] == "session"
    token.write_text("wrong-token")
    message = cli.fails("decrypt", "s3://ranges/x", env=env)
    assert "InvalidIdentityToken" in message
    assert "wrong-token" not in message


def test_a_body_is_stored_only_if_all_is_well(cli, archive, tmp_path):
    file, body = oracle.encrypt(CONTENT, archive.public), tmp_path / "body"
    assert "CHECKSUM_MISMATCH" in cli.fails(
        "verify", "--body-out", body, "--expect-plaintext-md5", "0" * 32, data=file
    )
    saltpack = cli("encrypt", "--format", "saltpack", "--to-key", "archive", data=b"ACGT")
    assert "UNSUPPORTED" in cli.fails("verify", "--body-out", body, data=saltpack)
    assert not body.exists()
    cli("verify", "--body-out", body, "--register", "a", data=file)
    assert body.read_bytes() == oracle.split(file)[1]
    assert "lose its header" in cli.fails(
        "verify", "--file-id", "a", "--body-out", body, body, status=2
    )
