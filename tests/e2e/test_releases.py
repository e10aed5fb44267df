"""What earlier releases stored opens, whole, in this one."""

import json
import shutil
import subprocess
from datetime import UTC, datetime, timedelta

import pytest

from harness.cli import Cli
from harness.paths import DATA, HISTONED

RELEASES = sorted(path for path in (DATA / "releases").iterdir() if path.is_dir())
WAITING = {"destroy_scheduled": "destroy_time", "erase_scheduled": "erase_time"}


def is_delayed_by_downtime(actual, expected):
    """Each release's waits were of 3650 days, and all but a few seconds of them are left."""
    end = datetime.fromisoformat(actual)
    left = end - datetime.now(UTC)
    return end >= datetime.fromisoformat(expected) and abs(left - timedelta(3650)) < timedelta(
        0, 300
    )


def holds(actual, expected):
    """A later release may add fields, but no item to a list."""
    if isinstance(expected, dict):
        if expected.get("state") in WAITING:
            name = WAITING[expected["state"]]
            if not is_delayed_by_downtime(actual[name], expected[name]):
                return False
            expected = {**expected, name: actual[name]}
        return all(holds(actual[name], value) for name, value in expected.items())
    if isinstance(expected, list):
        return len(actual) == len(expected) and all(map(holds, actual, expected))
    return actual == expected


@pytest.mark.parametrize("source", ["database", "backup"])
@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_a_released_store_opens(new_server, engine, release, source):
    new_server.arguments = [
        "--master-key-file",
        shutil.copy(release / "master.key", new_server.home),
    ]
    if engine:
        name = engine.new_database()
        new_server.arguments += engine.flags(name)
    if source == "database" and engine:
        engine.sql(f"SET ROLE {name}", (release / "postgres.sql").read_text(), database=name)
    elif source == "database":
        new_server.data_dir.mkdir(parents=True)
        shutil.copy(release / "histone.db", new_server.data_dir)
    else:
        restore = [HISTONED, "restore", release / "store.backup", *new_server.arguments]
        subprocess.run(restore, env=new_server.env, check=True, timeout=60)
    new_server.start()
    cli = Cli(new_server)
    assert cli.json("reopen")["was_closed"] == (source == "backup")

    for command, expected in json.loads((release / "expected.json").read_text()).items():
        actual = cli.json(*command.split())
        if command == "audit list":
            # Only the log has grown since.
            del actual["records"][len(expected["records"]) :]
        assert holds(actual, expected), command
    files = sorted(release.glob("*-[0-9].*"))
    assert len(files) >= 5
    for file in files:
        assert cli("decrypt", file).decode() == file.stem.replace("-", " version ")
    cli("audit", "verify")
    cli("file", "add", "first", release / "archive-2.c4gh", "--dataset", "study")
    assert [each["id"] for each in cli.json("file", "list", "--dataset=study")["files"]] == [
        "first"
    ]
    old = [each["id"] for each in cli.json("file", "list")["files"] if not each["erase_time"]][-1]
    cli("file", "import", data=f"id,name,body_path\n{old},reads.bam,a/b\n".encode())
    assert (
        cli.json("file", "show", old).items() >= {"name": "reads.bam", "body_path": "a/b"}.items()
    )
    if (release / "erased.c4gh").exists():
        assert "ERASED" in cli.fails("decrypt", release / "erased.c4gh")
