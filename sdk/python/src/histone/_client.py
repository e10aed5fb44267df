"""Operations on files."""

import contextlib
import functools
import io
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import IO, Any, Self, TypedDict, Unpack, cast

from histone._batches import Outcome, in_batches, one_by_one
from histone._body import checked_body
from histone._errors import HistoneError
from histone._files import (
    File,
    PublicKey,
    is_same_file,
    public_key,
    reading,
    write_all,
    writing,
)
from histone._management import texts
from histone._stored import StoredBodies, digests_to_compare
from histone._streams import Content, Index, Upload, framed, receive
from histone.v1 import common_pb2, datasets_pb2, files_pb2, headers_pb2

# From the first offset up to the second, or with None to the end.
Range = tuple[int, int | None]


class Opening(TypedDict, total=False):
    """How to open a file. With `header` or `file_id`, the file is the body alone.

    With `file_id` and no file, the body is found below the client's `bodies`.
    """

    header: bytes
    file_id: str
    key: str
    key_version: int
    sender: PublicKey
    format: str


def _options(opening: Opening) -> common_pb2.OpenOptions:
    if unknown := set(opening) - set(Opening.__annotations__):
        raise TypeError(f"unexpected arguments: {', '.join(sorted(unknown))}")
    # An empty one must not pass for none, which would drop the check.
    if "sender" in opening and not opening["sender"]:
        raise HistoneError("INVALID_ARGUMENT", "the sender is empty")
    return common_pb2.OpenOptions(
        key=opening.get("key"),
        key_version=opening.get("key_version"),
        format=opening.get("format"),
        file_id=opening.get("file_id"),
        sender=public_key(opening.get("sender", b"")),
    )


def _readers(recipients: Sequence[PublicKey], to_keys: Iterable[str]) -> common_pb2.Readers:
    if isinstance(recipients, bytes | str) or not isinstance(recipients, Sequence):
        recipients = [recipients]
    return common_pb2.Readers(recipients=map(public_key, recipients), keys=texts(to_keys))


def _ranges(ranges: Iterable[Range]) -> list[common_pb2.ByteRange]:
    return [common_pb2.ByteRange(begin=begin, end=end) for begin, end in ranges]


def _header(file: File | None, opening: Opening) -> dict[str, Any]:
    if file is None:
        return {"header": opening.get("header", b""), "open": _options(opening)}
    with reading(file) as opened:
        upload = Upload.of(opened, opening.get("header", b""), _options(opening))
    return {
        "header": upload.input.header or (b"" if upload.input.open.file_id else upload.ahead),
        "open": upload.input.open,
    }


def _needed(output: File | None) -> File:
    if output is None:
        raise TypeError("give the output; with a file_id and no file, as output=...")
    return output


