"""Two replicas from the chart's rendered settings, two gateways, and the services around them."""

import contextlib
import itertools
import json
import math
import os
import re
import signal
import ssl
import subprocess
import tempfile
import time
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from harness.gateway import Gateway, target_of
from harness.helm import Release
from harness.kubelet import Pod, new_pod_address
from harness.observe import eventually
from harness.paths import HISTONE
from harness.pki import Authority, replace_file
from harness.postgres import PASSWORD, Postgres, Standby
from harness.s3 import running_store
from harness.vault import Vault
from harness.visas import Issuer

SERVER_NAME = "histone.archive.svc"
CALLERS = ["operator", "ingest", "committee", "download", "analysis", "privacy", "auditor"]
# What a caller sees of a replica or database that is away. Any other failure is an answer.
OUTAGE = re.compile(r"\b(UNREACHABLE|STORE_UNAVAILABLE)\b")
LONGEST_OUTAGE_SECONDS = 60
FORBIDDEN = "FORBIDDEN"

Word = str | Path


class RefusedError(Exception):
    """A call failed for another cause than an outage. This is its message."""

    @property
    def reason(self) -> str:
        found = re.search(r"\[([A-Z_]+), request", str(self))
        return found[1] if found else ""


class ForbiddenError(RefusedError):
    """A gateway's refusal, which is the same whatever its cause."""

    @property
    def reason(self) -> str:
        return FORBIDDEN


class GatewayReplica(Gateway):
    """Serves the bodies in S3 over HTTPS."""

    def __init__(self, folder: Path, env: Mapping[str, str]) -> None:
        self.home, self.env, self.port = Path(tempfile.mkdtemp(dir=folder)), dict(env), 0
        own = folder / "gateway.pem"
        self.arguments = [
            "--bodies",
            "s3://bucket/archive",
            "--https-cert",
            own,
            "--https-key",
            own,
        ]
        self.tls = ssl.create_default_context(cafile=folder / "ca.pem")
        self.tls.verify_flags = ssl.VERIFY_DEFAULT
        self.serving_since = math.inf

    def start(self) -> None:
        super().start()
        self.serving_since = time.monotonic()

    def kill(self) -> None:
        self.serving_since = math.inf
        self.stop(signal.SIGKILL)


