"""The pytest plugin that pyproject.toml loads. Each test module gets a server of its own."""

import itertools
import os
import random
import signal
import threading
from collections.abc import Callable, Iterator
from pathlib import Path

import pytest

# The tests only fork to run programs, so gRPC need not pause its threads each time.
os.environ["GRPC_ENABLE_FORK_SUPPORT"] = "0"
# A background job ignores SIGINT, and so would the programs that tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)
pytest.register_assert_rewrite("harness.cohort", "harness.vectors")

from harness.api import Api, pb  # noqa: E402
from harness.archive import Archive, running_archive  # noqa: E402
from harness.cli import Cli  # noqa: E402
from harness.cohort import Cohort  # noqa: E402
from harness.gateway import Portal, running_portal  # noqa: E402
from harness.oracle import KeyPair  # noqa: E402
from harness.pki import TlsServer  # noqa: E402
from harness.postgres import Postgres  # noqa: E402
from harness.server import Server  # noqa: E402
from harness.site import Site  # noqa: E402
from harness.vectors import VectorRunner  # noqa: E402


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption("--seed", default="0", help="varies the data that each test draws")


@pytest.fixture
def rng(request: pytest.FixtureRequest) -> random.Random:
    """Seeded by the test's name, so a test draws the same data whichever others run."""
    return random.Random(f"{request.config.getoption('seed')} {request.node.name}")


@pytest.fixture(scope="module")
def server() -> Iterator[Server]:
    with Server() as running:
        yield running


@pytest.fixture
def new_server() -> Iterator[Server]:
    """A server for one test alone, not started yet."""
    stopped = Server()
    yield stopped
    stopped.close()


@pytest.fixture
def site() -> Iterator[Site]:
    with TlsServer("--min-destroy-wait", "0") as running:
        yield Site(running)


@pytest.fixture(scope="module", params=["sqlite", "postgres"])
def engine(request: pytest.FixtureRequest) -> Iterator[Postgres | None]:
    if request.param == "sqlite":
        yield None
    else:
        with Postgres() as postgres:
            yield postgres


@pytest.fixture
def store(engine: Postgres | None, tmp_path_factory: pytest.TempPathFactory) -> Iterator[Archive]:
    """A new archive on each database."""
    with running_archive(engine, tmp_path_factory.mktemp("store")) as running:
        yield running


@pytest.fixture
def cohort(tmp_path: Path, tmp_path_factory: pytest.TempPathFactory) -> Iterator[Cohort]:
    """On SQLite, for a test of what the client does."""
    with running_archive(None, tmp_path_factory.mktemp("store")) as running:
        yield Cohort(running, tmp_path)


@pytest.fixture
def stored_cohort(store: Archive, tmp_path: Path) -> Cohort:
    """On each database."""
    return Cohort(store, tmp_path)


@pytest.fixture
def portal(tmp_path: Path) -> Iterator[Portal]:
    with running_portal(tmp_path) as running:
        yield running


@pytest.fixture(scope="module")
def cli(server: Server) -> Cli:
    return Cli(server)


@pytest.fixture(scope="module")
def api(server: Server) -> Iterator[Api]:
    with Api(server.address) as connection:
        yield connection


@pytest.fixture(scope="module")
def runner(cli: Cli) -> VectorRunner:
    return VectorRunner(cli)


@pytest.fixture(scope="module")
def archive(server: Server, api: Api) -> KeyPair:
    """A key that the server keeps under the name `archive`."""
    key = KeyPair().save(server.home / "archive")
    api.keys.ImportKey(pb.ImportKeyRequest(name="archive", key_file=key.sec.read_bytes()))
    return key


@pytest.fixture
def recipient(tmp_path_factory: pytest.TempPathFactory) -> KeyPair:
    """A key that the server does not have."""
    folder: Path = tmp_path_factory.mktemp("keys")
    return KeyPair().save(folder / "recipient")


@pytest.fixture
def stall() -> Iterator[Callable[..., Iterator[object]]]:
    """Chunks that never come, until the test ends."""
    finished = threading.Event()
    yield lambda *first: itertools.chain(first, iter(finished.wait, True))
    finished.set()
