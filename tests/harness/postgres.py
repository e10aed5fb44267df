"""A throwaway PostgreSQL in a temporary folder. It never touches a cluster of the system's."""

import contextlib
import itertools
import os
import pwd
import shutil
import signal
import socket
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, Self

from harness.observe import eventually
from harness.pki import Authority, replace_file
from harness.server import PATIENCE_SECONDS, cpu_seconds

PASSWORD = "s3cret of the/database"

# The superuser and standbys come by the private socket. Owners come over loopback, with TLS and a
# password.
ACCESS_RULES = "local all,replication postgres trust\nhostssl all all 127.0.0.1/32 scram-sha-256\n"


def _program(name: str) -> Path:
    found = sorted(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"))
    assert found, "install the package postgresql"
    return found[-1]


class Postgres:
    """As a context manager it starts the cluster, and afterwards stops and removes it."""

    def __init__(self, authority: Authority | None = None, **settings: object) -> None:
        self._settings = settings
        self.home = Path(tempfile.mkdtemp(prefix="histone-pg-", dir="/tmp"))
        self.data = self.home / "data"
        self.authority = authority or Authority("Database CA")
        own = self.authority.issue("localhost")
        self.ca_file = replace_file(self.home / "ca.pem", self.authority.pem)
        self.password_file = replace_file(self.home / "password", f"{PASSWORD}\n".encode())
        replace_file(self.home / "server.pem", own.pem)
        replace_file(self.home / "server.key", own.key)
        replace_file(self.home / "hba.conf", ACCESS_RULES.encode())
        self._as_owner: dict[str, Any] = {"cwd": self.home, "env": {"LC_ALL": "C"}}
        if os.geteuid() == 0:  # PostgreSQL refuses to run as root.
            user = pwd.getpwnam("nobody")
            self._as_owner |= {"user": user.pw_uid, "group": user.pw_gid, "extra_groups": []}
            for path in (self.home, *self.home.iterdir()):
                os.chown(path, user.pw_uid, user.pw_gid)
        # Bound but not listening, which keeps the port ours while the cluster is down.
        self._reservation = socket.socket()
        self._reservation.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        self._reservation.bind(("127.0.0.1", 0))
        self.port: int = self._reservation.getsockname()[1]
        self._numbers = itertools.count()
        self._process: subprocess.Popen[bytes] | None = None

    def start(self) -> None:
        settings = {
            "listen_addresses": "127.0.0.1",
            "port": self.port,
            "unix_socket_directories": self.home,
            "hba_file": self.home / "hba.conf",
            "ssl": "on",
            "ssl_cert_file": self.home / "server.pem",
            "ssl_key_file": self.home / "server.key",
            # Crashes here are of processes, so what was written survives without it.
            "fsync": "off",
            **self._settings,
        }
        flags = [f"--{name}={value}" for name, value in settings.items()]
        log = self.home / "postgres.log"
        with log.open("ab") as output:
            self._process = subprocess.Popen(
                [_program("postgres"), "-D", self.data, *flags],
                stdout=output,
                stderr=output,
                **self._as_owner,
            )
        deadline = time.monotonic() + PATIENCE_SECONDS
        while self._client("pg_isready").returncode != 0:
            assert self._process.poll() is None, log.read_text()
            assert time.monotonic() < deadline, log.read_text()
            time.sleep(0.02)

    def crash(self) -> None:
        """Stops at once with no checkpoint, so that the next start recovers from the log."""
        process, self._process = self._process, None
        if process:
            process.send_signal(signal.SIGQUIT)
            process.wait(PATIENCE_SECONDS)

    @contextlib.contextmanager
    def down(self) -> Iterator[None]:
        self.crash()
        try:
            yield
        finally:
            self.start()

    @contextlib.contextmanager
    def frozen(self) -> Iterator[None]:
        """Connections stay open and nothing answers, as in a network partition."""
        assert self._process, "the cluster is not running"
        stopped = [self._process.pid]
        os.kill(stopped[0], signal.SIGSTOP)
        try:
            for pid in self._children():
                with contextlib.suppress(OSError):
                    os.kill(pid, signal.SIGSTOP)
                    stopped.append(pid)
            yield
        finally:
            for pid in reversed(stopped):
                os.kill(pid, signal.SIGCONT)

    def cpu_seconds(self) -> float:
        """What the processes that are now running have used."""
        return sum(map(cpu_seconds, self._children()))

    def _children(self) -> Iterator[int]:
        assert self._process, "the cluster is not running"
        for stat in Path("/proc").glob("[0-9]*/stat"):
            with contextlib.suppress(OSError):
                if int(stat.read_text().rpartition(")")[2].split()[1]) == self._process.pid:
                    yield int(stat.parent.name)

    def sql(self, *statements: str, database: str = "postgres") -> str:
        """Runs each as the superuser, and returns their rows."""
        commands = [f"--command={statement}" for statement in statements]
        done = self._client("psql", "-XAtq", "-vON_ERROR_STOP=1", "-d", database, *commands)
        assert done.returncode == 0, done.stderr
        return done.stdout.strip()

    def dump(self, database: str) -> str:
        done = self._client("pg_dump", "--inserts", "--no-owner", database)
        assert done.returncode == 0, done.stderr
        return done.stdout

    def new_database(self) -> str:
        """The name of an empty database, and of the ordinary role that owns it."""
        name = f"store{next(self._numbers)}"
        self.sql(
            f"CREATE ROLE {name} LOGIN PASSWORD '{PASSWORD}'",
            f"CREATE DATABASE {name} OWNER {name}",
        )
        return name

    def url(self, name: str, **changes: object) -> str:
        """With verified TLS, and without the password."""
        usual = {"hostaddr": "127.0.0.1", "sslmode": "verify-full", "sslrootcert": self.ca_file}
        options = "&".join(f"{option}={value}" for option, value in (usual | changes).items())
        return f"postgresql://{name}@localhost:{self.port}/{name}?{options}"

    def flags(self, name: str, **changes: object) -> list[str | Path]:
        url = self.url(name, **changes)
        return ["--database", url, "--database-password-file", self.password_file]

    def __enter__(self) -> Self:
        try:
            self._create()
            self.start()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        try:
            self.crash()
        finally:
            self._reservation.close()
            shutil.rmtree(self.home)

    def _create(self) -> None:
        self._run("initdb", "--no-locale", "--encoding=UTF8", "--username=postgres")

    def _run(self, name: str, *options: str) -> None:
        """Runs a program that fills the data folder."""
        command = [str(_program(name)), "--no-sync", f"--pgdata={self.data}", *options]
        done = subprocess.run(command, capture_output=True, text=True, **self._as_owner)
        assert done.returncode == 0, done.stderr

    def _client(self, name: str, *arguments: str) -> subprocess.CompletedProcess[str]:
        return subprocess.run(
            [_program(name), "-h", self.home, "-p", str(self.port), "-U", "postgres", *arguments],
            env={"LC_ALL": "C"},
            capture_output=True,
            text=True,
            timeout=PATIENCE_SECONDS,
        )


class Standby(Postgres):
    """An asynchronous copy of a running cluster. Once entered, it streams and answers reads."""

    def __init__(self, primary: Postgres, slot: str = "", **settings: object) -> None:
        """A `slot` of that name is made on the primary, and stays there."""
        super().__init__(primary.authority, **settings)
        self.primary = primary
        self._slot = slot

    def catch_up(self) -> None:
        """Waits until it has replayed all that the primary has written so far."""
        position = self.primary.sql("SELECT pg_current_wal_flush_lsn()")
        eventually(lambda: self.sql(f"SELECT pg_last_wal_replay_lsn() >= '{position}'") == "t")

    def stop_replication(self) -> None:
        """Catches up, and then gets nothing more."""
        self.catch_up()
        self.sql("ALTER SYSTEM SET primary_conninfo = ''", "SELECT pg_reload_conf()")
        eventually(lambda: not self.sql("SELECT pid FROM pg_stat_wal_receiver"))

    def promote(self) -> None:
        """Makes it take writes. For a failover, crash the primary first."""
        assert self.sql("SELECT pg_promote()") == "t"

    def failover_flags(self, name: str) -> list[str | Path]:
        """Like flags(), for whichever of the primary and this one takes writes."""
        ports = f"{self.primary.port},{self.port}"
        return self.flags(
            name, host="localhost,localhost", hostaddr="127.0.0.1,127.0.0.1", port=ports
        )

    def __enter__(self) -> Self:
        super().__enter__()
        try:
            eventually(lambda: self.sql("SELECT status FROM pg_stat_wal_receiver") == "streaming")
        except BaseException:
            self.__exit__()
            raise
        return self

    def _create(self) -> None:
        source = f"host={self.primary.home} port={self.primary.port} user=postgres"
        options = [f"--dbname={source}", "--checkpoint=fast", "--write-recovery-conf"]
        if self._slot:
            options += ["--create-slot", f"--slot={self._slot}"]
        self._run("pg_basebackup", *options)
