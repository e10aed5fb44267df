"""One list of cases for the C++, Python and Go clients: retries, renewed credentials and proxies.

Each program in caller/ makes one client from the HISTONE_ variables, without TLS if it has an
argument, and then the call that each line of its input names. It prints OK or a reason for each.
"""

import contextlib
import os
import select
import socket
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor

import grpc
import pytest

from harness import oracle
from harness.api import Api, pb
from harness.observe import audit_events, eventually
from harness.paths import BUILD, ROOT
from harness.pki import DAY, Authority, TlsServer, replace_file
from harness.relay import losing_first_call
from harness.server import PATIENCE_SECONDS

CALLERS = ROOT / "tests/interop/caller"
LANGUAGES = ["c++", "python", "go"]
each_language = pytest.mark.parametrize("language", LANGUAGES)


class Client:
    def __init__(self, process):
        self._process = process
        self.creation = self._outcome()

    def __call__(self, call):
        self._process.stdin.write(f"{call}\n".encode())
        return self._outcome()

    def close(self):
        """The program must have lived until now."""
        self._process.stdin.close()
        assert self._process.wait(PATIENCE_SECONDS) == 0

    def _outcome(self):
        assert select.select([self._process.stdout], [], [], PATIENCE_SECONDS)[0], "it hangs"
        return self._process.stdout.readline().decode().strip() or f"exit {self._process.wait()}"


@pytest.fixture(scope="module")
def programs():
    go = BUILD / "go/caller"
    build = ["go", "build", "-trimpath", "-o", go, CALLERS / "caller.go"]
    subprocess.run(build, cwd=ROOT / "sdk/go", check=True, timeout=900)
    python = [sys.executable, CALLERS / "caller.py"]
    return {"c++": [BUILD / "tests/caller"], "python": python, "go": [go]}


@pytest.fixture
def start(programs, server, tmp_path):
    with contextlib.ExitStack() as ending:

        def run(language, env, *arguments):
            process = subprocess.Popen(
                [*programs[language], *arguments],
                env={**server.isolated_env, "PYTHONPATH": str(ROOT / "sdk/python/src"), **env},
                cwd=tmp_path,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                bufsize=0,
            )
            ending.enter_context(process)
            ending.callback(process.kill)
            return ending.enter_context(contextlib.closing(Client(process)))

        yield run


@pytest.fixture(scope="module")
def stocked(api, cli, archive):
    api.keys.CreateKey(pb.CreateKeyRequest(name="rotated"))
    cli("verify", "--register", "registered", data=oracle.encrypt(b"ACGT", archive.public))


@pytest.fixture
def inputs(stocked, archive, rng, tmp_path):
    """All that the programs' calls name."""
    content = rng.randbytes(3_000_000)
    (tmp_path / "content").write_bytes(content)
    (tmp_path / "file").write_bytes(oracle.encrypt(content, archive.public))


# How the first connection ends.
DROPS = {"says_so": False}
RETIRES = {"says_so": True}
STOPS = {"says_so": True, "cancels": True}
LOST_CALLS = {
    **{
        f"{call} {name}": (call, loss, "OK")
        for call in ("get", "update", "verify", "decrypt")
        for name, loss in {"dropped": DROPS, "unseen": RETIRES, "cancelled": STOPS}.items()
    },
    "change unseen": ("rotate", RETIRES, "OK"),
    "change dropped": ("rotate", DROPS, "UNREACHABLE"),
    "change cancelled": ("rotate", STOPS, "UNREACHABLE"),
    "answered stream dropped": ("decrypt", DROPS | {"after": 100_000}, "UNREACHABLE"),
    "answered stream cancelled": ("decrypt", STOPS | {"after": 100_000}, "UNREACHABLE"),
}


@each_language
@pytest.mark.parametrize("case", LOST_CALLS)
def test_a_lost_call_is_sent_again_if_that_is_safe(server, api, inputs, start, language, case):
    call, loss, outcome = LOST_CALLS[case]
    before = len(audit_events(api, key="rotated"))
    with losing_first_call(server, **loss) as relay:
        env = {"HISTONE_SERVER": relay.address}
        with contextlib.closing(start(language, env, "plaintext")) as client:
            assert client(call) == outcome
    rotations = len(audit_events(api, key="rotated")) - before
    assert rotations == ((call, outcome) == ("rotate", "OK"))


