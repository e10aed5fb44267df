"""64 clients do a bit of everything at once, and check every answer. `./dev load` runs it long."""

import collections
import contextlib
import hashlib
import os
import queue
import random
import statistics
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from pathlib import Path

import grpc

from harness import oracle
from harness.api import Api, byte_ranges, pb, pieces, reason_of
from harness.cli import Cli
from harness.observe import ready
from harness.server import Server

SECONDS = int(os.environ.get("HISTONE_LOAD_SECONDS", "3"))
CLIENTS = 64
MAX_STREAMS = 48
MIB = 1 << 20


class Client:
    """Has a connection, a file and a key of its own, so that no other's answer could pass."""

    def __init__(self, api, archive, seed):
        self.api, self.archive, self.rng = api, archive, random.Random(seed)
        self.key = oracle.KeyPair()
        self.readers = {"recipients": [self.key.public]}
        self.content = self.rng.randbytes(self.rng.randrange(1000, 2 ** self.rng.randrange(11, 22)))
        self.file = oracle.encrypt(self.content, archive.public, method=self.rng.randrange(2))
        self.header, self.body = oracle.split(self.file)

    def some_ranges(self):
        starts = self.rng.sample(range(len(self.content)), 3)
        return [(start, start + self.rng.randrange(1, 100_000)) for start in starts]

    def decrypt(self):
        assert self.api.stream("Decrypt", pieces(self.file)).data == self.content

    def read_ranges(self):
        ranges = self.some_ranges()
        reply = self.api.seek("Decrypt", self.header, self.body, ranges=byte_ranges(ranges))
        assert reply.data == oracle.select(self.content, ranges)

    def encrypt(self):
        reply = self.api.stream("Encrypt", pieces(self.content), output={"readers": self.readers})
        assert oracle.decrypt(reply.data, self.key) == self.content

    def splice(self):
        ranges = self.some_ranges()
        terms = {"ranges": byte_ranges(ranges), "readers": self.readers}
        reply = self.api.seek("Splice", self.header, self.body, **terms)
        assert oracle.decrypt(reply.data, self.key) == oracle.select(self.content, ranges)

    def convert(self):
        output = {"format": self.rng.choice(["saltpack", "bdap"]), "readers": {"keys": ["other"]}}
        converted = self.api.stream("Convert", pieces(self.file), output=output).data
        assert self.api.stream("Decrypt", pieces(converted)).data == self.content

    def verify(self):
        reply = self.api.open_stream("Verify", pieces(self.file))
        assert reply.checksums.plaintext_sha256 == hashlib.sha256(self.content).digest()

    def rewrap(self):
        request = pb.RewrapRequest(header=self.header, readers=self.readers)
        assert self.opens_the_same(self.api.headers.Rewrap(request).header)

    def rewrap_batch(self):
        request = pb.BatchRewrapRequest(headers=[self.header] * 100, readers=self.readers)
        results = self.api.headers.BatchRewrap(request).results
        assert len(results) == 100
        assert self.opens_the_same(self.rng.choice(results).header)

    def opens_the_same(self, header):
        before = oracle.open_header(self.header, self.archive)
        return oracle.open_header(header, self.key).keys == before.keys

    def send_damaged(self):
        damaged = self.file[:-1] + bytes([self.file[-1] ^ 1])
        try:
            self.api.stream("Decrypt", pieces(damaged))
        except grpc.RpcError as error:
            if reason_of(error) != "DAMAGED":
                raise
        else:
            raise AssertionError("a damaged file was accepted")

    def walk_away(self):
        stream = self.api.open_stream("Decrypt", pieces(self.file))
        assert self.content.startswith(next(stream).data)
        stream.cancel()

    def grant_and_revoke(self):
        expiry = datetime.now(UTC) + timedelta(days=1)
        request = pb.CreateGrantRequest(
            key="archive", recipient=oracle.KeyPair().public, expire_time=expiry
        )
        grant = self.api.access.CreateGrant(request).grant
        [revoked] = self.api.access.RevokeGrant(pb.RevokeGrantRequest(id=grant.id)).grants
        assert (revoked.recipient, revoked.HasField("revoke_time")) == (request.recipient, True)

    def work_until(self, enough):
        often = [self.decrypt, self.read_ranges, self.encrypt, self.splice, self.convert]
        often += [self.verify, self.rewrap, self.rewrap_batch, self.send_damaged, self.walk_away]
        counts = collections.Counter()
        while not (enough.is_set() and counts["checked"]):
            try:
                self.rng.choice([*often * 10, self.grant_and_revoke])()
                counts["checked"] += 1
            except grpc.RpcError as error:
                if reason_of(error) != "OVERLOADED":
                    raise
                counts["turned away"] += 1
                time.sleep(0.05)
        return counts


@contextlib.contextmanager
def overloaded(api):
    """Holds streams open until the server turns one away."""
    chunks, held = queue.SimpleQueue(), []
    output = {"readers": {"keys": ["archive"]}}
    try:
        for _ in range(MAX_STREAMS + 1):
            held.append(api.open_stream("Encrypt", iter(chunks.get, None), output=output))
            next(held[-1])
        raise AssertionError("no stream was turned away")
    except grpc.RpcError as error:
        assert error.code() == grpc.StatusCode.RESOURCE_EXHAUSTED  # noqa: PT017
        yield
    finally:
        for stream in held:
            stream.cancel()
            chunks.put(None)


def seconds_for_health_check(api):
    start = time.monotonic()
    assert ready(api)
    return time.monotonic() - start


def resident_mib(pid):
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGESIZE") / MIB


def test_mixed_load(rng):
    settings = ["--max-streams", str(MAX_STREAMS), "--log-level", "warning"]
    with Server(*settings) as server, contextlib.ExitStack() as stack:
        api, *apis = [stack.enter_context(Api(server.address)) for _ in range(CLIENTS + 1)]
        archive = oracle.KeyPair().save(server.home / "archive")
        Cli(server)("key", "import", "archive", archive.sec)
        Cli(server)("key", "create", "other", "--type", "ed25519")
        clients = [Client(each, archive, rng.random()) for each in apis]

        enough, memory, health = threading.Event(), [], []
        with ThreadPoolExecutor(CLIENTS) as pool:
            running = [pool.submit(client.work_until, enough) for client in clients]
            try:
                end = time.monotonic() + SECONDS
                while time.monotonic() < end and not any(each.done() for each in running):
                    memory.append(resident_mib(server.pid))
                    health.append(seconds_for_health_check(api))
                    time.sleep(0.25)
                with overloaded(api):
                    health.append(seconds_for_health_check(api))
            finally:
                enough.set()
            counts = sum((each.result() for each in running), collections.Counter())
        Cli(server)("audit", "verify")

    print(f"\n{dict(counts)}; {len(health)} health checks, the slowest {max(health):.2f} s")
    # A short run ends while the allocator is still warming up.
    if SECONDS >= 60:
        quarter = len(memory) // 4
        medians = [statistics.median(memory[i * quarter :][:quarter]) for i in range(4)]
        print("Median MiB resident in each quarter:", *map(round, medians))
        assert medians[3] <= 1.1 * medians[1]
