"""A server with callers, for tests of who may do what."""

import contextlib
import sqlite3
from collections.abc import Iterator
from datetime import UTC, datetime, timedelta
from typing import Any

from harness import oracle
from harness.api import Api, pb
from harness.pki import TlsServer


class Site:
    """A server with the key `inbox`, and one file for it."""

    def __init__(self, server: TlsServer) -> None:
        self.server = server
        self.admin = Api(server.address)
        self.inbox = oracle.KeyPair()
        self.take(self.admin, "inbox", self.inbox)
        self.file = oracle.encrypt(b"genome" * 100, self.inbox.public)

    @staticmethod
    def take(api: Api, name: str, key: oracle.KeyPair, key_type: str = "X25519") -> None:
        api.keys.ImportKey(
            pb.ImportKeyRequest(name=name, secret=key.secret, type=f"KEY_TYPE_{key_type}")
        )

    def create(self, name: str, key_type: str = "X25519") -> Any:
        request = pb.CreateKeyRequest(name=name, type=f"KEY_TYPE_{key_type}")
        return self.admin.keys.CreateKey(request).key

    def caller(self, *bindings: str, name: str = "jwt:caller") -> Api:
        for role, scope in map(str.split, bindings):
            binding = {"caller": name, "role": role, "scope": scope}
            self.admin.access.CreateRoleBinding(pb.CreateRoleBindingRequest(binding=binding))
        return self.server.api(name)

    def unbind(self, binding: str, name: str = "jwt:caller") -> None:
        role, scope = binding.split()
        request = pb.DeleteRoleBindingRequest(
            binding={"caller": name, "role": role, "scope": scope}
        )
        self.admin.access.DeleteRoleBinding(request)

    def grant(
        self,
        recipient: bytes,
        key: str = "inbox",
        lasts: timedelta = timedelta(days=1),
        by: Api | None = None,
    ) -> Any:
        request = pb.CreateGrantRequest(
            key=key, recipient=recipient, expire_time=datetime.now(UTC) + lasts
        )
        return (by or self.admin).access.CreateGrant(request).grant

    def route(self, to_key: str, key: str = "inbox") -> Any:
        """Lets files move from one stored key to another."""
        return self.admin.access.CreateGrant(pb.CreateGrantRequest(key=key, to_key=to_key)).grant

    def rewrap(self, api: Api, file: bytes | None = None, **readers: Any) -> Any:
        return api.headers.Rewrap(pb.RewrapRequest(header=file or self.file, readers=readers))

    @contextlib.contextmanager
    def database(self) -> Iterator[sqlite3.Connection]:
        """Stops the server, lends out its database, and starts it again."""
        self.admin.channel.close()
        self.server.stop()
        with contextlib.closing(sqlite3.connect(self.server.data_dir / "histone.db")) as db, db:
            yield db
        self.server.start()
        self.admin = Api(self.server.address)
