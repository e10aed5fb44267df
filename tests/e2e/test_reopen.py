"""A restored store stays closed until it is reopened, and a cut audit log always shows."""

import contextlib
import json
import re
import shutil
import signal
import subprocess
import time
from datetime import timedelta

import grpc
import pytest

from harness import oracle
from harness.api import Api, pb, refused
from harness.cli import Cli
from harness.observe import audit_events, eventually
from harness.paths import HISTONED
from harness.server import Server, ServerRefusedError
from harness.visas import Issuer

DAY = timedelta(days=1)


def store_flags(store):
    database = store.postgres.flags(store.database_name) if store.postgres else []
    return ["--master-key-file", store.server.master_key_file, *database]


def run_restore(server, backup, flags):
    command = [HISTONED, "restore", backup, *flags]
    return subprocess.run(command, env=server.env, cwd=server.home, capture_output=True, timeout=60)


@contextlib.contextmanager
def stopped(store, how=signal.SIGTERM):
    store.admin.channel.close()
    store.server.stop(how)
    yield
    store.server.start()
    store.admin = Api(store.server.address)


def lose_and_restore(store):
    with stopped(store):
        old = store_flags(store)
        if store.postgres:
            store.database_name = store.postgres.new_database()
            new = dict(zip(old, store_flags(store), strict=True))
            store.server.arguments = [new.get(each, each) for each in store.server.arguments]
        else:
            shutil.rmtree(store.server.data_dir)
        done = run_restore(store.server, "backup", store_flags(store))
        assert done.returncode == 0, done.stderr


def is_closed(store):
    with store.server.api("jwt:stranger") as api:
        try:
            api.access.GetCaller(pb.GetCallerRequest())
        except grpc.RpcError as error:
            return "histone reopen" in str(error)
    return False


def copy_of(store, file):
    return store.admin.stream("Convert", [file], output={"readers": {"keys": ["inbox"]}}).data


def states(cli, key):
    return [each["state"] for each in cli.json("key", "show", key)["versions"]]


def breaks(cli, *flags):
    found = json.loads(cli.run("audit", "verify", "--json", *flags, status=1).stdout)["breaks"]
    return [f"{each['first_sequence']}-{each['last_sequence']}" for each in found]


def test_only_administrators_are_served_until_reopen(store):
    cli = Cli(store.server)
    store.add("a", "study")
    store.approve("study")
    store.caller("download *").channel.close()
    cli("backup", "-o", "backup")
    lose_and_restore(store)
    assert "histone reopen" in cli.fails("backup", "-o", "closed")
    store.restart()
    assert "histone reopen" in store.server.log
    with store.server.api("jwt:caller") as download, contextlib.ExitStack() as stack:
        with refused("STORE_CLOSED"):
            store.hand_out(download, "a")
        other = cli
        if store.postgres:
            other = Cli(stack.enter_context(Server(*store_flags(store))))
        assert other.json("reopen")["was_closed"]
        store.hand_out(download, "a")
    assert not cli.json("reopen")["was_closed"]


def test_a_closed_store_destroys_nothing(store):
    cli = Cli(store.server)
    store.add("a")
    store.create("doomed")
    cli("backup", "-o", "backup")
    lose_and_restore(store)
    store.erase("a")
    cli("key", "destroy", "doomed", "--wait=0")
    store.restart()  # A start does the work that is due before it listens.
    assert store.show("a").state == pb.FILE_STATE_ERASE_SCHEDULED
    assert states(cli, "doomed") != ["destroyed"]
    cli("reopen")
    eventually(lambda: states(cli, "doomed") == ["destroyed"])


def test_the_closed_state_cannot_be_deleted(store):
    Cli(store.server)("backup", "-o", "backup")
    lose_and_restore(store)
    with pytest.raises(ServerRefusedError, match="from outside"), stopped(store):
        store.sql("DELETE FROM records WHERE id = 'restoration'")