class Deployment(contextlib.ExitStack):
    def __init__(self, folder: Path) -> None:
        super().__init__()
        self.folder = folder
        self.outages: Counter[str] = Counter()
        self._turns = itertools.count()
        self._authority = Authority()
        replace_file(folder / "ca.pem", self._authority.pem)
        for caller in CALLERS:
            certificate = self._authority.issue(caller)
            replace_file(folder / f"{caller}.pem", certificate.pem + certificate.key)
        certificate = self._authority.issue("127.0.0.1")
        replace_file(folder / "gateway.pem", certificate.pem + certificate.key)

    def start(self) -> None:
        self.s3 = self.enter_context(running_store("versitygw"))
        self.broker, self.committee = self.enter_context(Issuer()), self.enter_context(Issuer())
        vault = self.enter_context(Vault())
        url = self._start_databases()
        own = self._authority.issue(SERVER_NAME)
        sources = {
            "histone-tls": {"tls.crt": own.pem, "tls.key": own.key},
            "clients": {"ca.crt": self._authority.pem},
            "database": {"password": PASSWORD.encode(), "ca.crt": self._primary.authority.pem},
            "vault-ca": {"ca.crt": vault.ca_file.read_bytes()},
            "tokens": {"vault": vault.account_token().encode()},
        }
        values = {
            "masterKey": {"transit": {"address": vault.address}},
            "storage": {"postgresql": {"url": url}},
            "passports": {
                "brokers": self.broker.as_broker()[1:],
                "visaIssuers": self.committee.trusted("dataset=EGAD*")[1:],
            },
        }
        self.pods = []
        for address in new_pod_address(), new_pod_address():
            release = Release("rehearsal", "histone", listenAddress=address, **values)
            self.pods.append(self.enter_context(Pod(release, sources, self.folder)))
            self.pods[-1].start(address)
            self.pods[-1].wait_until_ready()
        env = self._variables("download", self._addresses())
        self.gateways = [self.enter_context(GatewayReplica(self.folder, env)) for _ in range(2)]

    def _start_databases(self) -> str:
        self._primary = self.enter_context(Postgres())
        name = self._primary.new_database()
        self._standby = self.enter_context(Standby(self._primary))
        self._primary.sql(
            "ALTER SYSTEM SET synchronous_standby_names = '*'", "SELECT pg_reload_conf()"
        )
        eventually(
            lambda: self._primary.sql("SELECT sync_state FROM pg_stat_replication") == "sync"
        )
        hosts = f"localhost:{self._primary.port},localhost:{self._standby.port}"
        return f"postgresql://{name}@{hosts}/{name}?hostaddr=127.0.0.1,127.0.0.1"

    def fail_over(self) -> None:
        self._primary.crash()
        self._standby.promote()

    def _addresses(self) -> list[str]:
        return [f"{pod.address}:{pod.port('grpc')}" for pod in self.pods]

    def _variables(self, caller: str, addresses: Sequence[str]) -> dict[str, str]:
        credentials = str(self.folder / f"{caller}.pem")
        return {
            "PATH": os.environ["PATH"],
            "HISTONE_SERVER": ",".join(addresses),
            "HISTONE_TLS_SERVER_NAME": SERVER_NAME,
            "HISTONE_TLS_CA": str(self.folder / "ca.pem"),
            "HISTONE_TLS_CERT": credentials,
            "HISTONE_TLS_KEY": credentials,
            **self.s3.variables(),
        }

    def fetch(self, url: str, *flags: str, first: int = 0) -> bytes:
        """With curl, from each gateway in turn while there is an outage. Hosts do not count."""
        curl: list[Word] = ["curl", "--disable", "--silent", "--show-error", "--max-time", "120"]
        curl += ["--cacert", self.folder / "ca.pem", "--write-out", "%{http_code}", *flags]
        # A gateway turns away an address that is refused as often as these researchers are.
        curl += ["--interface", new_pod_address()]
        deadline = time.monotonic() + LONGEST_OUTAGE_SECONDS
        while True:
            gateway, began = self.gateways[first % len(self.gateways)], time.monotonic()
            command = [*curl, gateway.url + target_of(url)]
            done = subprocess.run(command, capture_output=True, env={"PATH": os.environ["PATH"]})
            body, status = done.stdout[:-3], int(done.stdout[-3:])
            if done.returncode != 0:
                assert gateway.serving_since > began, f"a live gateway failed: {done.stderr!r}"
            elif status in (200, 206):
                return body
            elif status == 403:
                raise ForbiddenError(body.decode())
            else:
                assert status == 503, f"{status} {body!r}\n{gateway.log[-2000:]}"
            assert time.monotonic() < deadline, done
            self.outages["gateway away" if done.returncode else "gateway busy"] += 1
            first += 1
            time.sleep(0.1)

    def run(
        self,
        caller: str,
        command: Sequence[Word],
        data: bytes = b"",
        env: Mapping[str, str] | None = None,
    ) -> bytes:
        """Runs a program as `caller`, again and again while there is an outage.

        The command line gets both replicas. Other programs get each in turn, as from a Service.
        """
        addresses = self._addresses()
        deadline = time.monotonic() + LONGEST_OUTAGE_SECONDS
        while True:
            turn = addresses[next(self._turns) % len(addresses)]
            variables = self._variables(caller, addresses if command[0] == HISTONE else [turn])
            variables.update(env or {})
            done = subprocess.run(
                command, input=data, capture_output=True, env=variables, timeout=120
            )
            if done.returncode == 0:
                return done.stdout
            message = done.stderr.decode(errors="replace")
            if not (outage := OUTAGE.search(message)):
                raise RefusedError(message or f"{command[0]} ended with status {done.returncode}")
            assert time.monotonic() < deadline, message
            self.outages[outage[1]] += 1
            time.sleep(0.1)

    def histone(self, caller: str, *arguments: Word, data: bytes = b"") -> bytes:
        return self.run(caller, [HISTONE, *arguments], data)

    def report(self, caller: str, *arguments: Word, data: bytes = b"") -> Any:
        return json.loads(self.histone(caller, *arguments, "--json", data=data))
