"""What large changes, counts and lists cost, and how long they hold a rewrap up, at two sizes."""

import functools
import statistics
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta
from pathlib import Path

from bench.measure import MIB, Row, Setup, at_most, check
from harness.api import pb, refused
from harness.archive import Archive, running_archive
from harness.bulk import add_counted_files, add_grants, grant_terms, register_files
from harness.cli import Cli
from harness.oracle import KeyPair
from harness.streamed import output_and_peak
from harness.visas import Issuer

# By name: a figure and its unit.
Figures = dict[str, tuple[float, str]]
WAIT = "Slowest `Rewrap` during "


def _beside_rewraps(store: Archive, what: str, work: Callable[[], object]) -> Figures:
    with ThreadPoolExecutor(1) as pool:
        start, slowest = time.perf_counter(), 0.0
        working = pool.submit(work)
        while not (slowest and working.done()):
            before = time.perf_counter()
            store.rewrap(store.admin, keys=["inbox"])
            slowest = max(slowest, time.perf_counter() - before)
        working.result()
    took = time.perf_counter() - start
    return {f"Time of {what}": (took * 1000, "ms"), WAIT + what: (slowest * 1000, "ms")}


def _members(folder: Path, count: int) -> Figures:
    with running_archive(None, folder) as store:
        ids, figures = "\n".join(register_files(store, count)).encode(), Figures()
        for verb in "add", "remove":
            work = functools.partial(Cli(store.server), "dataset", verb, "D", data=ids)
            figures |= _beside_rewraps(store, f"`dataset {verb}`", work)
        return figures


def _counts(folder: Path, count: int) -> Figures:
    with running_archive(None, folder) as store:
        store.create("big")
        add_counted_files(store, "D", "big", count)

        def destroy() -> None:
            with refused("KEY_IN_USE"):
                store.admin.keys.DestroyKeyVersion(pb.DestroyKeyVersionRequest(name="big"))

        listing = functools.partial(Cli(store.server), "dataset", "list")
        figures = _beside_rewraps(store, "`dataset list`", listing)
        return figures | _beside_rewraps(store, "`key destroy`", destroy)


def _passport_call(store: Archive, passport: str) -> float:
    request = pb.CreateGrantsFromPassportRequest(passport=passport, recipient=KeyPair().public)
    start = time.perf_counter()
    check(store.admin.access.CreateGrantsFromPassport(request).grants, "no grant was made")
    return (time.perf_counter() - start) * 1000


def _grants(folder: Path, count: int) -> Figures:
    with (
        Issuer() as login,
        running_archive(None, folder, *login.as_broker(), *login.trusted("dataset=D")) as store,
    ):
        store.add("file", "D")
        users = ({"issuer": login.name, "subject": f"user{n}"} for n in range(count))
        terms = functools.partial(grant_terms, dataset="D", reference="DAC-1")
        add_grants(
            store, (terms(n, timedelta(days=1), passport_user=u) for n, u in enumerate(users))
        )
        cli, passport = Cli(store.server), login.passport(login.visa("D"))
        call = statistics.median(_passport_call(store, passport) for _ in range(50))
        peak = max(output_and_peak(cli, "grant", "list", *form)[1] for form in ([], ["--json"]))
        revoke = functools.partial(cli, "grant", "revoke", "--reference", "DAC-1")
        return {
            "A Passport call": (call, "ms"),
            "Memory of `grant list`": (peak / MIB, "MiB"),
            **_beside_rewraps(store, "`grant revoke`", revoke),
        }


def tenfold(setup: Setup) -> Iterator[Row]:
    for measure, count, things in (
        (_members, 20_000, "files"),
        (_counts, 1_000_000, "files"),
        (_grants, 100_000, "live grants"),
    ):
        few, many = (
            measure(Path(tempfile.mkdtemp(dir=setup.folder)), size) for size in (count // 10, count)
        )
        for name, (value, unit) in many.items():
            small = few[name][0]
            cells = f"{name}, {count:,} {things}", f"{value:,.1f} {unit}"
            beside = f"{count // 10:,}: {small:,.1f} {unit}"
            if name.startswith(WAIT):
                yield Row(*cells, beside, target="1 s", met=value <= 1000)
            elif name.startswith("Time of"):
                yield Row(*cells, beside, value / small)
            else:
                yield at_most(*cells, beside, value / small, 1.5)
