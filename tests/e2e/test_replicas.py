"""Connections that come and go, replicas that are not ready, and databases with standbys."""

import contextlib
import os
import queue
import signal
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor

import pytest

from harness import disk, oracle
from harness.api import Api, pb, refused, requests
from harness.cli import Cli
from harness.observe import eventually, ready
from harness.pki import replace_file
from harness.relay import losing_first_call
from harness.server import PATIENCE_SECONDS, Server
from harness.slow import slow


def test_a_change_that_a_server_may_have_seen_is_not_sent_again(server, cli):
    with losing_first_call(server, says_so=False) as relay:
        cli.fails("--plaintext", "--server", relay.address, "key", "create", "unsure", status=3)
    assert "NOT_FOUND" in cli.fails("key", "show", "unsure")


@pytest.mark.parametrize("cancels", [False, True])
@pytest.mark.parametrize("size", [0, 1000, 6 << 20])
def test_a_stream_from_a_pipe_that_no_server_saw_is_sent_again(
    server, cli, archive, rng, size, cancels
):
    content = rng.randbytes(size)
    with losing_first_call(server, says_so=True, cancels=cancels) as relay:
        flags = ["--plaintext", "--server", relay.address]
        file = cli(*flags, "encrypt", "--to-key", "archive", data=content)
    assert oracle.decrypt(file, archive) == content


def test_a_stream_whose_data_has_begun_fails_rather_than_lose_some(server, cli, archive, rng):
    before = cli("audit", "export")
    with losing_first_call(server, says_so=True, after=1 << 20) as relay:
        flags = ["--plaintext", "--server", relay.address]
        cli.fails(*flags, "encrypt", "--to-key", "archive", data=rng.randbytes(6 << 20), status=3)
    assert cli("audit", "export") == before


def test_a_stream_is_acknowledged_before_it_has_a_reply(api):
    rest = queue.SimpleQueue()
    call = api.files.Verify.future(requests("Verify", {}, iter(rest.get, None)), timeout=30)
    assert "histone-request-id" in dict(call.initial_metadata())
    assert not call.done()
    rest.put(None)


@pytest.fixture
def new_replica(tmp_path, recipient):
    """Separate stores with the same key stand in for replicas, so that one can fail alone."""
    with contextlib.ExitStack() as stack:

        def start(*flags):
            server = Server(*flags, "--import-key", f"a {recipient.sec}")
            server.arguments += ["--listen", "127.0.0.1:0", "--listen", server.address]
            server.arguments += ["--insecure-plaintext-role", "admin"]
            disk.preload_faults(server)
            return stack.enter_context(server)

        yield start


@pytest.fixture
def small_file(tmp_path, recipient):
    return replace_file(tmp_path / "small", oracle.encrypt(b"x", recipient.public))


def flags_for(*addresses):
    return ["--plaintext", "--server", ",".join(addresses)]


@contextlib.contextmanager
def not_ready(server):
    with Api(server.address) as api:
        with disk.injected(server, "space"):
            with refused("STORE_UNAVAILABLE"):
                api.keys.CreateKey(pb.CreateKeyRequest(name="lost"))
            eventually(lambda: not ready(api))
            yield
        eventually(lambda: ready(api))


def verified_by(server):
    return server.log.count('"rpc":"Verify"')


class Verifiers:
    """A client for each list of flags, which verifies `file` over and over. No call may fail."""

    def __init__(self, cli, file, *flag_lists):
        # Only those that a server asked for. gRPC opens more connections than it needs.
        self.reconnects = 0
        self._cli, self._log = cli, file.with_suffix(".log")
        self._commands = [["verify", *flags, *[file.name] * 2000] for flags in flag_lists]
        self._processes = [None] * len(flag_lists)
        self._read = 0

    def __enter__(self):
        self._errors = self._log.open("ab")
        self.check()
        return self

    def __exit__(self, *_):
        for process in self._processes:
            with process:
                process.kill()
        self._errors.close()
        self._read_log()

    def check(self):
        """Also replaces the clients that have finished."""
        for number, process in enumerate(self._processes):
            if process is None or process.poll() is not None:
                self._read_log()
                assert process is None or process.returncode == 0
                self._processes[number] = self._cli.popen(
                    *self._commands[number],
                    env={"GRPC_VERBOSITY": "info", "GRPC_TRACE": "subchannel"},
                    cwd=self._log.parent,
                    stdin=subprocess.DEVNULL,
                    stdout=subprocess.DEVNULL,
                    stderr=self._errors,
                )
        self._read_log()

    def until(self, condition):
        eventually(lambda: self.check() or condition())

    def _read_log(self):
        with self._log.open("rb") as log:
            log.seek(self._read)
            text = log.read()
        text = text[: text.rfind(b"\n") + 1]
        self._read += len(text)
        self.reconnects += text.count(b"reports TRANSIENT_FAILURE: UNAVAILABLE: GOAWAY received")
        messages = [line for line in text.split(b"\n") if b"histone: " in line]
        assert [line for line in messages if b"same data key" not in line] == []


