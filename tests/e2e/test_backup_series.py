"""`histone backup --into`, which a scheduled job runs."""

import itertools
import shutil
from datetime import UTC, datetime

import pytest

from harness.cli import Cli
from harness.server import Server

years = itertools.count(1900)


def run(cli, folder, *flags, status=0):
    """Returns the new backup, renamed so that the next can follow within the second."""
    before = set(folder.glob("*.backup"))
    result = cli.run("backup", "--into", folder, "--keep", "2", *flags, status=status)
    (new,) = set(folder.glob("*.backup")) - before
    return new.rename(folder / f"histone-{next(years)}0101T000000Z.backup"), result.stderr.decode()


def test_only_the_stores_own_backups_are_pruned(store, cli, tmp_path):
    foreign, unknown = (tmp_path / f"histone-100{i}0101T000000Z.backup" for i in range(2))
    cli("backup", "-o", foreign)
    unknown.write_bytes(b"histone-backup")
    job = Cli(store.server)
    job("role", "bind", "jwt:job", "backup")
    made = [run(job, tmp_path, *store.server.flags("jwt:job"))[0] for _ in range(4)]
    assert sorted(tmp_path.glob("*.backup")) == [foreign, unknown, *made[2:]]


def test_another_store_fails_the_job_and_displaces_nothing(cli, tmp_path):
    good = [run(cli, tmp_path)[0] for _ in range(2)]
    with Server() as empty:
        for _ in range(3):
            assert "another store" in run(Cli(empty), tmp_path, status=1)[1]
        (tmp_path / "last-audit-head").unlink()
        run(Cli(empty), tmp_path)
    backups = sorted(tmp_path.glob("*.backup"))
    assert (backups[:2], len(backups)) == (good, 4)


def test_a_store_that_went_back_fails_the_job_and_prunes_nothing(new_server, tmp_path):
    cli, snapshot = Cli(new_server), new_server.home / "snapshot"
    new_server.start()
    new_server.stop()
    shutil.copytree(new_server.data_dir, snapshot)
    new_server.start()
    cli("key", "create", "later")
    good = [run(cli, tmp_path)[0] for _ in range(2)]
    head = (tmp_path / "last-audit-head").read_text()
    new_server.stop()
    shutil.rmtree(new_server.data_dir)
    snapshot.rename(new_server.data_dir)
    new_server.start()
    for _ in range(3):
        assert "AUDIT_BROKEN" in run(cli, tmp_path, status=1)[1]
    assert all(backup.exists() for backup in good)
    assert (tmp_path / "last-audit-head").read_text() == head


def test_the_job_goes_on_after_the_log_was_pruned_past_its_head(store, tmp_path):
    cli = Cli(store.server)
    run(cli, tmp_path)
    for name in "abc":
        cli("key", "create", name)
    cli("audit", "prune", "--before", datetime.now(UTC).isoformat())
    run(cli, tmp_path)


@pytest.mark.parametrize(
    "flags", ["", "-o a --into b", "-o a --keep 1", "--into a --keep 0", "--into a --from b"]
)
def test_flags_that_do_not_go_together(cli, flags):
    cli.fails("backup", *flags.split(), status=2)