def test_replay_takes_away_what_was_taken_away(store):
    cli = Cli(store.server)
    files = {name: store.add(name, "study") for name in ("erased", "spared", "out", "back")}
    early_copy = copy_of(store, files["erased"].header + files["erased"].body)
    revoked = store.approve("study", recipient=oracle.KeyPair().public)
    kept = store.approve("study")
    for name in "jwt:a as b", "jwt:rebound":
        cli("role", "bind", name, "download")
    for name in "disabled", "doomed", "reprieved":
        store.create(name)
    cli("key", "destroy", "reprieved", "--wait=1d")
    store.erase("spared", DAY)
    cli("backup", "-o", "backup")

    late = store.add("late")
    late_copy = copy_of(store, late.header + late.body)
    cli("decrypt", "--range=0-5", "--range=9-", "--on-behalf-of=Zoë", data=late_copy)
    cli("encrypt", "--to-key=inbox", "--sender-key=inbox", data=b"genome")
    store.erase("late", DAY)
    store.erase("erased")
    eventually(lambda: store.show("erased").state == pb.FILE_STATE_ERASED)
    cli("file", "restore", "spared")
    store.remove("study", "out", "back")
    store.put("study", "back")
    cli("grant", "revoke", revoked.id)
    for name in "jwt:a as b", "jwt:rebound":
        cli("role", "unbind", name, "download")
    for name in "jwt:rebound", "jwt:new":
        cli("role", "bind", name, "download")
    cli("key", "disable", "disabled")
    cli("key", "destroy", "doomed", "--wait=1d")
    cli("key", "restore", "reprieved")
    cli("key", "rotate", "inbox")
    store.create("new")
    expected = {name: states(cli, name) for name in ("disabled", "doomed", "reprieved")}
    head = cli.json("audit", "verify")["head"]
    cli("audit", "export", "-o", "export")

    lose_and_restore(store)
    report = cli.json("reopen", "--replay", "export")
    assert [(e["kind"], e["file_id"], e["key"], e["key_version"]) for e in report["lost"]] == [
        ("file", "late", "inbox", 1),
        ("key_version", None, "inbox", 2),
        ("key_version", None, "new", 1),
    ]
    assert report["replayed"] == head
    assert not is_closed(store)
    for file in early_copy, late_copy, late.header + late.body, files["erased"].header:
        assert "ERASED" in cli.fails("decrypt", data=file)
    eventually(lambda: store.show("erased").state == pb.FILE_STATE_ERASED)
    assert store.show("spared").state == pb.FILE_STATE_ACTIVE
    assert [store.show(name).datasets for name in ("out", "back")] == [[], ["study"]]
    assert [each["id"] for each in cli.json("grant", "list")["grants"]] == [kept.id]
    assert [each["caller"] for each in cli.json("role", "list")["bindings"]] == ["jwt:rebound"]
    assert {name: states(cli, name) for name in expected} == expected
    actions = {event.action for event in audit_events(store.admin)}
    assert {"ReplayEraseFile", "ReplayRevokeGrant", "ReplayDeleteRoleBinding", "Reopen"} <= actions
    assert "the store is open" in cli.fails("reopen", "--replay", "export")

    # The replayed changes can be replayed in their turn.
    cli("audit", "export", "-o", "second")
    lose_and_restore(store)
    cli("reopen", "--replay", "second")
    assert [each["id"] for each in cli.json("grant", "list")["grants"]] == [kept.id]
    assert "ERASED" in cli.fails("decrypt", data=late_copy)


def test_a_key_that_files_need_again_is_not_destroyed(store):
    cli = Cli(store.server)
    store.add("a")
    cli("backup", "-o", "backup")
    cli("key", "rotate", "inbox")
    store.admin.datasets.MigrateFiles(pb.MigrateFilesRequest(to_key="inbox"))
    cli("key", "destroy", "inbox", "--key-version=1", "--wait=0")
    cli("audit", "export", "-o", "export")
    lose_and_restore(store)
    assert b"lost: the migration off version 1" in cli("reopen", "--replay", "export")
    assert states(cli, "inbox") == ["disabled"]


@pytest.mark.parametrize(("migrated", "state"), [(["a"], "disabled"), ([], "destroyed")])
def test_abandoning_some_files_gives_up_no_others(store, migrated, state):
    cli = Cli(store.server)
    store.add("abandoned")
    for name in migrated:
        store.add(name, "moved")
    cli("backup", "-o", "backup")
    cli("key", "rotate", "inbox")
    if migrated:
        cli("migrate", "--registered", "--to-key=inbox", "--dataset=moved")
    cli("key", "destroy", "inbox", "--key-version=1", "--wait=0", "--abandon-files")
    cli("audit", "export", "-o", "export")
    lose_and_restore(store)
    assert (b"lost: the migration" in cli("reopen", "--replay", "export")) == bool(migrated)
    eventually(lambda: states(cli, "inbox") == [state])


def test_a_key_whose_files_were_erased_is_destroyed_again(store):
    cli = Cli(store.server)
    store.add("a")
    cli("backup", "-o", "backup")
    store.erase("a")
    eventually(lambda: store.show("a").state == pb.FILE_STATE_ERASED)
    cli("key", "destroy", "inbox", "--wait=1s")
    eventually(lambda: states(cli, "inbox") == ["destroyed"])
    cli("audit", "export", "-o", "export")
    lose_and_restore(store)
    assert b"migration" not in cli("reopen", "--replay", "export")
    eventually(lambda: states(cli, "inbox") == ["destroyed"])


