"""Nothing irreversible follows from a jump of the clock, and honest waits still end."""

import contextlib
import os
import shutil
import signal
import time
from datetime import UTC, datetime, timedelta

import pytest

from harness import oracle
from harness.api import Api, pb
from harness.cli import Cli
from harness.clock import WrongClock
from harness.observe import audit_events, eventually, scrape
from harness.paths import DATA, SANITIZED
from harness.pki import replace_file
from harness.postgres import Postgres
from harness.server import Server

pytestmark = pytest.mark.skipif(SANITIZED, reason="libfaketime must be loaded first")

RIGHT = timedelta(0)
MONTH = timedelta(days=30)
YEAR = timedelta(days=365)
UNHARMED = (pb.KEY_STATE_DESTROY_SCHEDULED, pb.FILE_STATE_ERASE_SCHEDULED, 1)
ALL_DONE = (pb.KEY_STATE_DESTROYED, pb.FILE_STATE_ERASED, 2)


class Machine:
    """A server with a clock of its own."""

    def __init__(self, server):
        self.server, self.clock = server, WrongClock(server)

    def start(self, ahead=RIGHT):
        self.clock.set(ahead)
        self.server.start()
        self.api = Api(self.server.address)
        return self

    def stop(self, how=signal.SIGTERM):
        self.api.channel.close()
        self.server.stop(how)

    def jump(self, ahead):
        self.clock.set(ahead)
        self.keep_house()

    def keep_house(self):
        """Returns once all that was due has been done. Each destruction takes a new round."""
        for _ in range(2):
            name = f"probe-{os.urandom(4).hex()}"
            self.api.keys.CreateKey(pb.CreateKeyRequest(name=name))
            self.destroy(name, RIGHT)
            eventually(lambda name=name: self.versions(name)[0].state == pb.KEY_STATE_DESTROYED)

    def destroy(self, name, wait):
        self.api.keys.DestroyKeyVersion(pb.DestroyKeyVersionRequest(name=name, wait=wait))

    def versions(self, name):
        return self.api.keys.GetKey(pb.GetKeyRequest(name=name)).key.versions

    def file(self):
        return self.api.datasets.GetFile(pb.GetFileRequest(id="doomed")).file

    def begin_waits(self, wait=MONTH):
        self.api.keys.CreateKey(pb.CreateKeyRequest(name="rotating", rotation_period=wait))
        self.api.keys.CreateKey(pb.CreateKeyRequest(name="doomed"))
        self.destroy("doomed", wait)
        header, _ = oracle.split(oracle.encrypt(b"ACGT", self.versions("rotating")[0].public_key))
        files = [{"id": "doomed", "header": header}]
        self.api.datasets.RegisterFiles(pb.RegisterFilesRequest(files=files))
        self.api.datasets.EraseFile(pb.EraseFileRequest(id="doomed", wait=wait))

    def fates(self):
        rotated = min(len(self.versions("rotating")), 2)
        return self.versions("doomed")[0].state, self.file().state, rotated

    def assert_waits_end_in(self, wait):
        for end in self.versions("doomed")[0].destroy_time, self.file().erase_time:
            assert abs(end.ToDatetime(UTC) - datetime.now(UTC) - wait) < timedelta(minutes=5)

    def jumps(self):
        return scrape(self.server)["histone_clock_jumps_total"]


@pytest.fixture
def new_machine(tmp_path):
    key = replace_file(tmp_path / "master.key", os.urandom(32).hex().encode())
    key.chmod(0o600)
    with contextlib.ExitStack() as stack:

        def make(*flags, master_key=key):
            server = Server("--master-key-file", master_key, *flags)
            server.arguments += ["--min-destroy-wait", "0", "--metrics-listen", "127.0.0.1:0"]
            stack.callback(server.close)
            return Machine(server)

        yield make


def new_database(engine):
    """On a wrong clock, the database's certificate would not be valid."""
    return engine.flags(engine.new_database(), sslmode="require", sslrootcert="") if engine else []


@pytest.fixture
def machine(new_machine, engine):
    return new_machine(*new_database(engine))


@pytest.mark.parametrize("ahead", [YEAR, -YEAR], ids=["ahead", "behind"])
def test_a_jump_harms_nothing_and_once_undone_delays_nothing(machine, ahead):
    machine.start().begin_waits()
    machine.jump(ahead)
    assert machine.fates() == UNHARMED
    machine.assert_waits_end_in(ahead + MONTH)
    machine.jump(RIGHT)
    assert machine.fates() == UNHARMED
    machine.assert_waits_end_in(MONTH)
    assert machine.jumps() == 2
    assert machine.server.log.count("the clock has jumped") == 2