@each_language
@pytest.mark.parametrize(
    ("call", "code", "reason", "attempts"),
    [
        ("get", "UNAVAILABLE", "STORE_UNAVAILABLE", 5),
        ("update", "UNAVAILABLE", "STORE_UNAVAILABLE", 5),
        ("rotate", "UNAVAILABLE", "STORE_UNAVAILABLE", 1),
        ("verify", "UNAVAILABLE", "STORE_UNAVAILABLE", 1),
        ("rotate", "RESOURCE_EXHAUSTED", "OVERLOADED", 5),
        ("get", "RESOURCE_EXHAUSTED", "LIMIT_EXCEEDED", 1),
        ("get", "PERMISSION_DENIED", "NOT_ALLOWED", 1),
    ],
)
def test_a_refused_call_is_sent_again_if_that_is_safe_and_may_help(
    server, inputs, start, language, call, code, reason, attempts
):
    seen = []

    def refuse(_, context):
        seen.append(call)
        context.send_initial_metadata([("histone-request-id", "1")])
        context.set_trailing_metadata([("histone-reason", reason), ("histone-request-id", "1")])
        context.abort(grpc.StatusCode[code], "no")

    class Refusing(grpc.GenericRpcHandler):
        def service(self, details):
            if details.method.endswith("/GetServerInfo"):
                return grpc.unary_unary_rpc_method_handler(lambda *_: b"")
            return grpc.stream_unary_rpc_method_handler(refuse)

    mock = grpc.server(ThreadPoolExecutor(1), [Refusing()])
    address = f"127.0.0.1:{mock.add_insecure_port('127.0.0.1:0')}"
    mock.start()
    try:
        assert start(language, {"HISTONE_SERVER": address}, "plaintext")(call) == reason
    finally:
        mock.stop(0).wait()
    assert len(seen) == attempts


class Credentials:
    """A server, and the files with which clients call it."""

    def __init__(self, server, folder):
        self.server, self._folder = server, folder
        self.env = {"HISTONE_SERVER": server.tcp_address}
        self.old, self.new = server.authority.issue("old"), server.authority.issue("new")
        self.expired = server.authority.issue("new", lifetime=-DAY)
        self.ca = server.authority.pem
        self.write({"TLS_CA": self.ca})
        server.arguments[server.arguments.index("127.0.0.1:0")] = server.tcp_address

    def write(self, files):
        """None removes a file."""
        for name, content in files.items():
            self.env[f"HISTONE_{name}"] = str(replace_file(self._folder / name, content or b""))
            if content is None:
                (self._folder / name).unlink()

    def renew(self, files):
        """Also ends every connection, and outwaits the second for which a client may not look."""
        self.write(files)
        self.server.restart()
        time.sleep(1.05)

    def callers(self, clients):
        """Who the server takes each client for."""

        def caller(client):
            outcome = client("rotate") if client("get") == "OK" else "no answer"
            with Api(self.server.address) as api:
                return audit_events(api, key="rotated")[-1].caller if outcome == "OK" else outcome

        return {language: caller(client) for language, client in clients.items()}


@pytest.fixture
def credentials(tmp_path):
    callers = ("cert:old", "cert:new", "jwt:old", "jwt:new")
    with TlsServer(*(word for each in callers for word in ("--bind", f"{each} admin"))) as server:
        with Api(server.address) as api:
            for name in "archive", "rotated":
                api.keys.CreateKey(pb.CreateKeyRequest(name=name))
        yield Credentials(server, tmp_path)


def pair(certificate):
    return {"TLS_CERT": certificate.pem, "TLS_KEY": certificate.key}


