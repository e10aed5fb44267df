"""Makes this version's folder in tests/data/releases, whose README says what it holds."""

import json
import shutil
import subprocess
import time
from datetime import UTC, datetime
from pathlib import Path

from harness import oracle
from harness.cli import Cli
from harness.observe import eventually
from harness.paths import DATA, HISTONED, ROOT
from harness.postgres import Postgres
from harness.server import Server
from harness.visas import Issuer

LISTINGS = [
    "key list",
    "grant list --all",
    "role list",
    "file list",
    "file list --erased",
    "dataset list",
    "audit list",
]


def _make_keys(cli: Cli, out: Path) -> None:
    def encrypt(key: str, version: int, ending: str, *flags: str) -> None:
        text, file = f"{key} version {version}".encode(), out / f"{key}-{version}.{ending}"
        file.write_bytes(cli("encrypt", "--to-key", key, *flags, data=text))

    cli("key", "create", "archive", "--rotate-every", "100y")
    encrypt("archive", 1, "c4gh")
    cli("key", "rotate", "archive")
    encrypt("archive", 2, "c4gh", "--format=crypt4gh-aead")
    cli("key", "create", "signer", "--type=ed25519")
    encrypt("signer", 1, "bdap", "--format=bdap")
    cli("key", "create", "vault", "--type=symmetric")
    encrypt("vault", 1, "tanker", "--format=tanker-v11")
    cli("key", "import", "imported", oracle.KeyPair().save(cli.folder / "imported").sec)
    encrypt("imported", 1, "saltpack", "--format=saltpack")
    for name in "disabled", "waiting", "destroyed":
        cli("key", "create", name)
    cli("key", "disable", "disabled")
    cli("key", "destroy", "waiting", "--wait=10y")
    cli("key", "destroy", "destroyed", "--wait=1ms")
    eventually(lambda: "destroyed" in cli.json("key", "show", "destroyed")["versions"][0]["state"])


def _make_files(cli: Cli, out: Path) -> None:
    cli("verify", out / "archive-1.c4gh", "--register=verified", "--dataset=one", "--dataset=two")
    cli("dataset", "remove", "two", "verified")
    for name, key in ("moved", "imported"), ("erasing", "archive"), ("erased", "archive"):
        file = cli.folder / f"{name}.c4gh"
        file.write_bytes(cli("encrypt", "--to-key", key, data=name.encode()))
        cli("file", "add", name, file, "--dataset=two")
    cli("migrate", "--registered", "--key=imported", "--to-key=archive")
    cli("file", "erase", "erasing", "--wait=10y")
    cli("file", "erase", "erased", "--wait=1ms")
    eventually(lambda: cli.json("file", "show", "erased")["state"] == "erased")
    shutil.copy(cli.folder / "erased.c4gh", out)


def _make_access(cli: Cli, issuer: Issuer) -> None:
    recipient = ["--recipient", oracle.KeyPair().public.hex()]
    for scope in "--key=archive", "--dataset=one":
        for reference in "pruned", "revoked", "live":
            cli("grant", "add", scope, *recipient, "--expires=50y", "--reference", reference)
    cli("grant", "revoke", "--reference=pruned")
    time.sleep(1)
    now = datetime.now(UTC).isoformat()
    cli("grant", "prune", "--before", now)
    cli("audit", "prune", "--before", now)
    cli("grant", "revoke", "--reference=revoked")
    passport = issuer.passport(issuer.visa("two")).encode()
    cli("grant", "from-passport", *recipient, "--passport-file=-", data=passport)
    cli("role", "bind", "jwt:ingest", "ingest", "--scope=arch*")
    cli("role", "bind", "cert:download.test", "download", "--scope=dataset:one")
    cli("rewrap", "--file-id=moved", "--header-only", *recipient, "--on-behalf-of=someone")


def _dump_from_postgres(out: Path) -> None:
    with Postgres() as postgres:
        name = postgres.new_database()
        settings = [*postgres.flags(name), "--master-key-file", out / "master.key"]
        subprocess.run([HISTONED, "restore", out / "store.backup", *settings], check=True)
        with Server(*settings) as server:
            Cli(server)("reopen")
        noise = ("--", "SET ", "SELECT pg_catalog", "\\")
        lines = postgres.dump(name).splitlines()
        kept = (f"{line}\n" for line in lines if line and not line.startswith(noise))
        (out / "postgres.sql").write_text("".join(kept))


def main() -> None:
    version = subprocess.check_output([HISTONED, "--version"], text=True).split()[-1]
    out = DATA / "releases" / version
    out.mkdir()
    with (
        Issuer() as issuer,
        Server("--min-destroy-wait=0", *issuer.as_broker(), *issuer.trusted("dataset=*")) as server,
    ):
        cli = Cli(server)
        _make_keys(cli, out)
        _make_files(cli, out)
        _make_access(cli, issuer)
        expected = {command: cli.json(*command.split()) for command in LISTINGS}
        (out / "expected.json").write_text(json.dumps(expected, indent=1) + "\n")
        cli("backup", "-o", out / "store.backup")
        server.stop()
        shutil.copy(server.data_dir / "histone.db", out)
        shutil.copy(server.master_key_file, out)
    _dump_from_postgres(out)
    descriptors = ["buf", "build", "proto", "--exclude-source-info", "-o", str(out / "api.binpb")]
    subprocess.run(descriptors, cwd=ROOT, check=True)


if __name__ == "__main__":
    main()
