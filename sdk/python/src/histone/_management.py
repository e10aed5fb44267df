"""Keys, grants, registered files, datasets and the audit log."""

import base64
from collections.abc import Iterable, Iterator, Mapping
from datetime import UTC, datetime, timedelta
from typing import Any, Literal

from histone._batches import Outcome, in_batches, one_by_one
from histone._connection import Connection
from histone._errors import HistoneError
from histone._files import File, PublicKey, public_key, reading
from histone.v1 import access_pb2, admin_pb2, audit_pb2, datasets_pb2, keys_pb2

_PAGE_SIZE = 1000

CheckResult = Literal["passed", "damaged", "missing"]


class RevokedGrants(list[access_pb2.Grant]):
    """The grants that a call named, now revoked.

    `still_covering` has the live grants that still give one of their recipients some of the same
    files, as far as the caller may see them.
    """

    def __init__(self, response: access_pb2.RevokeGrantResponse) -> None:
        super().__init__(response.grants)
        self.still_covering = list(response.still_covering)


class Management(Connection):
    def create_key(self, name: str, key_type: str = "x25519") -> keys_pb2.Key:
        """`key_type` may also be "ed25519" or "symmetric"."""
        if (known := f"KEY_TYPE_{key_type.upper()}") not in keys_pb2.KeyType.keys():  # noqa: SIM118
            raise HistoneError("INVALID_ARGUMENT", f"there is no key type {key_type!r}")
        request = keys_pb2.CreateKeyRequest(name=name, type=known)
        return self.call("KeyService/CreateKey", request, keys_pb2.CreateKeyResponse).key

    def import_key(self, name: str, key_file: File, passphrase: str = "") -> keys_pb2.Key:
        """Unlike the command line, this has the server unlock the key."""
        with reading(key_file) as file:
            request = keys_pb2.ImportKeyRequest(
                name=name, key_file=file.read(), passphrase=passphrase.encode()
            )
        return self.call("KeyService/ImportKey", request, keys_pb2.ImportKeyResponse).key

    def get_key(self, name: str) -> keys_pb2.Key:
        return self.call(
            "KeyService/GetKey", keys_pb2.GetKeyRequest(name=name), keys_pb2.GetKeyResponse
        ).key

    def public_key_file(self, name: str) -> bytes:
        """What others encrypt to: the content of a Crypt4GH public key file."""
        key = self.get_key(name)
        for version in key.versions:
            if version.version == key.primary_version and version.public_key:
                text = base64.b64encode(version.public_key)
                return (
                    b"-----BEGIN CRYPT4GH PUBLIC KEY-----\n%b\n-----END CRYPT4GH PUBLIC KEY-----\n"
                    % text
                )
        raise HistoneError("WRONG_KEY_STATE", f"the key {name!r} has no enabled public key")

    def list_keys(self, prefix: str = "") -> Iterator[keys_pb2.Key]:
        for page in self._pages(
            "KeyService/ListKeys",
            keys_pb2.ListKeysRequest(prefix=prefix),
            keys_pb2.ListKeysResponse,
        ):
            yield from page.keys

    def rotate_key(self, name: str) -> keys_pb2.Key:
        return self.call(
            "KeyService/RotateKey", keys_pb2.RotateKeyRequest(name=name), keys_pb2.RotateKeyResponse
        ).key

    def grant(
        self,
        recipient: PublicKey = b"",
        expires: datetime | timedelta | None = None,
        *,
        to_key: str = "",
        dataset: str = "",
        key: str = "",
        label: str = "",
        reference: str = "",
        person: str = "",
    ) -> access_pb2.Grant:
        """Lets the recipient receive a dataset's files, or all that a key opens.

        `to_key` names a stored key as the recipient. Only such a grant need not expire. The audit
        record of each call that the grant allows names its `person`.
        """
        end = datetime.now(UTC) + expires if isinstance(expires, timedelta) else expires
        request = access_pb2.CreateGrantRequest(
            recipient=public_key(recipient),
            to_key=to_key,
            expire_time=_with_zone(end),
            dataset=dataset,
            key=key,
            label=label,
            person=person,
            reference=reference,
        )
        return self.call("AccessService/CreateGrant", request, access_pb2.CreateGrantResponse).grant

    def grant_from_passport(
        self,
        recipient: PublicKey,
        *,
        passport: str | None = None,
        access_token: str | None = None,
        broker: str = "",
        datasets: Iterable[str] = (),
    ) -> access_pb2.CreateGrantsFromPassportResponse:
        request = access_pb2.CreateGrantsFromPassportRequest(
            recipient=public_key(recipient),
            passport=passport,
            access_token=access_token,
            broker=broker,
            datasets=texts(datasets),
        )
        return self.call(
            "AccessService/CreateGrantsFromPassport",
            request,
            access_pb2.CreateGrantsFromPassportResponse,
        )

    def list_grants(
        self,
        *,
        dataset: str = "",
        key: str = "",
        recipient: PublicKey = b"",
        to_key: str = "",
        reference: str = "",
        include_ended: bool = False,
    ) -> Iterator[access_pb2.Grant]:
        request = access_pb2.ListGrantsRequest(
            dataset=dataset,
            key=key,
            recipient=public_key(recipient),
            to_key=to_key,
            reference=reference,
            include_ended=include_ended,
        )
        for page in self._pages("AccessService/ListGrants", request, access_pb2.ListGrantsResponse):
            yield from page.grants

    def revoke_grants(
        self,
        grant_id: str = "",
        *,
        dataset: str = "",
        key: str = "",
        recipient: PublicKey = b"",
        to_key: str = "",
        reference: str = "",
    ) -> RevokedGrants:
        """Ends one grant by its id, or those that match all the rest."""
        request = access_pb2.RevokeGrantRequest(
            id=grant_id,
            dataset=dataset,
            key=key,
            recipient=public_key(recipient),
            to_key=to_key,
            reference=reference,
        )
        return RevokedGrants(
            self.call("AccessService/RevokeGrant", request, access_pb2.RevokeGrantResponse)
        )

    def get_file(self, file_id: str) -> datasets_pb2.RegisteredFile:
        return self.call(
            "DatasetService/GetFile",
            datasets_pb2.GetFileRequest(id=file_id),
            datasets_pb2.GetFileResponse,
        ).file

    def list_files(
        self, *, dataset: str = "", key: str = "", prefix: str = "", erased: bool = False
    ) -> Iterator[datasets_pb2.RegisteredFile]:
        request = datasets_pb2.ListFilesRequest(
            dataset=dataset, key=key, prefix=prefix, erased=erased
        )
        for page in self._pages(
            "DatasetService/ListFiles", request, datasets_pb2.ListFilesResponse
        ):
            yield from page.files

    def register_files(
        self,
        files: Iterable[datasets_pb2.NewFile],
        *,
        to_key: str = "",
        allow_edit_list: bool = False,
    ) -> list[Outcome[datasets_pb2.FileResult]]:
        """By their headers, without checking the bodies."""
        return self._change_files(
            "RegisterFiles", "files", files, to_key=to_key, allow_edit_list=allow_edit_list
        )

    def update_file(
        self, file_id: str, *, name: str = "", body_path: str = "", index_of: str = ""
    ) -> None:
        """Sets what is given. `index_of` makes it the newest index of that file."""
        update = datasets_pb2.FileUpdate(
            id=file_id, name=name, body_path=body_path, index_of=index_of
        )
        self.update_files([update])[0].result()

    def update_files(
        self, updates: Iterable[datasets_pb2.FileUpdate]
    ) -> list[Outcome[datasets_pb2.FileResult]]:
        return self._change_files("UpdateFiles", "files", updates)

    def record_checks(
        self, results: Mapping[str, CheckResult]
    ) -> list[Outcome[datasets_pb2.FileResult]]:
        """What you found, by file id, on reading bodies yourself."""
        try:
            checks = [
                datasets_pb2.BodyCheck(id=file_id, result=f"CHECK_RESULT_{result.upper()}")
                for file_id, result in results.items()
            ]
        except ValueError:
            raise HistoneError(
                "INVALID_ARGUMENT", "a check's result is passed, damaged or missing"
            ) from None
        return self._change_files("RecordChecks", "files", checks)

    def erase_file(
        self, file_id: str, wait: timedelta | None = None, *, reason: str = ""
    ) -> datasets_pb2.RegisteredFile:
        """Its indexes go with it. The `reason` is for the audit record."""
        request = datasets_pb2.EraseFileRequest(id=file_id, wait=wait, reason=reason)
        return self.call("DatasetService/EraseFile", request, datasets_pb2.EraseFileResponse).file

    def erase_files(
        self, file_ids: Iterable[str], wait: timedelta | None = None, *, reason: str = ""
    ) -> list[Outcome[datasets_pb2.RegisteredFile]]:
        return one_by_one(texts(file_ids), lambda each: self.erase_file(each, wait, reason=reason))

    def restore_file(self, file_id: str) -> datasets_pb2.RegisteredFile:
        request = datasets_pb2.RestoreFileRequest(id=file_id)
        return self.call(
            "DatasetService/RestoreFile", request, datasets_pb2.RestoreFileResponse
        ).file

    def add_to_dataset(self, dataset: str, file_ids: Iterable[str]) -> None:
        """Does all that it can, and then raises the first failure."""
        self._change_dataset("AddDatasetFiles", dataset, texts(file_ids))

    def remove_from_dataset(self, dataset: str, file_ids: Iterable[str]) -> None:
        """Does all that it can, and then raises the first failure."""
        self._change_dataset("RemoveDatasetFiles", dataset, texts(file_ids))

    def list_datasets(self, prefix: str = "") -> Iterator[datasets_pb2.Dataset]:
        request = datasets_pb2.ListDatasetsRequest(prefix=prefix)
        for page in self._pages(
            "DatasetService/ListDatasets", request, datasets_pb2.ListDatasetsResponse
        ):
            yield from page.datasets

    def list_audit_records(
        self,
        *,
        start: datetime | None = None,
        end: datetime | None = None,
        file_id: str = "",
        dataset: str = "",
        user: str = "",
        caller: str = "",
        key: str = "",
        recipient: PublicKey = b"",
        fingerprint: bytes = b"",
        action: str = "",
        deliveries: bool = False,
    ) -> Iterator[audit_pb2.AuditRecord]:
        """Those that match every filter, oldest first. `deliveries` keeps to who got what."""
        request = admin_pb2.ListAuditRecordsRequest(
            start_time=_with_zone(start),
            end_time=_with_zone(end),
            file_id=file_id,
            dataset=dataset,
            user=user,
            caller=caller,
            key=key,
            recipient=public_key(recipient),
            fingerprint=fingerprint,
            action=action,
            deliveries=deliveries,
        )
        for page in self._pages(
            "AdminService/ListAuditRecords", request, admin_pb2.ListAuditRecordsResponse
        ):
            yield from page.records

    def verify_audit(
        self, known_head: audit_pb2.AuditHead | None = None
    ) -> admin_pb2.VerifyAuditResponse:
        """Fails if the chain has a break, or lacks the head that an earlier call returned."""
        request = admin_pb2.VerifyAuditRequest(known_head=known_head)
        return self.call("AdminService/VerifyAudit", request, admin_pb2.VerifyAuditResponse)

    def _change_dataset(self, method: str, dataset: str, ids: list[str]) -> None:
        for outcome in self._change_files(method, "file_ids", ids, dataset=dataset):
            outcome.result()

    def _change_files(
        self, method: str, field: str, items: Iterable[object], **fields: object
    ) -> list[Outcome[datasets_pb2.FileResult]]:
        request, response = (
            getattr(datasets_pb2, method + kind) for kind in ("Request", "Response")
        )
        return in_batches(
            list(items),
            lambda some: self.call(
                f"DatasetService/{method}", request(**{field: some}, **fields), response
            ),
        )

    def _pages(self, method: str, request: Any, response: type[Any]) -> Iterator[Any]:
        request.page_size = _PAGE_SIZE
        while True:
            yield (page := self.call(method, request, response))
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token


def _with_zone(time: datetime | None) -> datetime | None:
    if time is not None and time.tzinfo is None:
        raise HistoneError("INVALID_ARGUMENT", f"the time {time} needs its time zone")
    return time


def texts(given: Iterable[str]) -> list[str]:
    """One text is a list of one, not of its letters."""
    return [given] if isinstance(given, str) else list(given)
