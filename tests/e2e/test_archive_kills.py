"""SIGKILL for `ingest`, `dataset export` or their server. HISTONE_KILL_ROUNDS sets how often."""

import os
import signal
import subprocess
import time

import pytest

from harness import oracle
from harness.api import Api
from harness.cohort import files_in
from harness.observe import eventually

ROUNDS = max(2, int(os.environ.get("HISTONE_KILL_ROUNDS", "4")) // 4)
FILES = 60


def kill_midway(cohort, command, folder, victim, rng):
    """Once the command has added a file to `folder`. It has more to do."""
    before = len(files_in(folder))
    with cohort.cli.popen(*command, stdout=subprocess.DEVNULL) as process:
        eventually(lambda: process.poll() is not None or len(files_in(folder)) > before)
        time.sleep(rng.random() / 200)
        if victim == "client":
            process.kill()
        else:
            cohort.store.admin.channel.close()
            cohort.store.server.stop(signal.SIGKILL)
        _, errors = process.communicate(timeout=60)
    assert process.returncode in (0, 3, -signal.SIGKILL), errors
    if victim == "server":
        cohort.store.server.start()
        cohort.store.admin = Api(cohort.store.server.address)


@pytest.mark.parametrize("victim", ["client", "server"])
def test_kills_leave_only_whole_files_and_the_next_run_finishes(stored_cohort, rng, victim):
    cohort, rows = stored_cohort, []
    for batch in range(ROUNDS):
        for number in range(batch * FILES, (batch + 1) * FILES, 2):
            rows.append(cohort.upload(f"F{number}", f"{number}.bam", rng.randbytes(150_000)))
            rows.append(cohort.upload(f"I{number}", f"{number}.bai", rng.randbytes(50)))
        ingest = cohort.command("ingest", *cohort.ingesting(rows))
        kill_midway(cohort, ingest, cohort.bodies, victim, rng)
        for path in files_in(cohort.bodies):
            file = cohort.store.show(path.removesuffix(".body"))
            assert file.body_size == (cohort.bodies / path).stat().st_size
        cohort.publish(rows)
        assert all(cohort.store.show(f"I{n}").index_of == f"F{n}" for n in range(0, len(rows), 2))

        kill_midway(
            cohort, cohort.command("download", *cohort.exporting()), cohort.out, victim, rng
        )
        for row in rows[-FILES:]:
            if (file := cohort.out / row["file"]).exists():
                assert (
                    oracle.decrypt(file.read_bytes(), cohort.researcher)
                    == cohort.contents[row["id"]]
                )
        assert cohort.export()["unchanged"] > batch * FILES
        assert cohort.received() == cohort.contents