def test_a_bad_export_changes_and_opens_nothing(store, cli):
    for number in range(6):
        cli("key", "create", f"{store.database_name}k{number}")
    foreign = cli("audit", "export").splitlines()
    own = Cli(store.server)
    grant = store.grant(store.researcher.public)
    own("backup", "-o", "backup")
    own("grant", "revoke", grant.id)
    request = pb.BatchRewrapRequest(headers=[store.file] * 700, readers={"keys": ["inbox"]})
    for _ in range(3):
        store.admin.headers.BatchRewrap(request)
    lines = own("audit", "export").splitlines()
    filtered = own("audit", "export", "--limit=3").splitlines()
    lose_and_restore(store)
    for words, export in [
        ("was filtered", filtered),
        ("another store", foreign),
        ("was edited", [*lines[:-1], lines[-1].replace(b'"OK"', b'"NO"')]),
        ("starts too late", lines[3:]),
        ("has a gap", lines[:-2] + lines[-1:]),
        ("oldest first", lines + lines[-1:]),
        ("no whole audit record", [*lines[:-1], lines[-1][:50]]),
        ("ends before the backup", lines[:1]),
        ("ends before the backup", []),
        ("after the restore", own("audit", "export").splitlines()),
    ]:
        (store.server.home / "export").write_bytes(b"\n".join(export))
        assert words in own.fails("reopen", "--replay", "export")
        assert is_closed(store)
        assert len(own.json("grant", "list")["grants"]) == 1
    (store.server.home / "export").write_bytes(b"\n".join(lines[2:]))
    assert own.json("reopen", "--replay", "export")["change_count"] == 1


def test_replay_ends_grants_to_stored_keys(store):
    cli = Cli(store.server)
    for name in "kept", "shortened", "revoked":
        store.create(name)
        store.route(name)
    cli("backup", "-o", "backup")
    store.route("kept")
    cli("grant", "add", "--key=inbox", "--to-key=shortened", "--expires=2999-01-01")
    cli("grant", "revoke", "--key=inbox", "--to-key=revoked")
    before = cli.json("grant", "list")["grants"]
    cli("audit", "export", "-o", "export")
    lose_and_restore(store)
    assert cli.json("reopen", "--replay", "export")["change_count"] == 2
    assert cli.json("grant", "list")["grants"] == before


def test_replay_shortens_grants_as_a_later_passport_did(store):
    cli, recipient = Cli(store.server), oracle.KeyPair().public
    # Both names look like the place where the audit record tells of a grant's end.
    user = 'a"; "new" until 2999-01-01T00:00:00Z; b'
    odd = 'odd" until 2999-01-01T00:00:00Z; "study'
    store.add("a", "kept", "new", odd, "study")
    with Issuer() as issuer:
        store.server.arguments += [*issuer.as_broker(), *issuer.trusted("dataset=*")]
        store.restart()

        def present(minutes):
            visas = [
                issuer.visa(dataset, subject=user, claims={"exp": int(time.time()) + 60 * left})
                for dataset, left in minutes.items()
            ]
            request = pb.CreateGrantsFromPassportRequest(
                recipient=recipient, passport=issuer.passport(*visas, subject=user)
            )
            assert len(store.admin.access.CreateGrantsFromPassport(request).grants) == len(minutes)

        present({"kept": 50, odd: 50, "study": 50})
        cli("backup", "-o", "backup")
        present({})
        present({"new": 10, odd: 20, "study": 30})
    before = [each for each in cli.json("grant", "list")["grants"] if each["dataset"] != "new"]
    cli("audit", "export", "-o", "export")
    lose_and_restore(store)
    change_count = cli.json("reopen", "--replay", "export")["change_count"]
    assert (cli.json("grant", "list")["grants"], change_count) == (before, 1)

    cli("audit", "export", "-o", "second")
    assert b"ReplayCreateGrantsFromPassport" in (store.server.home / "second").read_bytes()


def test_a_replay_that_broke_off_can_be_run_again(store):
    cli = Cli(store.server)
    cli("backup", "-o", "backup")
    store.create("new")
    for command in "disable", "enable", "disable":
        cli("key", command, "inbox")
    records = store.admin.admin.ListAuditRecords(pb.ListAuditRecordsRequest()).records
    cli("audit", "export", "-o", "export")
    lose_and_restore(store)
    part = store.admin.admin.ReplayAudit(pb.ReplayAuditRequest(records=records[:-1]))
    assert part.change_count == 2
    store.restart()
    assert is_closed(store)
    report = cli.json("reopen", "--replay", "export")
    assert (report["change_count"], len(report["lost"])) == (1, 1)
    assert states(cli, "inbox") == ["disabled"]


