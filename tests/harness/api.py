"""The gRPC API through stubs generated from proto/, as any other client would see it."""

import contextlib
import importlib
import importlib.resources
import queue
import sys
import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any, Self

import grpc
import pytest
from grpc_tools import protoc

from harness.paths import ROOT

TIMEOUT_SECONDS = 60


def _generate() -> Any:
    root = ROOT / "proto"
    protos = sorted(path.relative_to(root) for path in (root / "histone").rglob("*.proto"))
    well_known = importlib.resources.files("grpc_tools") / "_proto"
    names: dict[str, Any] = {}
    with tempfile.TemporaryDirectory() as out:
        flags = [f"-I{root}", f"-I{well_known}", f"--python_out={out}", f"--grpc_python_out={out}"]
        if protoc.main(["protoc", *flags, *(str(root / proto) for proto in protos)]) != 0:
            raise RuntimeError("proto/ does not compile")
        sys.path.insert(0, out)
        for proto in protos:
            module = ".".join(proto.with_suffix("").parts)
            for suffix in ("_pb2", "_pb2_grpc"):
                names |= vars(importlib.import_module(module + suffix))
        sys.path.remove(out)
    return SimpleNamespace(**names)


# Every message, enum value and stub of histone.v1, by its bare name.
pb = _generate()


def reason_of(error: Any) -> str | None:
    return dict(error.trailing_metadata() or ()).get("histone-reason")


@contextlib.contextmanager
def refused(reason: str, code: Any = None) -> Iterator[SimpleNamespace]:
    """Expects an RPC to fail for `reason`. The yielded object then has the error's `message`."""
    failure = SimpleNamespace()
    with pytest.raises(grpc.RpcError) as caught:
        yield failure
    error = caught.value
    failure.message = error.details()
    assert reason_of(error) == reason, f"{reason_of(error)}, not {reason}: {error.details()}"
    assert code in (None, error.code()), f"{error.code()}, not {code}"


def byte_ranges(ranges: Iterable[tuple[int, int | None]]) -> list[Any]:
    return [pb.ByteRange(begin=begin, end=end) for begin, end in ranges]


def pieces(data: bytes, size: int = 1 << 20) -> list[bytes]:
    return [data[at : at + size] for at in range(0, len(data), size)]


def requests(method: str, options: dict[str, Any], chunks: Iterable[bytes]) -> Iterator[Any]:
    """The request stream of a FileService method."""
    request = getattr(pb, f"{method}Request")
    yield request(options=options)
    for chunk in chunks:
        yield request(data=chunk)


@dataclass
class Reply:
    """A response stream, gathered."""

    data: bytes = b""
    header: bytes = b""
    summary: Any = None
    plan: list[tuple[int, int]] | None = None

    @property
    def planned_size(self) -> int:
        assert self.plan is not None, "the server sent no plan"
        return sum(end - begin for begin, end in self.plan)


class Api:
    """One connection, with a stub for each service and helpers for the streams."""

    def __init__(self, address: str, credentials: Any = None, options: Iterable[Any] = ()) -> None:
        options = [("grpc.use_local_subchannel_pool", 1), ("grpc.enable_http_proxy", 0), *options]
        self.channel = (
            grpc.secure_channel(address, credentials, options)
            if credentials
            else grpc.insecure_channel(address, options)
        )
        self.access = pb.AccessServiceStub(self.channel)
        self.admin = pb.AdminServiceStub(self.channel)
        self.keys = pb.KeyServiceStub(self.channel)
        self.headers = pb.HeaderServiceStub(self.channel)
        self.files = pb.FileServiceStub(self.channel)
        self.datasets = pb.DatasetServiceStub(self.channel)
        self.links = pb.LinkServiceStub(self.channel)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.channel.close()

    def open_stream(
        self,
        method: str,
        chunks: Iterable[bytes],
        timeout: float = TIMEOUT_SECONDS,
        **options: Any,
    ) -> Any:
        """Starts a FileService call and leaves its responses to the caller."""
        return getattr(self.files, method)(requests(method, options, chunks), timeout=timeout)

    def stream(self, method: str, chunks: Iterable[bytes], **options: Any) -> Reply:
        """Sends all of `chunks`."""
        return _gather(self.open_stream(method, chunks, **options), b"", queue.SimpleQueue())

    def seek(
        self, method: str, header: bytes, body: bytes, chunk_size: int = 1 << 20, **options: Any
    ) -> Reply:
        """Acts as a caller that can seek: sends the header, then what the plan asks for."""
        wanted: queue.SimpleQueue[bytes] = queue.SimpleQueue()

        def chunks() -> Iterator[bytes]:
            yield from pieces(wanted.get(), chunk_size)

        source = {"header": header, "body_size": len(body), **options.pop("input", {})}
        try:
            return _gather(
                self.open_stream(method, chunks(), input=source, **options), body, wanted
            )
        finally:
            wanted.put(b"")  # Frees gRPC's sending thread if no plan came.


def _gather(responses: Any, body: bytes, wanted: queue.SimpleQueue[bytes]) -> Reply:
    reply = Reply()
    data: list[bytes] = []
    for response in responses:
        assert reply.summary is None, "a message came after the summary"
        match response.WhichOneof("part"):
            case "plan":
                reply.plan = [(r.begin, r.end) for r in response.plan.body_ranges]
                wanted.put(b"".join(body[begin:end] for begin, end in reply.plan))
            case "header":
                assert not data, "the header came after data"
                reply.header = response.header
            case "data":
                data.append(response.data)
            case "copy":
                data.append(body[response.copy.begin : response.copy.end])
            case "summary":
                reply.summary = response.summary
    assert reply.summary is not None, "the stream ended without a summary"
    reply.data = b"".join(data)
    return reply
