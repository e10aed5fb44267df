"""A job's backups in S3, and the way back that `histoned restore` advises."""

import re
import shutil
import subprocess

from harness.cli import Cli
from harness.paths import HISTONE, HISTONED
from harness.s3 import running_store


def test_the_head_is_kept_and_the_advised_pipe_restores(new_server):
    cli = Cli(new_server)
    new_server.start()
    cli("key", "create", "inbox")
    with running_store("versitygw") as s3:
        env = new_server.env | s3.variables()
        made = cli.json("backup", "--into", "s3://bucket/good", env=env)
        store_id, head = s3.get("s3://bucket/good/last-audit-head").decode().split()
        assert head == made["head"]
        s3.put("ahead/last-audit-head", f"{store_id} 9{head}")
        assert "AUDIT_BROKEN" in cli.fails("backup", "--into", "s3://bucket/ahead/", env=env)

        new_server.stop()
        shutil.rmtree(new_server.data_dir)
        command = [HISTONED, "restore", made["output"]]
        refusal = subprocess.run(command, env=env, capture_output=True, text=True).stderr
        advice = re.search("`(.*)`", refusal)[1].replace("URL", made["output"])
        env["PATH"] = f"{HISTONE.parent}:{HISTONED.parent}"
        subprocess.run(["/bin/sh", "-c", advice], env=env, check=True, timeout=60)
    new_server.start()
    assert b"inbox" in cli("key", "list")
