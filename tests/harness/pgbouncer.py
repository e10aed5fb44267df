"""A throwaway PgBouncer in front of a throwaway PostgreSQL."""

import contextlib
import os
import shutil
import socket
import subprocess
import tempfile
from collections.abc import Iterator
from pathlib import Path

from harness.observe import eventually
from harness.postgres import PASSWORD, Postgres
from harness.server import PATIENCE_SECONDS

SETTINGS = """
[databases]
{name} = host=127.0.0.1 port={port} user={name} password='{password}'
[pgbouncer]
unix_socket_dir = {home}
listen_port = 6432
auth_type = any
server_tls_sslmode = require
pool_mode = {mode}
server_round_robin = 1
"""


@contextlib.contextmanager
def pgbouncer(postgres: Postgres, name: str, mode: str, *settings: str) -> Iterator[str]:
    """Gives the URL of the database `name` behind it, on a Unix socket."""
    program = shutil.which("pgbouncer", path=os.environ["PATH"] + ":/usr/sbin")
    assert program, "install the package pgbouncer"
    with tempfile.TemporaryDirectory(prefix="histone-pool-", dir="/tmp") as home:
        file = Path(home, "pgbouncer.ini")
        values = {"name": name, "port": postgres.port, "password": PASSWORD, "mode": mode}
        file.write_text(SETTINGS.format(home=home, **values) + "\n".join(settings))
        command = [program, str(file)]
        if os.geteuid() == 0:  # PgBouncer refuses to run as root.
            shutil.chown(home, "nobody")
            shutil.chown(file, "nobody")
            command += ["--user", "nobody"]
        process = subprocess.Popen(command)

        def listens() -> bool:
            assert process.poll() is None, "PgBouncer has ended"
            with socket.socket(socket.AF_UNIX) as probe:
                return probe.connect_ex(f"{home}/.s.PGSQL.6432") == 0

        try:
            eventually(listens)
            yield f"postgresql:///{name}?user={name}&host={home}&port=6432"
        finally:
            process.kill()
            process.wait(PATIENCE_SECONDS)