@pytest.mark.parametrize("ahead", [YEAR, -YEAR], ids=["ahead", "behind"])
def test_a_wait_that_begins_on_a_wrong_clock_keeps_its_length(machine, ahead):
    machine.start(ahead).begin_waits()
    machine.jump(RIGHT)
    assert machine.fates() == UNHARMED
    machine.assert_waits_end_in(MONTH)


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL], ids=["stop", "crash"])
def test_a_start_on_a_wrong_clock(machine, how):
    machine.start().begin_waits()
    for ahead in YEAR, YEAR, RIGHT:
        machine.stop(how)
        machine.start(ahead).keep_house()
        assert machine.fates() == UNHARMED
        machine.assert_waits_end_in(ahead + MONTH)
    assert machine.jumps() == 1


def test_waits_add_up_over_runs_that_are_each_too_short(machine):
    machine.start().begin_waits(timedelta(seconds=4))

    def after_another_run():
        time.sleep(1)
        machine.stop()
        return machine.start().fates() == ALL_DONE

    eventually(after_another_run)


def test_a_wait_ends_though_the_clock_went_back(machine):
    machine.start().begin_waits(timedelta(seconds=2))
    machine.clock.set(-YEAR)
    eventually(lambda: machine.fates() == ALL_DONE)


def test_a_backup_that_is_restored_on_a_wrong_clock(machine, new_machine, engine, tmp_path):
    machine.start().begin_waits()
    Cli(machine.server)("backup", "-o", tmp_path / "backup")
    flags = new_database(engine)
    other = new_machine(*flags)
    arguments, other.server.arguments = other.server.arguments, other.server.arguments[:-4]
    other.server.restore(tmp_path / "backup")
    other.server.arguments = arguments
    Cli(other.start(YEAR).server)("reopen")
    other.keep_house()
    assert other.fates() == UNHARMED


def test_one_replica_with_a_wrong_clock(new_machine):
    with Postgres() as postgres:
        flags = new_database(postgres)
        right, wrong = new_machine(*flags).start(), new_machine(*flags).start(YEAR)
        right.begin_waits()
        wrong.keep_house()
        assert right.fates() == UNHARMED
        right.assert_waits_end_in(MONTH)
        right.stop()
        wrong.stop()


def test_time_that_one_replica_has_counted_does_not_shorten_anothers_wait(new_machine):
    wait = timedelta(seconds=3)
    with Postgres() as postgres:
        flags = new_database(postgres)
        old = new_machine(*flags).start()
        old.begin_waits()
        time.sleep(wait.total_seconds())
        new = new_machine(*flags).start()
        began = datetime.now(UTC)
        new.destroy("doomed", wait)
        eventually(lambda: new.versions("doomed")[0].state == pb.KEY_STATE_DESTROYED)
        assert new.versions("doomed")[0].destroy_time.ToDatetime(UTC) >= began + wait
        old.stop()
        new.stop()


def test_a_released_store_with_waits_but_no_clock(new_machine):
    release = DATA / "releases/0.2.0"
    machine = new_machine(master_key=release / "master.key")
    machine.server.data_dir.mkdir(parents=True)
    shutil.copy(release / "histone.db", machine.server.data_dir)
    machine.start(20 * YEAR).keep_house()
    cli = Cli(machine.server)
    assert b"destroy_scheduled" in cli("--json", "key", "list")
    assert b"erase_scheduled" in cli("--json", "file", "list")


def test_grants_outlive_a_jump(new_machine, engine):
    machine = new_machine(*new_database(engine), "--grant-retention", "1s").start()
    cli = Cli(machine.server)
    cli("key", "create", "inbox")
    reader = oracle.KeyPair().public
    expiry = datetime.now(UTC) + MONTH
    grant = machine.api.access.CreateGrant(
        pb.CreateGrantRequest(key="inbox", recipient=reader, expire_time=expiry)
    ).grant
    machine.jump(YEAR)
    machine.keep_house()
    machine.jump(RIGHT)
    assert list(machine.api.access.ListGrants(pb.ListGrantsRequest()).grants) == [grant]


@pytest.mark.parametrize("ahead", [YEAR, -YEAR], ids=["ahead", "behind"])
def test_audit_times_and_searches_recover(machine, ahead):
    began = datetime.now(UTC)
    machine.start().api.keys.CreateKey(pb.CreateKeyRequest(name="before"))
    machine.jump(ahead)
    machine.clock.set(RIGHT)
    machine.api.keys.CreateKey(pb.CreateKeyRequest(name="after"))
    between = datetime.now(UTC)
    machine.api.keys.CreateKey(pb.CreateKeyRequest(name="last"))

    def keys(start, end):
        events = audit_events(machine.api, start_time=start, end_time=end)
        return [each.key for each in events if each.key and not each.key.startswith("probe")]

    assert keys(began, between) == ["before", "after"]
    assert keys(began - 2 * YEAR, between + MONTH) == ["before", "after", "last"]
    assert keys(between, between + MONTH) == ["last"]
    Cli(machine.server)("audit", "verify")


def test_keeping_time_makes_no_noise(machine):
    machine.start().begin_waits()
    machine.keep_house()
    assert "SaveClock" not in [event.action for event in audit_events(machine.api)]
    assert machine.jumps() == 0
