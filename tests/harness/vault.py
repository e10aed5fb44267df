"""A real Vault on loopback, with a Transit engine."""

import contextlib
import json
import re
import socket
import ssl
import subprocess
import tempfile
import time
import urllib.request
from pathlib import Path
from typing import Any, Self

from cryptography.hazmat.primitives import serialization

from harness.observe import eventually
from harness.pki import Signer, replace_file
from harness.recipes import free_port

# All that the manual asks for.
POLICY = """
path "transit/encrypt/*" { capabilities = ["update"] }
path "transit/decrypt/*" { capabilities = ["update"] }
"""


def _first_of_two_free_ports() -> int:
    """Vault takes the next port too."""
    while True:
        with socket.socket() as probe, contextlib.suppress(OSError, OverflowError):
            port = free_port()
            probe.bind(("127.0.0.1", port + 1))
            return port


class Vault:
    """Has the key `histone`, and the role `histone` at `jwt` for `account_token()`."""

    def __init__(self) -> None:
        self._folder = tempfile.TemporaryDirectory(prefix="histone-vault-")
        self.home = Path(self._folder.name)
        self.ca_file = self.home / "vault-ca.pem"
        self._port = _first_of_two_free_ports()
        self.address = f"https://127.0.0.1:{self._port}"
        self._cluster = Signer()

    def __enter__(self) -> Self:
        log = self.home / "log"
        flags = ["-dev-tls", f"-dev-tls-cert-dir={self.home}", "-dev-no-store-token"]
        flags += [f"-dev-listen-address=127.0.0.1:{self._port}", "-dev-root-token-id=made-up"]
        with log.open("wb") as output:
            self._process = subprocess.Popen(
                ["vault", "server", *flags], stdout=output, stderr=output, cwd=self.home
            )
        try:
            self._unseal_key = eventually(
                lambda: re.search(r"Unseal Key: (\S+)\n", log.read_text())
            )
            self._set_up()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._process.kill()
        self._process.wait()
        self._folder.cleanup()

    def call(self, path: str, method: str = "POST", token: str = "made-up", **body: Any) -> Any:
        context = ssl.create_default_context(cafile=self.ca_file)
        context.verify_flags = ssl.VERIFY_DEFAULT
        opener = urllib.request.build_opener(
            urllib.request.ProxyHandler({}), urllib.request.HTTPSHandler(context=context)
        )
        request = urllib.request.Request(
            f"{self.address}/v1/{path}",
            json.dumps(body).encode(),
            {"X-Vault-Token": token},
            method=method,
        )
        with opener.open(request, timeout=30) as answer:
            return json.loads(answer.read() or "{}")

    def seal(self) -> None:
        self.call("sys/seal")

    def unseal(self) -> None:
        assert self._unseal_key
        self.call("sys/unseal", key=self._unseal_key[1])

    def account_token(self, audience: str = "vault") -> str:
        account = {"namespace": "archive", "serviceaccount": {"name": "histone", "uid": "1"}}
        subject = "system:serviceaccount:archive:histone"
        return self._cluster.token(
            subject, None, aud=[audience], iat=int(time.time()), **{"kubernetes.io": account}
        )

    def flags(self, *keys: str, token: str = "", login: str = "jwt") -> list[str]:
        """Logs in with `token`, or else as the service account."""
        flags = ["--transit-address", self.address, "--transit-ca", str(self.ca_file)]
        flags += [f"--transit-key={key}" for key in keys]
        if token:
            file = replace_file(self.home / "token", f"{token}\r\n".encode())
            return [*flags, f"--transit-token-file={file}"]
        file = replace_file(self.home / "jwt", self.account_token().encode())
        return [
            *flags,
            "--transit-role=histone",
            f"--transit-jwt-file={file}",
            f"--transit-login-mount={login}",
        ]

    def _set_up(self) -> None:
        public = self._cluster.key.public_key().public_bytes(
            serialization.Encoding.PEM, serialization.PublicFormat.SubjectPublicKeyInfo
        )
        self.call("sys/mounts/transit", type="transit")
        self.call("transit/keys/histone")
        self.call("sys/policies/acl/histone", policy=POLICY)
        self.call("sys/auth/jwt", type="jwt")
        self.call(
            "auth/jwt/config",
            jwt_validation_pubkeys=[public.decode()],
            jwt_supported_algs=["ES256"],
        )
        self.call(
            "auth/jwt/role/histone",
            role_type="jwt",
            user_claim="sub",
            bound_audiences=["vault"],
            token_policies=["histone"],
        )