@pytest.mark.parametrize(("clients", "reconnects"), [(12, 50), pytest.param(32, 1000, marks=slow)])
def test_reconnects_under_load_fail_no_call(new_replica, small_file, clients, reconnects):
    servers = [new_replica("--max-connection-age", "1s") for _ in range(2)]
    addresses = [server.tcp_address for server in servers]
    flag_lists = [flags_for(*addresses), flags_for(addresses[0])] * (clients // 2)
    start = time.monotonic()
    with Verifiers(Cli(servers[0]), small_file, *flag_lists) as load:
        while load.reconnects < reconnects:
            assert time.monotonic() < start + 3 * PATIENCE_SECONDS, f"only {load.reconnects} seen"
            time.sleep(0.2)
            load.check()
    calls = sum(map(verified_by, servers))
    print(f"{load.reconnects} reconnects and {calls} calls in {time.monotonic() - start:.0f} s")
    assert calls > reconnects


def test_calls_avoid_a_replica_for_as_long_as_it_is_not_ready(new_replica, small_file):
    good, bad = (new_replica("--max-connection-age", "1s") for _ in range(2))
    cli, both = Cli(good), flags_for(bad.tcp_address, good.tcp_address)
    with contextlib.ExitStack() as outage:
        outage.enter_context(not_ready(bad))
        for number in range(8):
            cli("key", "create", f"key{number}", *both)
        with Verifiers(cli, small_file, both) as load:
            load.until(lambda: load.reconnects >= 6)
            assert verified_by(bad) == 0
            outage.close()
            load.until(lambda: verified_by(bad) > 0)


def test_a_replica_that_stops_fails_no_call(new_replica, small_file):
    staying, leaving = new_replica(), new_replica("--drain-timeout", "10m")
    both = flags_for(staying.tcp_address, leaving.tcp_address)
    with Verifiers(Cli(staying), small_file, both) as load:
        load.until(lambda: verified_by(leaving) > 0)
        leaving.stop()
        before = verified_by(staying)
        load.until(lambda: verified_by(staying) > before + 20)


def test_a_client_that_watches_readiness_does_not_hold_up_a_shutdown(new_replica, small_file):
    servers = [new_replica("--drain-timeout", "10m") for _ in range(2)]
    both = flags_for(*(server.tcp_address for server in servers))
    with Cli(servers[0]).popen("verify", *both, *[small_file] * 40, "-") as process:
        eventually(lambda: sum(map(verified_by, servers)) == 40)
        # The call for stdin keeps the client alive, and one of the servers busy.
        process.stdin.write(small_file.read_bytes())
        process.stdin.flush()
        with ThreadPoolExecutor(2) as pool:
            stopping = [pool.submit(server.stop) for server in servers]
            eventually(lambda: any(each.done() for each in stopping))
            process.communicate(timeout=PATIENCE_SECONDS)
            for each in stopping:
                each.result()


@pytest.mark.parametrize("other", ["none", "not ready", "dead", "silent"])
def test_with_no_replica_ready_a_server_says_why(new_replica, small_file, other):
    server = new_replica()
    cli, flags = Cli(server), flags_for(server.tcp_address.replace("127.0.0.1", "localhost"))
    with contextlib.ExitStack() as stack:
        if other != "none":
            second = new_replica()
            flags = flags_for(second.tcp_address, server.tcp_address)
        if other == "not ready":
            stack.enter_context(not_ready(second))
        elif other == "dead":
            second.stop(signal.SIGKILL)
        elif other == "silent":
            os.kill(second.pid, signal.SIGSTOP)
            stack.callback(os.kill, second.pid, signal.SIGCONT)
        stack.enter_context(not_ready(server))
        assert "STORE_UNAVAILABLE" in cli.fails("verify", small_file, *flags)
        assert "STORE_UNAVAILABLE" in cli.fails("key", "create", "b", *flags)
        assert b"a" in cli("key", "list", *flags)
