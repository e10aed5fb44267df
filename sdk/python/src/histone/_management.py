"""Keys, grants, registered files and datasets."""

import base64
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime, timedelta
from typing import Any

from histone._connection import Connection
from histone._errors import HistoneError
from histone._files import File, PublicKey, public_key, reading
from histone.v1 import access_pb2, datasets_pb2, keys_pb2

_IDS_PER_CALL = 4000


def raise_first_failure(results: Iterable[datasets_pb2.FileResult]) -> None:
    for result in results:
        if result.HasField("error"):
            raise HistoneError(result.error.reason, f"{result.id!r}: {result.error.message}")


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
    ) -> access_pb2.Grant:
        """Lets the recipient receive a dataset's files, or all that a key opens.

        `to_key` names a stored key as the recipient. Only such a grant need not expire.
        """
        if isinstance(expires, datetime) and expires.tzinfo is None:
            raise HistoneError("INVALID_ARGUMENT", "the expiry needs its time zone")
        end = datetime.now(UTC) + expires if isinstance(expires, timedelta) else expires
        request = access_pb2.CreateGrantRequest(
            recipient=public_key(recipient),
            to_key=to_key,
            expire_time=end,
            dataset=dataset,
            key=key,
            label=label,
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
        self, *, dataset: str = "", key: str = "", prefix: str = ""
    ) -> Iterator[datasets_pb2.RegisteredFile]:
        request = datasets_pb2.ListFilesRequest(dataset=dataset, key=key, prefix=prefix)
        for page in self._pages(
            "DatasetService/ListFiles", request, datasets_pb2.ListFilesResponse
        ):
            yield from page.files

    def erase_file(
        self, file_id: str, wait: timedelta | None = None
    ) -> datasets_pb2.RegisteredFile:
        request = datasets_pb2.EraseFileRequest(id=file_id, wait=wait)
        return self.call("DatasetService/EraseFile", request, datasets_pb2.EraseFileResponse).file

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

    def _change_dataset(self, method: str, dataset: str, ids: list[str]) -> None:
        request, response = (
            getattr(datasets_pb2, method + kind) for kind in ("Request", "Response")
        )
        results = []
        for first in range(0, len(ids), _IDS_PER_CALL):
            some = request(dataset=dataset, file_ids=ids[first : first + _IDS_PER_CALL])
            results += self.call(f"DatasetService/{method}", some, response).results
        raise_first_failure(results)

    def _pages(self, method: str, request: Any, response: type[Any]) -> Iterator[Any]:
        while True:
            yield (page := self.call(method, request, response))
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token


def texts(given: Iterable[str]) -> list[str]:
    """One text is a list of one, not of its letters."""
    return [given] if isinstance(given, str) else list(given)
