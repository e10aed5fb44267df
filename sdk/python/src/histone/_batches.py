"""Many files in one go, with an outcome for each."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from histone._errors import HistoneError

T = TypeVar("T")
Item = TypeVar("Item")

# Within the server's default limits, unless the items are large.
_ITEMS_PER_CALL = 4000
# gRPC refuses an oversized message itself, under its own name.
_TOO_MUCH = ("LIMIT_EXCEEDED", "RESOURCE_EXHAUSTED")


@dataclass(frozen=True)
class Outcome(Generic[T]):
    """What became of one file. One that fails has an `error`, and stops no other."""

    id: str
    error: HistoneError | None = None
    _reply: T | None = None

    def result(self) -> T:
        """The server's reply for this file. Raises `error` if there is one."""
        if self.error:
            raise HistoneError(
                self.error.reason, f"{self.id!r}: {self.error.message}", self.error.request_id
            )
        assert self._reply is not None
        return self._reply


def in_batches(items: Sequence[Item], call: Callable[[Sequence[Item]], Any]) -> list[Outcome[Any]]:
    """An item is an id, or has one. `call` returns a response with `results`."""
    return [
        outcome
        for first in range(0, len(items), _ITEMS_PER_CALL)
        for outcome in _send(items[first : first + _ITEMS_PER_CALL], call)
    ]


def _send(items: Sequence[Any], call: Callable[[Sequence[Any]], Any]) -> Iterator[Outcome[Any]]:
    """What the server finds too much, for the call or once an item's turn comes, goes in halves."""
    ids = [item if isinstance(item, str) else item.id for item in items]
    try:
        outcomes = list(map(_outcome, ids, call(items).results))
    except HistoneError as error:
        if error.reason not in _TOO_MUCH:
            raise
        outcomes = [Outcome(each, error) for each in ids]
    if len(outcomes) != len(items):
        raise HistoneError("INTERNAL", "the server's reply lacks one result for each file")
    over = [at for at, each in enumerate(outcomes) if each.error and each.error.reason in _TOO_MUCH]
    if len(items) > 1:
        for half in filter(None, (over[: len(over) // 2], over[len(over) // 2 :])):
            for at, outcome in zip(half, _send([items[at] for at in half], call), strict=True):
                outcomes[at] = outcome
    yield from outcomes


def _outcome(file_id: str, result: Any) -> Outcome[Any]:
    if result.HasField("error"):
        return Outcome(file_id, HistoneError(result.error.reason, result.error.message))
    return Outcome(file_id, None, result)


def one_by_one(ids: Iterable[str], call: Callable[[str], T]) -> list[Outcome[T]]:
    """Once the server is out of reach, the rest fail without being tried."""
    outcomes: list[Outcome[T]] = []
    lost = None
    for each in ids:
        try:
            outcomes.append(Outcome(each, lost) if lost else Outcome(each, None, call(each)))
        except HistoneError as error:
            outcomes.append(Outcome(each, error))
            lost = error if error.reason == "UNREACHABLE" else None
    return outcomes