def test_no_number_is_used_twice_and_the_loss_can_be_accepted(store):
    cli = Cli(store.server)
    cli("backup", "-o", "backup")
    heads = []
    for _ in range(2):
        store.create("later")
        head = cli.json("audit", "verify")["head"]
        heads.append(int(head.partition(":")[0]))
        lose_and_restore(store)
        kept, restored = cli.json("audit", "list")["records"]
        assert restored["sequence"] > max(heads)
    [skipped] = cli.json("audit", "verify")["restores"]
    assert skipped["first_sequence"] == kept["sequence"] + 1
    [span] = breaks(cli, "--head", head)
    accepted = cli.json("audit", "accept-break", "--records", span, "--reason", "restored")
    assert "lost every record after 1" in accepted["description"]
    cli("audit", "verify", "--head", head)
    cli("audit", "prune", "--before", "0")
    cli("audit", "verify")


@pytest.mark.parametrize("sequence", [1, 50])
def test_a_break_that_only_a_head_shows_can_be_accepted(store, sequence):
    cli, head = Cli(store.server), ["--head", f"{sequence}:{'ab' * 32}"]
    [span] = breaks(cli, *head)
    cli("audit", "accept-break", "--records", span, "--reason", "snapshot", *head)
    assert int(cli.json("audit", "verify", *head)["head"].partition(":")[0]) > sequence


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL], ids=["stop", "crash"])
def test_a_log_cut_while_the_server_was_stopped_needs_no_head(store, how):
    cli = Cli(store.server)
    for _ in range(4):
        store.grant(oracle.KeyPair().public)
    generation = store.sql("SELECT generation FROM store_header")
    for _ in range(3):
        cli("inspect", data=store.file)
    assert store.sql("SELECT generation FROM store_header") == generation
    # After a crash, only what the last change sealed is known.
    kept, sealed = (6, 8) if how == signal.SIGTERM else (2, 5)
    with stopped(store, how):
        store.sql(f"DELETE FROM audit_log WHERE sequence > {kept}")
    assert re.search(f"no longer in the database.*{sealed}:", store.server.log)
    store.create("later")
    store.restart()
    assert breaks(cli) == [f"{kept + 1}-{sealed + 1}"]
    cli("audit", "accept-break", "--reason", "cut")
    cli("audit", "verify")


def test_a_restore_replaces_only_a_store_that_never_held_a_key(store):
    Cli(store.server)("backup", "-o", "backup")
    backup = store.server.home / "backup"
    with stopped(store):
        store.sql("CREATE TABLE kept AS SELECT * FROM records", "DELETE FROM records")
        assert b"never overwrites" in run_restore(store.server, backup, store_flags(store)).stderr
        store.sql("INSERT INTO records SELECT * FROM kept")
    if store.postgres:
        store.database_name = store.postgres.new_database()
    with Server(*store_flags(store), "--new-store") as empty:
        empty.arguments.remove("--new-store")
        cli = Cli(empty)
        cli("role", "bind", "jwt:early", "download")
        if store.postgres:
            empty.restore(backup)
            assert "restore has replaced" in cli.fails("key", "create", "stray")
            cli.fails("inspect", data=store.file)
            empty.restart()
        else:
            assert b"another histoned" in run_restore(empty, backup, empty.arguments).stderr
            empty.stop()
            assert run_restore(empty, "-", empty.arguments).returncode == 1
            assert b"jwt:early" in (empty.data_dir / "histone.db").read_bytes()
            empty.restore(backup)
            empty.start()
        assert cli("decrypt", data=store.file)
        assert cli.json("role", "list")["bindings"] == []
        cli("audit", "verify")


def test_a_replay_knows_which_indexes_went_with_their_file(store):
    cli = Cli(store.server)
    store.add_indexed("a", "along", "own")
    store.add_indexed("spared", "spared.bai")
    cli("backup", "-o", "backup")
    store.put("study", "a")
    store.approve("study", person="Åsa")
    store.hand_out(store.admin, "a")
    cli("file", "erase", "own", "--reason=; along with its file")
    cli("file", "erase", "a", "spared", "--reason=case 17")
    cli("file", "restore", "spared")
    for export in "first", "second":
        cli("audit", "export", "-o", export)
        lose_and_restore(store)
        cli("reopen", "--replay", export)
        waiting = cli.json("file", "list", "--erased")["files"]
        assert [each["id"] for each in waiting] == ["a", "along", "own"]
    assert b'"person":' in (cli.folder / "first").read_bytes()
    assert cli.json("file", "restore", "a")["index_ids"] == ["along"]
    assert store.show("own").state == pb.FILE_STATE_ERASE_SCHEDULED
