"""Runs the real `histone-gateway` before an archive whose server takes Passports."""

import base64
import contextlib
import http.client
import json
import signal
import ssl
import subprocess
import tempfile
import urllib.parse
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

from harness.archive import running_archive
from harness.cohort import Cohort
from harness.observe import eventually
from harness.paths import GATEWAY
from harness.pki import TlsServer
from harness.postgres import Postgres
from harness.server import PATIENCE_SECONDS
from harness.visas import USER, Issuer

CALLER = "jwt:gateway"


@dataclass
class Reply:
    status: int
    headers: http.client.HTTPMessage
    body: bytes
    # The connection ended before the promised length.
    is_cut: bool = False

    def json(self) -> Any:
        return json.loads(self.body)


class Gateway:
    """On loopback. With `https`, its certificate is from the server's authority."""

    def __init__(
        self,
        server: TlsServer,
        bodies: str | Path,
        *arguments: str | Path,
        https: bool = False,
        env: Mapping[str, str] | None = None,
    ) -> None:
        self.home = Path(tempfile.mkdtemp(dir=server.home))
        self.arguments = ["--bodies", bodies, "--metrics-listen", "127.0.0.1:0", *arguments]
        self.env = {**server.isolated_env, **server.variables(CALLER), **(env or {})}
        self.tls = ssl.create_default_context(cafile=server.ca_file) if https else None
        if self.tls:
            self.tls.verify_flags = ssl.VERIFY_DEFAULT
            own = server.authority.issue("localhost", "127.0.0.1")
            (self.home / "tls.crt").write_bytes(own.pem)
            (self.home / "tls.key").write_bytes(own.key)
            self.arguments += ["--https-cert", "tls.crt", "--https-key", "tls.key"]
        self.port = 0

    @property
    def url(self) -> str:
        return f"{'https' if self.tls else 'http'}://127.0.0.1:{self.port}"

    @property
    def log(self) -> str:
        return (self.home / "log").read_text()

    def start(self) -> None:
        """On the same port as before, if it has had one."""
        with (self.home / "log").open("wb") as log:
            command = [GATEWAY, "--listen", f"127.0.0.1:{self.port}", *self.arguments]
            self.process = subprocess.Popen(command, env=self.env, cwd=self.home, stderr=log)
        self.port = eventually(lambda: self._port_of("listening"))
        eventually(lambda: self.get("/health/ready").status == 200)

    def _port_of(self, message: str) -> int:
        assert self.process.poll() is None, self.log
        lines = [json.loads(line) for line in self.log.split("\n")[:-1]]
        ports = [each["address"].split(":")[-1] for each in lines if each["message"] == message]
        return int(ports[0]) if ports else 0

    def stop(self, how: signal.Signals = signal.SIGTERM) -> None:
        if self.process.poll() is None:
            self.process.send_signal(how)
        try:
            assert self.process.wait(PATIENCE_SECONDS) in (0, -signal.SIGKILL), self.log
        finally:
            self.process.kill()

    def __enter__(self) -> Self:
        self.start()
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def connect(self) -> http.client.HTTPConnection:
        if self.tls:
            return http.client.HTTPSConnection(
                "127.0.0.1", self.port, timeout=PATIENCE_SECONDS, context=self.tls
            )
        return http.client.HTTPConnection("127.0.0.1", self.port, timeout=PATIENCE_SECONDS)

    def get(
        self,
        url: str,
        headers: Mapping[str, str] | None = None,
        method: str = "GET",
        body: Any = None,
    ) -> Reply:
        """`url` may be just a path. Its host does not count."""
        with contextlib.closing(self.connect()) as connection:
            connection.request(method, target_of(url), body, headers or {})
            reply = connection.getresponse()
            try:
                return Reply(reply.status, reply.headers, reply.read())
            except http.client.IncompleteRead as cut:
                return Reply(reply.status, reply.headers, cut.partial, is_cut=True)

    @property
    def metrics_address(self) -> str:
        return f"127.0.0.1:{self._port_of('serving metrics')}"


def target_of(url: str) -> str:
    parts = urllib.parse.urlsplit(url)
    return parts.path + (f"?{parts.query}" if parts.query else "")


@dataclass
class Portal:
    """A cohort with its gateway, and the broker that its researchers log in at."""

    cohort: Cohort
    gateway: Gateway
    broker: Issuer

    def link(self, file_id: str, *flags: str) -> str:
        (url,) = self.links("--file-id", file_id, *flags)
        return url

    def links(self, *flags: str) -> list[str]:
        command = ["link", *flags, "-r", str(self.cohort.researcher.pub)]
        command += ["--gateway", self.gateway.url]
        return self.cohort.cli(*self.cohort.command("download", *command)).decode().splitlines()

    def passport(self, *datasets: str, user: str = USER) -> str:
        visas = [self.broker.visa(each, subject=user) for each in datasets]
        return self.broker.passport(*visas, subject=user)

    def login(self, *datasets: str, user: str = USER, key: bool = True) -> dict[str, str]:
        """A request's headers."""
        headers = {"Authorization": f"Bearer {self.passport(*datasets, user=user)}"}
        public = base64.b64encode(self.cohort.researcher.pub.read_bytes()).decode()
        return headers | ({"X-C4GH-Public-Key": public} if key else {})


@contextlib.contextmanager
def running_portal(
    folder: Path, *arguments: str, https: bool = False, postgres: Postgres | None = None
) -> Iterator[Portal]:
    """`arguments` are the gateway's."""
    roles = ["--bind", f"{CALLER} download", "--bind", f"{CALLER} passport"]
    with (
        Issuer() as broker,
        running_archive(
            postgres, folder, *roles, *broker.as_broker(), *broker.trusted("dataset=*")
        ) as store,
    ):
        cohort = Cohort(store, folder)
        cohort.bodies.mkdir()
        with Gateway(store.server, cohort.bodies, *arguments, https=https) as gateway:
            yield Portal(cohort, gateway, broker)
