"""Whole files, from the page cache to /dev/null. Each command's output is first checked once."""

import filecmp
import json
import os
from collections.abc import Iterator, Mapping
from pathlib import Path

from bench.measure import CALLER, GIB, MIB, Command, Row, Setup, at_least, at_most, check, digest_of
from harness import go, node, oracle
from harness.cli import Cli
from harness.paths import HISTONE, ROOT


def random_file(setup: Setup, size: int) -> Path:
    plain = setup.folder / "plain"
    with plain.open("wb") as file:
        file.writelines(os.urandom(MIB) for _ in range(size // MIB))
    return plain


def _check_gives(setup: Setup, command: Command, source: Path, expected: Path) -> None:
    output = setup.folder / "output"
    setup.run(command, source, output)
    check(filecmp.cmp(expected, output, shallow=False), f"{command} gave the wrong content")
    output.unlink()


def _race(
    setup: Setup,
    size: int,
    source: Path,
    peer: tuple[str, Command],
    ours: Mapping[str, tuple[Command, float | None]],
) -> Iterator[Row]:
    """`ours` maps a row's name to its command and its target, if it has one."""
    commands = {peer[0]: peer[1]} | {what: command for what, (command, _) in ours.items()}
    seconds = setup.medians({name: setup.timer(each, source) for name, each in commands.items()})
    speed = {name: f"{size / MIB / taken:,.0f} MiB/s" for name, taken in seconds.items()}
    for what, (_, least) in ours.items():
        ratio = seconds[peer[0]] / seconds[what]
        cells = (what, speed[what], f"{peer[0]}: {speed[peer[0]]}", ratio)
        yield at_least(*cells, least) if least else Row(*cells)


def _both_ways(
    setup: Setup,
    name: str,
    size: int,
    least: float,
    encrypt: Command,
    peer: tuple[str, Command, Command],
) -> Iterator[Row]:
    """Each side's file is checked by the other side's reader."""
    plain, encrypted = random_file(setup, size), setup.folder / "encrypted"
    peer_name, peer_encrypt, peer_decrypt = peer
    decrypt: Command = [HISTONE, "decrypt"]
    for writer, reader in (encrypt, peer_decrypt), (peer_encrypt, decrypt):
        setup.run(writer, plain, encrypted)
        _check_gives(setup, reader, encrypted, plain)
    reading: dict[str, tuple[Command, float]] = {f"`decrypt` {name}": (decrypt, least)}
    yield from _race(setup, size, encrypted, (peer_name, peer_decrypt), reading)
    yield from _race(
        setup, size, plain, (peer_name, peer_encrypt), {f"`encrypt` {name}": (encrypt, least)}
    )


def crypt4gh(setup: Setup) -> Iterator[Row]:
    plain, encrypted = random_file(setup, GIB), setup.folder / "encrypted"
    their_encrypt: Command = ["crypt4gh", "encrypt", "--recipient_pk", setup.archive.pub]
    their_decrypt: Command = ["crypt4gh", "decrypt", "--sk", setup.archive.sec]
    encrypt: Command = [HISTONE, "encrypt", "--to-key", "archive"]
    writing: dict[str, tuple[Command, float | None]] = {
        "`encrypt`": (encrypt, 1.3),
        "`encrypt --local`": ([HISTONE, "encrypt", "--local", "-r", setup.archive.pub], 5),
    }
    for command, _ in writing.values():
        setup.run(command, plain, encrypted)
        _check_gives(setup, their_decrypt, encrypted, plain)
    setup.run(their_encrypt, plain, encrypted)
    with setup.second_server("plaintext-reader") as remote:
        mtls = remote.flags(CALLER)
        reading: dict[str, tuple[Command, float | None]] = {
            "`decrypt`": ([HISTONE, "decrypt"], 1.5),
            "`decrypt` over mTLS": ([HISTONE, *mtls, "decrypt"], 0.75),
            "The same on one connection": ([HISTONE, *mtls, "decrypt", "--connections=1"], None),
            "`decrypt --local`": ([HISTONE, "decrypt", "--local"], 6),
            "`decrypt --sk`": ([HISTONE, "decrypt", "--sk", setup.archive.sec], 5),
        }
        for command, _ in reading.values():
            _check_gives(setup, command, encrypted, plain)
        yield from _race(setup, GIB, encrypted, ("crypt4gh", their_decrypt), reading)
        yield from _race(setup, GIB, plain, ("crypt4gh", their_encrypt), writing)
        yield from _verify(setup, plain, encrypted, mtls)
    yield _cost_of_checking(setup, plain, encrypted)


def _cost_of_checking(setup: Setup, plain: Path, unknown: Path) -> Row:
    known = setup.folder / "registered"
    setup.run([HISTONE, "encrypt", "--local", "-r", setup.archive.pub], plain, known)
    checksum = ["--expect-plaintext-sha256", digest_of(plain, "sha256")]
    setup.run(
        [HISTONE, "verify", "--register", "checked", *checksum], known, setup.folder / "report"
    )
    decrypt: Command = [HISTONE, "decrypt", "--local"]
    _check_gives(setup, decrypt, known, plain)
    seconds = setup.medians({str(each): setup.timer(decrypt, each) for each in (known, unknown)})
    checked, unchecked = (GIB / MIB / taken for taken in seconds.values())
    return at_least(
        "`decrypt --local` of a verified file",
        f"{checked:,.0f} MiB/s",
        f"one that is not registered: {unchecked:,.0f} MiB/s",
        checked / unchecked,
        0.9,
    )


def _verify(setup: Setup, plain: Path, encrypted: Path, mtls: Command) -> Iterator[Row]:
    verify: Command = [HISTONE, "verify", "--json", encrypted]
    pipeline = """sha256sum "$1" & { crypt4gh decrypt --sk "$2" <"$1" |
        tee >(md5sum >&3) | sha256sum; } 3>&1 | cat; wait"""
    their_verify: Command = ["bash", "-c", pipeline, "-", encrypted, setup.archive.sec]
    report = setup.folder / "report"
    setup.run(their_verify, sink=report)
    sums = {line.split()[0] for line in report.read_text().splitlines()}
    check(digest_of(plain) in sums, "the peer's checksum is wrong")
    ours: dict[str, tuple[Command, float]] = {
        "`verify`": (verify, 1.5),
        "`verify` over mTLS": ([*verify, *mtls], 1.5),
    }
    for command, _ in ours.values():
        setup.run(command, sink=report)
        found = json.loads(report.read_text())
        names = ("file_sha256", "plaintext_sha256", "plaintext_md5")
        check({found[name] for name in names} == sums, "the checksums differ")
    yield from _race(setup, GIB, plain, ("crypt4gh, md5sum, sha256sum", their_verify), ours)


def saltpack(setup: Setup) -> Iterator[Row]:
    keybase, key = go.build("tests/interop/saltpack"), setup.archive
    write: Command = [keybase, "encrypt", key.public.hex()]
    read: Command = [keybase, "decrypt", "-key", key.secret.hex()]
    encrypt: Command = [HISTONE, "encrypt", "--format", "saltpack", "--to-key", "archive"]
    yield from _both_ways(setup, "saltpack", GIB // 2, 1.5, encrypt, ("Keybase Go", write, read))


def tanker(setup: Setup) -> Iterator[Row]:
    key, session = os.urandom(32).hex(), os.urandom(16).hex()
    flags = ["--type", "symmetric", "--resource-id", session]
    Cli(setup.server)("key", "import", "session", "-", *flags, data=key.encode())
    script = ROOT / "tests/interop/tanker/peer.cjs"
    run: Command = ["env", f"NODE_PATH={node.install()}/node_modules", "node", script]
    peer = ("@tanker/crypto", [*run, "encrypt", key, session], [*run, "decrypt", key])
    encrypt: Command = [HISTONE, "encrypt", "--format", "tanker-v11", "--to-key", "session"]
    yield from _both_ways(setup, "Tanker v11", GIB // 2, 4, encrypt, peer)


def ranges(setup: Setup) -> Iterator[Row]:
    """The files are sparse but for the segments in the middle that are read."""
    content, reader = os.urandom(2 * MIB), oracle.KeyPair().save(setup.folder / "reader")
    header, body = oracle.split(oracle.encrypt(content, setup.archive.public))
    wanted, segment, output = content[1000 : 1000 + MIB], 65536, setup.folder / "output"
    for verb, flags in ("decrypt", []), ("splice", ["--recipient", str(reader.pub)]):
        commands: dict[str, Command] = {}
        for name, size in ("small", 100 * MIB), ("large", 10 * GIB):
            with (setup.folder / name).open("wb") as file:
                file.write(header)
                file.seek(size // 2 // segment * (segment + 28), os.SEEK_CUR)
                file.write(body)
                file.truncate(len(header) + size // segment * (segment + 28))
            begin = size // 2 + 1000
            commands[name] = [HISTONE, verb, file.name, "--range", f"{begin}-{begin + MIB}", *flags]
            setup.run(commands[name], sink=output)
            got = output.read_bytes()
            check((oracle.decrypt(got, reader) if flags else got) == wanted, f"wrong {verb}")
        timers = {name: setup.timer(command) for name, command in commands.items()}
        taken = setup.medians(timers, 5 * setup.runs)
        ours, theirs = f"{taken['large'] * 1000:.0f} ms", f"100 MiB: {taken['small'] * 1000:.0f} ms"
        what = f"Time to `{verb}` 1 MiB of 10 GiB"
        yield at_most(what, ours, theirs, taken["large"] / taken["small"], 1.5)
