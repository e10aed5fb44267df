"""Kills, full disks and damaged databases. HISTONE_KILL_ROUNDS sets how many kills."""

import os
import resource
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta

import grpc
import pytest

from harness import oracle
from harness.api import Api, pb, reason_of, refused
from harness.server import ServerRefusedError

ROUNDS = int(os.environ.get("HISTONE_KILL_ROUNDS", "4"))
TOMORROW = datetime.now(UTC) + timedelta(days=1)


def all_pages(call, request, field):
    while True:
        page = call(request)
        yield from getattr(page, field)
        if not page.next_page_token:
            return
        request.page_token = page.next_page_token


class Acknowledged:
    """Makes changes until the server dies, and remembers each that it confirmed."""

    def __init__(self):
        self.versions, self.grants, self.request_ids = set(), set(), set()

    def work(self, address, started):
        def done(method, request):
            response, call = method.with_call(request, timeout=30)
            self.request_ids.add(dict(call.trailing_metadata())["histone-request-id"])
            started.set()
            return response

        with Api(address) as api, pytest.raises(grpc.RpcError) as end:  # noqa: PT012
            for _ in range(100_000):
                key, reader = oracle.KeyPair(), oracle.KeyPair()
                name = key.public.hex()
                done(api.keys.ImportKey, pb.ImportKeyRequest(name=name, secret=key.secret, type=1))
                self.versions.add((name, key.public))
                rotated = done(api.keys.RotateKey, pb.RotateKeyRequest(name=name)).key
                self.versions.add((name, rotated.versions[1].public_key))
                grant = pb.CreateGrantRequest(
                    key=name, recipient=reader.public, expire_time=TOMORROW
                )
                self.grants.add(done(api.access.CreateGrant, grant).grant.id)
                header, body = oracle.split(oracle.encrypt(b"genome", key.public))
                terms = {"open": {"key": name}, "readers": {"recipients": [reader.public]}}
                header = done(api.headers.Rewrap, pb.RewrapRequest(header=header, **terms)).header
                assert oracle.decrypt(header + body, reader) == b"genome"
        assert reason_of(end.value) is None, end.value

    def check(self, api):
        keys = all_pages(api.keys.ListKeys, pb.ListKeysRequest(page_size=1000), "keys")
        assert self.versions <= {(k.name, v.public_key) for k in keys for v in k.versions}
        grants = all_pages(api.access.ListGrants, pb.ListGrantsRequest(page_size=1000), "grants")
        assert self.grants <= {grant.id for grant in grants}
        request = pb.ListAuditRecordsRequest(page_size=1000)
        records = all_pages(api.admin.ListAuditRecords, request, "records")
        assert self.request_ids <= {record.event.request_id for record in records}
        api.admin.VerifyAudit(pb.VerifyAuditRequest())


def test_nothing_acknowledged_is_lost_to_a_kill(new_server, rng):
    acknowledged = Acknowledged()
    new_server.start()
    for _ in range(ROUNDS):
        started = threading.Event()
        with ThreadPoolExecutor() as pool:
            workers = [
                pool.submit(acknowledged.work, new_server.address, started) for _ in range(3)
            ]
            started.wait(30)
            time.sleep(rng.uniform(0, 0.06))
            new_server.stop(signal.SIGKILL)
            for worker in workers:
                worker.result()
        new_server.start()
        with Api(new_server.address) as api:
            acknowledged.check(api)
    assert len(acknowledged.request_ids) >= ROUNDS


def test_failed_writes_release_nothing_and_the_server_recovers(new_server):
    new_server.start()
    api, key = Api(new_server.address), oracle.KeyPair()
    api.keys.ImportKey(pb.ImportKeyRequest(name="a", secret=key.secret, type=1))
    file = oracle.encrypt(b"genome", key.public)
    # No file can grow, as on a full disk.
    log_size = (new_server.data_dir / "histone.db-wal").stat().st_size
    usual = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.prlimit(new_server.pid, resource.RLIMIT_FSIZE, (log_size, usual[1]))
    with refused("STORE_UNAVAILABLE") as failure:
        api.keys.CreateKey(pb.CreateKeyRequest(name="b"))
    assert "free space" in failure.message
    with refused("STORE_UNAVAILABLE"):
        next(api.open_stream("Decrypt", [file]))

    resource.prlimit(new_server.pid, resource.RLIMIT_FSIZE, usual)
    assert api.stream("Decrypt", [file]).data == b"genome"
    new_server.restart(signal.SIGKILL)
    with Api(new_server.address) as api:
        assert [key.name for key in api.keys.ListKeys(pb.ListKeysRequest()).keys] == ["a"]
        api.admin.VerifyAudit(pb.VerifyAuditRequest())


@pytest.mark.parametrize("damage", ["emptied", "cut", "overwritten", "noise after page one"])
def test_a_damaged_database_is_reported_and_left_as_it_is(new_server, rng, damage):
    new_server.start()
    with Api(new_server.address) as api:
        api.keys.CreateKey(pb.CreateKeyRequest(name="a"))
    new_server.stop()
    database = new_server.data_dir / "histone.db"
    sound = database.read_bytes()
    damaged = {
        "emptied": b"",
        "cut": sound[: len(sound) // 2],
        "overwritten": rng.randbytes(len(sound)),
        "noise after page one": sound[:4096] + rng.randbytes(len(sound) - 4096),
    }[damage]
    database.write_bytes(damaged)
    with pytest.raises(ServerRefusedError, match="STORE_DAMAGED"):
        new_server.start()
    assert database.read_bytes() == damaged
