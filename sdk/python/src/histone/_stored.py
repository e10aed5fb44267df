"""Registered files' bodies where they are stored: their indexes, and checks of them."""

import contextlib
from collections.abc import Iterable, Iterator
from typing import IO

from histone._errors import HistoneError
from histone._files import File, is_same_file, reading
from histone._management import CheckResult, Management, texts
from histone._root import open_body
from histone.v1 import datasets_pb2

_DAMAGE = ("DAMAGED", "CHECKSUM_MISMATCH", "CUT_SHORT", "MALFORMED", "NOT_THIS_FORMAT")


def digests_to_compare(file: datasets_pb2.RegisteredFile) -> list[str]:
    """One checksum of a verified file proves all the others. Stated ones are each compared."""
    names = "body_sha256", "plaintext_sha256", "plaintext_md5"
    digests = [f"DIGEST_{name.upper()}" for name in names if getattr(file.checksums, name)]
    return (digests[:1] if file.verified else digests) or ["DIGEST_NONE"]


class StoredBodies(Management):
    @contextlib.contextmanager
    def _reading(
        self, file: File | None, file_id: str, output: File | None = None
    ) -> Iterator[IO[bytes]]:
        """`file`, or else the stored body of `file_id`."""
        with contextlib.ExitStack() as stack:
            if file is None:
                if not file_id:
                    raise HistoneError("INVALID_ARGUMENT", "give a file, or a file_id")
                file = stack.enter_context(open_body(self._bodies, self.get_file(file_id)))
                if is_same_file(file, output):
                    raise HistoneError(
                        "INVALID_ARGUMENT",
                        "the output would replace a registered file's body; name another file",
                    )
            yield stack.enter_context(reading(file))

    def _newest_index(self, file_id: str) -> str:
        if not file_id:
            raise HistoneError("INVALID_ARGUMENT", "regions need the file's index, or its file_id")
        if not (ids := self.get_file(file_id).index_ids):
            raise HistoneError(
                "NOT_FOUND",
                f"{file_id!r} has no registered index; give `index`, or name one with update_file",
            )
        return ids[-1]

    def _selected(
        self, file_ids: Iterable[str] | None, dataset: str, *, oldest_check_first: bool = False
    ) -> list[str]:
        if (file_ids is None) == (not dataset):
            raise HistoneError("INVALID_ARGUMENT", "give either file ids or a dataset")
        if file_ids is not None:
            return texts(file_ids)
        files = sorted(
            (each.check_time.ToNanoseconds() if oldest_check_first else 0, each.id)
            for each in self.list_files(dataset=dataset)
            if each.state == datasets_pb2.FILE_STATE_ACTIVE
        )
        if not files:
            raise HistoneError(
                "NOT_FOUND",
                f"the dataset {dataset!r} has no active file that you may see; check its id",
            )
        return [file_id for _, file_id in files]

    @contextlib.contextmanager
    def _as_check(self, file_id: str, *, required: bool) -> Iterator[None]:
        """Records what a read of the stored body shows. Not all who may verify may record."""

        def record(result: CheckResult) -> None:
            try:
                self.record_checks({file_id: result})[0].result()
            except HistoneError as error:
                if required or error.reason not in ("NOT_ALLOWED", "NOT_WHOLE"):
                    message = f"the result, {result}, is not recorded: {error.message}"
                    raise HistoneError(error.reason, message, error.request_id) from None

        try:
            yield
        except HistoneError as error:
            if error.reason in _DAMAGE:
                record("damaged")
            # The server's own NOT_FOUND is about the id.
            elif error.reason == "NOT_FOUND" and not error.request_id:
                record("missing")
            raise
        record("passed")