class Client(StoredBodies):
    """A connection to Histone. Results are the API's messages, and any failure is a HistoneError.

    A file is a path or a binary file object. An output path appears whole or not at all, and
    replaces a file that has content only with `force=True`. A file object gets only authentic
    bytes, but discard them after a failure.
    """

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def inspect(self, file: File | None = None, **opening: Unpack[Opening]) -> common_pb2.FileInfo:
        """Only the header is sent, here and in the next three."""
        request = headers_pb2.DecryptHeaderRequest(**_header(file, opening))
        return self.call(
            "HeaderService/DecryptHeader", request, headers_pb2.DecryptHeaderResponse
        ).info

    def register(
        self,
        new_id: str,
        file: File | None = None,
        *,
        datasets: Iterable[str] = (),
        to_key: str = "",
        allow_edit_list: bool = False,
        **opening: Unpack[Opening],
    ) -> None:
        """Without checking the body; `verify` can register a file too."""
        found = _header(file, opening)
        new = datasets_pb2.NewFile(id=new_id, header=found["header"], datasets=texts(datasets))
        options = {"open": found["open"], "to_key": to_key, "allow_edit_list": allow_edit_list}
        self._change_files("RegisterFiles", "files", [new], **options)[0].result()

    def add_recipients(
        self,
        file: File | None = None,
        *,
        recipients: Sequence[PublicKey] = (),
        to_keys: Iterable[str] = (),
        **opening: Unpack[Opening],
    ) -> headers_pb2.AddRecipientsResponse:
        """Returns a new header for the old readers and these."""
        request = headers_pb2.AddRecipientsRequest(
            readers=_readers(recipients, to_keys), **_header(file, opening)
        )
        return self.call("HeaderService/AddRecipients", request, headers_pb2.AddRecipientsResponse)

    def rewrap_header(
        self,
        file: File | None = None,
        *,
        recipients: Sequence[PublicKey] = (),
        to_keys: Iterable[str] = (),
        keep_other_readers: bool = False,
        **opening: Unpack[Opening],
    ) -> headers_pb2.RewrapResponse:
        """Returns a new header for these readers in place of the old."""
        request = headers_pb2.RewrapRequest(
            readers=_readers(recipients, to_keys),
            keep_other_readers=keep_other_readers,
            **_header(file, opening),
        )
        return self.call("HeaderService/Rewrap", request, headers_pb2.RewrapResponse)

    def rewrap_headers(
        self,
        file_ids: Iterable[str] | None = None,
        *,
        dataset: str = "",
        recipients: Sequence[PublicKey] = (),
        to_keys: Iterable[str] = (),
    ) -> list[Outcome[headers_pb2.BatchRewrapResult]]:
        """`rewrap_header` for these registered files, or all of a dataset."""
        readers = _readers(recipients, to_keys)
        return in_batches(
            self._selected(file_ids, dataset),
            lambda some: self.call(
                "HeaderService/BatchRewrap",
                headers_pb2.BatchRewrapRequest(file_ids=some, readers=readers),
                headers_pb2.BatchRewrapResponse,
            ),
        )

    def rewrap(
        self,
        file: File | None = None,
        output: File | None = None,
        *,
        recipients: Sequence[PublicKey] = (),
        to_keys: Iterable[str] = (),
        force: bool = False,
        **opening: Unpack[Opening],
    ) -> headers_pb2.RewrapResponse:
        """Writes the new header, and then the body as it is. A wrong body fails."""
        output = _needed(output)
        with self._upload(file, opening, output) as upload:
            _require_crypt4gh(upload)
            with writing(output, force=force) as out:
                first = upload.first_segment()
                request = headers_pb2.RewrapRequest(
                    header=upload.input.header,
                    open=upload.input.open,
                    readers=_readers(recipients, to_keys),
                    body_size=upload.size or (None if first else 0),
                    first_segment=first,
                )
                reply = self.call("HeaderService/Rewrap", request, headers_pb2.RewrapResponse)
                write_all(out, reply.header)
                for chunk in checked_body(upload.everything(), reply.info.registered_body):
                    write_all(out, chunk)
            return reply

    def verify(
        self,
        file: File | None = None,
        *,
        expect: Mapping[str, str] | None = None,
        require_whole: bool = False,
        to_keys: Iterable[str] = (),
        register: str = "",
        datasets: Iterable[str] = (),
        allow_edit_list: bool = False,
        body_out: File | None = None,
        force: bool = False,
        **opening: Unpack[Opening],
    ) -> files_pb2.VerifyResponse:
        """Has the server authenticate all of a file, and report its checksums.

        `expect` maps names such as "plaintext_sha256" to hex. If all is well, the file is
        registered and `body_out` has the very bytes that were checked. A file that has them
        already is accepted, so the call can be repeated. A stored body that is compared with its
        record alone has had a check, which is recorded if the caller may do that.
        """
        try:
            expected = files_pb2.Checksums(
                **{name: bytes.fromhex(value) for name, value in (expect or {}).items()}
            )
        except (TypeError, ValueError) as error:
            raise HistoneError("INVALID_ARGUMENT", f"an expected checksum: {error}") from None
        if not all((expect or {}).values()):
            raise HistoneError("INVALID_ARGUMENT", "an expected checksum is empty")
        with contextlib.ExitStack() as stack:
            if file is None and not (expect or register or opening.get("format")):
                stack.enter_context(self._as_check(opening.get("file_id", ""), required=False))
            upload = stack.enter_context(self._upload(file, opening, body_out))
            copy = None
            if body_out is not None:
                _require_crypt4gh(upload)
                if force and is_same_file(upload.file, body_out):
                    raise HistoneError(
                        "INVALID_ARGUMENT", "body_out would replace the input; name another file"
                    )
                copy = stack.enter_context(writing(body_out, force=force, accept_identical=True))
            options = files_pb2.VerifyOptions(
                input=upload.input,
                expected=expected,
                require_whole=require_whole,
                register_id=register,
                allow_edit_list=allow_edit_list,
                datasets=texts(datasets),
                rewrap_to=_readers((), keys) if (keys := texts(to_keys)) else None,
            )
            return self._verify(options, upload.everything(copy))

    def check_files(
        self, file_ids: Iterable[str] | None = None, *, dataset: str = ""
    ) -> list[Outcome[files_pb2.VerifyResponse]]:
        """Compares these stored bodies, or a dataset's, with their records, and records that."""

        def check(file_id: str) -> files_pb2.VerifyResponse:
            digests = digests_to_compare(self.get_file(file_id))
            with (
                self._as_check(file_id, required=True),
                self._upload(None, {"file_id": file_id}) as upload,
            ):
                options = files_pb2.VerifyOptions(input=upload.input, digests=digests)
                return self._verify(options, upload.everything())

        return one_by_one(self._selected(file_ids, dataset, oldest_check_first=True), check)

    def decrypt(
        self,
        file: File | None = None,
        output: File | None = None,
        *,
        ranges: Iterable[Range] | None = None,
        regions: Iterable[str] | None = None,
        index: File | None = None,
        index_id: str = "",
        whole_containers: bool = False,
        force: bool = False,
        **opening: Unpack[Opening],
    ) -> files_pb2.DecryptSummary:
        """Decrypts everything, byte ranges, or genomic regions such as "chr1:100-200".

        The index is by default the newest that is registered for `file_id`. `index` and `index_id`
        name another, as `file` and `file_id` do a file.
        """
        output = _needed(output)
        with (
            self._upload(file, opening, output) as upload,
            writing(output, 0o600, force=force) as out,
            contextlib.ExitStack() as stack,
        ):
            if regions is None:
                return self._decrypt(upload, out, ranges)
            wanted, data = stack.enter_context(
                self._regions(upload, output, regions, ranges, index, index_id)
            )
            wanted.whole_containers = whole_containers
            options = files_pb2.DecryptRegionOptions(input=upload.seeking_input(), regions=wanted)
            start = functools.partial(
                self._stream,
                "FileService/Decrypt",
                files_pb2.DecryptRequest(region_options=options),
            )
            summary: files_pb2.DecryptSummary = receive(
                start, files_pb2.DecryptResponse, upload, out, True, data
            )
            return summary

    def splice(
        self,
        file: File | None = None,
        output: File | None = None,
        *,
        recipients: Sequence[PublicKey] = (),
        to_keys: Iterable[str] = (),
        ranges: Iterable[Range] = (),
        regions: Iterable[str] | None = None,
        index: File | None = None,
        index_id: str = "",
        whole_containers: bool = False,
        copy_edges: bool = False,
        rekey: bool = False,
        force: bool = False,
        **opening: Unpack[Opening],
    ) -> files_pb2.SpliceSummary:
        """Cuts byte ranges or genomic regions into a new file for these readers.

        It has a new data key, which `rekey` also names. With `copy_edges` it is whole segments
        behind an edit list instead, and its header opens the whole original.
        """
        if copy_edges and regions is not None:
            raise HistoneError("INVALID_ARGUMENT", "copy_edges is for byte ranges, not regions")
        readers, request, data = _readers(recipients, to_keys), files_pb2.SpliceRequest(), None
        output = _needed(output)
        with (
            self._upload(file, opening, output) as upload,
            writing(output, force=force) as out,
            contextlib.ExitStack() as stack,
        ):
            if regions is None:
                request.options.CopyFrom(
                    files_pb2.SpliceOptions(
                        input=upload.seeking_input(),
                        readers=readers,
                        ranges=_ranges(ranges),
                        edges=files_pb2.EDGES_COPY if copy_edges else files_pb2.EDGES_REDACT,
                        rekey=rekey,
                    )
                )
            else:
                wanted, data = stack.enter_context(
                    self._regions(upload, output, regions, ranges, index, index_id)
                )
                wanted.whole_containers = whole_containers
                request.region_options.CopyFrom(
                    files_pb2.SpliceRegionOptions(
                        input=upload.seeking_input(), readers=readers, regions=wanted
                    )
                )
            start = functools.partial(self._stream, "FileService/Splice", request)
            summary = receive(start, files_pb2.SpliceResponse, upload, out, True, data)
            return cast(files_pb2.SpliceSummary, summary)

    def open(
        self, file: File | None = None, buffer_size: int = 1 << 20, **opening: Unpack[Opening]
    ) -> io.BufferedReader:
        """A Crypt4GH file's content as a file object that can seek. Each refill is one call."""
        with contextlib.ExitStack() as stack:
            upload = stack.enter_context(self._upload(file, opening))
            whole = upload.seeking_input()
            request = headers_pb2.DecryptHeaderRequest(
                header=whole.header, open=whole.open, body_size=whole.body_size
            )
            info = self.call(
                "HeaderService/DecryptHeader", request, headers_pb2.DecryptHeaderResponse
            ).info
            if not info.HasField("content_size"):
                raise HistoneError("UNSUPPORTED", "this needs Crypt4GH version 1; convert it first")

            def fetch(begin: int, end: int | None) -> bytes:
                self._decrypt(upload, part := io.BytesIO(), [(begin, end)])
                return part.getvalue()

            owned = contextlib.ExitStack()
            content = Content(upload, info, fetch, owned.close)
            owned.enter_context(stack.pop_all())
            return io.BufferedReader(content, buffer_size)

    @contextlib.contextmanager
    def _upload(
        self, file: File | None, opening: Opening, output: File | None = None
    ) -> Iterator[Upload]:
        options = _options(opening)
        with self._reading(file, options.file_id, output) as opened:
            yield Upload.of(opened, opening.get("header", b""), options)

    @contextlib.contextmanager
    def _regions(
        self,
        upload: Upload,
        output: File,
        regions: Iterable[str],
        ranges: object,
        index: File | None,
        index_id: str,
    ) -> Iterator[tuple[files_pb2.Regions, Index]]:
        if ranges:
            raise HistoneError("INVALID_ARGUMENT", "give byte ranges or regions, not both")
        if index is None and not index_id:
            index_id = self._newest_index(upload.input.open.file_id)
        with self._reading(index, index_id, output) as file:
            data = Index.of(file, body_only=bool(index_id))
            opening = common_pb2.OpenOptions(file_id=index_id)
            wanted = files_pb2.Regions(
                regions=texts(regions), index_size=data.size, index_open=opening
            )
            yield wanted, data

    def _verify(
        self, options: files_pb2.VerifyOptions, data: Iterator[bytes]
    ) -> files_pb2.VerifyResponse:
        request = files_pb2.VerifyRequest(options=options)
        (encoded,) = self._stream("FileService/Verify", request, map(framed, data))
        return files_pb2.VerifyResponse.FromString(encoded)

    def _decrypt(
        self, upload: Upload, out: IO[bytes], ranges: Iterable[Range] | None
    ) -> files_pb2.DecryptSummary:
        wanted = _ranges(ranges or ())
        if ranges is not None and not wanted:
            raise HistoneError("EMPTY_SELECTION", "there are no ranges; give None for everything")
        by_plan = bool(wanted) and upload.start is not None
        options = files_pb2.DecryptOptions(
            input=upload.seeking_input() if by_plan else upload.input, ranges=wanted
        )
        start = functools.partial(
            self._stream, "FileService/Decrypt", files_pb2.DecryptRequest(options=options)
        )
        summary: files_pb2.DecryptSummary = receive(
            start, files_pb2.DecryptResponse, upload, out, by_plan
        )
        return summary


def _require_crypt4gh(upload: Upload) -> None:
    if not upload.input.header and not upload.input.open.file_id:
        raise HistoneError("NOT_THIS_FORMAT", "only a Crypt4GH file's body can be kept as it is")