def half(text):
    return text[: len(text) // 2]


def everyone(outcome):
    return dict.fromkeys(LANGUAGES, outcome)


# What may stand in the files on the way from the old pair to the new one.
UNUSABLE = {
    "empty key": lambda c: pair(c.new) | {"TLS_KEY": b""},
    "empty certificate": lambda c: pair(c.new) | {"TLS_CERT": b""},
    "both empty": lambda _: {"TLS_CERT": b"", "TLS_KEY": b""},
    "half a key": lambda c: pair(c.new) | {"TLS_KEY": half(c.new.key)},
    "half a certificate": lambda c: pair(c.new) | {"TLS_CERT": half(c.new.pem)},
    "half a chain": lambda c: pair(c.new) | {"TLS_CERT": c.new.pem + half(c.ca)},
    "the old key": lambda c: {"TLS_CERT": c.new.pem},
    "expired": lambda c: pair(c.expired),
    "empty CA": lambda _: {"TLS_CA": b""},
    "half a CA bundle": lambda c: {"TLS_CA": Authority("Other").pem + half(c.ca)},
}


@pytest.mark.parametrize("case", [*UNUSABLE, "no key file"])
def test_the_old_files_serve_until_the_new_ones_are_whole(credentials, start, case):
    credentials.write(pair(credentials.old))
    clients = {language: start(language, credentials.env) for language in LANGUAGES}
    assert credentials.callers(clients) == everyone("cert:old")
    credentials.renew(UNUSABLE[case](credentials) if case in UNUSABLE else {"TLS_KEY": None})
    assert credentials.callers(clients) == everyone("cert:old")
    credentials.renew({"TLS_CA": credentials.ca, **pair(credentials.new)})
    assert credentials.callers(clients) == everyone("cert:new")


@pytest.mark.parametrize("case", [*UNUSABLE, "TLS_KEY", "TLS_CERT"])
def test_unusable_files_are_refused_at_the_start(credentials, start, case):
    credentials.write(pair(credentials.old))
    if case in UNUSABLE:
        credentials.write(UNUSABLE[case](credentials))
    else:
        del credentials.env[f"HISTONE_{case}"]
    outcomes = {language: start(language, credentials.env).creation for language in LANGUAGES}
    assert outcomes == everyone("INVALID_ARGUMENT")


def test_a_new_ca_is_trusted_and_the_old_one_no_longer(credentials, start):
    credentials.write(pair(credentials.old))
    clients = {language: start(language, credentials.env) for language in LANGUAGES}
    assert credentials.callers(clients) == everyone("cert:old")
    successor = Authority("Successor")
    credentials.renew({"TLS_CA": successor.pem})
    assert {name: client("rotate") for name, client in clients.items()} == everyone("UNREACHABLE")
    own = successor.issue("127.0.0.1")
    replace_file(credentials.server.cert_file, own.pem)
    replace_file(credentials.server.key_file, own.key)
    credentials.server.restart()
    eventually(lambda: credentials.callers(clients) == everyone("cert:old"))


def test_the_old_token_serves_until_there_is_a_new_one(credentials, start):
    token = credentials.server.signer.token
    credentials.write({"TOKEN_FILE": token("old").encode()})
    clients = {language: start(language, credentials.env) for language in LANGUAGES}
    credentials.renew({"TOKEN_FILE": b""})
    assert credentials.callers(clients) == everyone("jwt:old")
    credentials.renew({"TOKEN_FILE": token("new").encode(), "TLS_CA": b""})
    assert credentials.callers(clients) == everyone("jwt:new")


@pytest.mark.parametrize("name", ["TLS_KEY", "TOKEN_FILE"])
def test_a_pipe_is_read_only_once(credentials, start, tmp_path, name):
    token = {"TOKEN_FILE": credentials.server.signer.token("old").encode()}
    files = token if name in token else pair(credentials.old)
    credentials.write(files)
    clients = {}
    for language in LANGUAGES:
        os.mkfifo(pipe := tmp_path / language, 0o600)
        with subprocess.Popen(["cp", tmp_path / name, pipe]) as writer:
            try:
                clients[language] = start(language, credentials.env | {f"HISTONE_{name}": pipe})
            finally:
                writer.kill()
    credentials.renew({})
    assert credentials.callers(clients) == everyone("jwt:old" if name in token else "cert:old")


@each_language
@pytest.mark.parametrize("variable", ["https_proxy", "HTTPS_PROXY", "http_proxy", "grpc_proxy"])
def test_no_call_goes_to_a_proxy(credentials, start, language, variable):
    credentials.write(pair(credentials.old))
    if language == "go":  # It exempts loopback, but does not know it by this spelling.
        address = credentials.env["HISTONE_SERVER"]
        credentials.env["HISTONE_SERVER"] = address.replace("127.0.0.1", "LOCALHOST")
    with socket.socket() as proxy:  # It never listens, so a call that goes there fails.
        proxy.bind(("127.0.0.1", 0))
        env = credentials.env | {variable: f"http://127.0.0.1:{proxy.getsockname()[1]}"}
        assert start(language, env)("get") == "OK"
