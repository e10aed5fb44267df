import datetime

from google.protobuf import duration_pb2 as _duration_pb2
from google.protobuf import timestamp_pb2 as _timestamp_pb2
from histone.v1 import common_pb2 as _common_pb2
from histone.v1 import files_pb2 as _files_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class FileState(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    FILE_STATE_UNSPECIFIED: _ClassVar[FileState]
    FILE_STATE_ACTIVE: _ClassVar[FileState]
    FILE_STATE_ERASE_SCHEDULED: _ClassVar[FileState]
    FILE_STATE_ERASED: _ClassVar[FileState]

class CheckResult(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    CHECK_RESULT_UNSPECIFIED: _ClassVar[CheckResult]
    CHECK_RESULT_PASSED: _ClassVar[CheckResult]
    CHECK_RESULT_DAMAGED: _ClassVar[CheckResult]
    CHECK_RESULT_MISSING: _ClassVar[CheckResult]
FILE_STATE_UNSPECIFIED: FileState
FILE_STATE_ACTIVE: FileState
FILE_STATE_ERASE_SCHEDULED: FileState
FILE_STATE_ERASED: FileState
CHECK_RESULT_UNSPECIFIED: CheckResult
CHECK_RESULT_PASSED: CheckResult
CHECK_RESULT_DAMAGED: CheckResult
CHECK_RESULT_MISSING: CheckResult

class RegisteredFile(_message.Message):
    __slots__ = ("id", "state", "key", "format", "fingerprints", "datasets", "body_size", "plaintext_size", "checksums", "create_time", "creator", "erase_time", "verified", "move_count", "order_sha256", "checksum_compared", "name", "body_path", "index_ids", "index_of", "check_time", "check_result")
    ID_FIELD_NUMBER: _ClassVar[int]
    STATE_FIELD_NUMBER: _ClassVar[int]
    KEY_FIELD_NUMBER: _ClassVar[int]
    FORMAT_FIELD_NUMBER: _ClassVar[int]
    FINGERPRINTS_FIELD_NUMBER: _ClassVar[int]
    DATASETS_FIELD_NUMBER: _ClassVar[int]
    BODY_SIZE_FIELD_NUMBER: _ClassVar[int]
    PLAINTEXT_SIZE_FIELD_NUMBER: _ClassVar[int]
    CHECKSUMS_FIELD_NUMBER: _ClassVar[int]
    CREATE_TIME_FIELD_NUMBER: _ClassVar[int]
    CREATOR_FIELD_NUMBER: _ClassVar[int]
    ERASE_TIME_FIELD_NUMBER: _ClassVar[int]
    VERIFIED_FIELD_NUMBER: _ClassVar[int]
    MOVE_COUNT_FIELD_NUMBER: _ClassVar[int]
    ORDER_SHA256_FIELD_NUMBER: _ClassVar[int]
    CHECKSUM_COMPARED_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    BODY_PATH_FIELD_NUMBER: _ClassVar[int]
    INDEX_IDS_FIELD_NUMBER: _ClassVar[int]
    INDEX_OF_FIELD_NUMBER: _ClassVar[int]
    CHECK_TIME_FIELD_NUMBER: _ClassVar[int]
    CHECK_RESULT_FIELD_NUMBER: _ClassVar[int]
    id: str
    state: FileState
    key: _common_pb2.KeyVersionRef
    format: str
    fingerprints: _containers.RepeatedScalarFieldContainer[bytes]
    datasets: _containers.RepeatedScalarFieldContainer[str]
    body_size: int
    plaintext_size: int
    checksums: _files_pb2.Checksums
    create_time: _timestamp_pb2.Timestamp
    creator: str
    erase_time: _timestamp_pb2.Timestamp
    verified: bool
    move_count: int
    order_sha256: bytes
    checksum_compared: bool
    name: str
    body_path: str
    index_ids: _containers.RepeatedScalarFieldContainer[str]
    index_of: str
    check_time: _timestamp_pb2.Timestamp
    check_result: CheckResult
    def __init__(self, id: _Optional[str] = ..., state: _Optional[_Union[FileState, str]] = ..., key: _Optional[_Union[_common_pb2.KeyVersionRef, _Mapping]] = ..., format: _Optional[str] = ..., fingerprints: _Optional[_Iterable[bytes]] = ..., datasets: _Optional[_Iterable[str]] = ..., body_size: _Optional[int] = ..., plaintext_size: _Optional[int] = ..., checksums: _Optional[_Union[_files_pb2.Checksums, _Mapping]] = ..., create_time: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., creator: _Optional[str] = ..., erase_time: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., verified: _Optional[bool] = ..., move_count: _Optional[int] = ..., order_sha256: _Optional[bytes] = ..., checksum_compared: _Optional[bool] = ..., name: _Optional[str] = ..., body_path: _Optional[str] = ..., index_ids: _Optional[_Iterable[str]] = ..., index_of: _Optional[str] = ..., check_time: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., check_result: _Optional[_Union[CheckResult, str]] = ...) -> None: ...

class Dataset(_message.Message):
    __slots__ = ("id", "file_count", "keys")
    ID_FIELD_NUMBER: _ClassVar[int]
    FILE_COUNT_FIELD_NUMBER: _ClassVar[int]
    KEYS_FIELD_NUMBER: _ClassVar[int]
    id: str
    file_count: int
    keys: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, id: _Optional[str] = ..., file_count: _Optional[int] = ..., keys: _Optional[_Iterable[str]] = ...) -> None: ...

class NewFile(_message.Message):
    __slots__ = ("id", "header", "datasets", "body_size", "plaintext_size", "checksums")
    ID_FIELD_NUMBER: _ClassVar[int]
    HEADER_FIELD_NUMBER: _ClassVar[int]
    DATASETS_FIELD_NUMBER: _ClassVar[int]
    BODY_SIZE_FIELD_NUMBER: _ClassVar[int]
    PLAINTEXT_SIZE_FIELD_NUMBER: _ClassVar[int]
    CHECKSUMS_FIELD_NUMBER: _ClassVar[int]
    id: str
    header: bytes
    datasets: _containers.RepeatedScalarFieldContainer[str]
    body_size: int
    plaintext_size: int
    checksums: _files_pb2.Checksums
    def __init__(self, id: _Optional[str] = ..., header: _Optional[bytes] = ..., datasets: _Optional[_Iterable[str]] = ..., body_size: _Optional[int] = ..., plaintext_size: _Optional[int] = ..., checksums: _Optional[_Union[_files_pb2.Checksums, _Mapping]] = ...) -> None: ...

class FileResult(_message.Message):
    __slots__ = ("id", "error", "unchanged")
    ID_FIELD_NUMBER: _ClassVar[int]
    ERROR_FIELD_NUMBER: _ClassVar[int]
    UNCHANGED_FIELD_NUMBER: _ClassVar[int]
    id: str
    error: _common_pb2.ItemError
    unchanged: bool
    def __init__(self, id: _Optional[str] = ..., error: _Optional[_Union[_common_pb2.ItemError, _Mapping]] = ..., unchanged: _Optional[bool] = ...) -> None: ...

class RegisterFilesRequest(_message.Message):
    __slots__ = ("files", "open", "to_key", "allow_edit_list")
    FILES_FIELD_NUMBER: _ClassVar[int]
    OPEN_FIELD_NUMBER: _ClassVar[int]
    TO_KEY_FIELD_NUMBER: _ClassVar[int]
    ALLOW_EDIT_LIST_FIELD_NUMBER: _ClassVar[int]
    files: _containers.RepeatedCompositeFieldContainer[NewFile]
    open: _common_pb2.OpenOptions
    to_key: str
    allow_edit_list: bool
    def __init__(self, files: _Optional[_Iterable[_Union[NewFile, _Mapping]]] = ..., open: _Optional[_Union[_common_pb2.OpenOptions, _Mapping]] = ..., to_key: _Optional[str] = ..., allow_edit_list: _Optional[bool] = ...) -> None: ...

class RegisterFilesResponse(_message.Message):
    __slots__ = ("results",)
    RESULTS_FIELD_NUMBER: _ClassVar[int]
    results: _containers.RepeatedCompositeFieldContainer[FileResult]
    def __init__(self, results: _Optional[_Iterable[_Union[FileResult, _Mapping]]] = ...) -> None: ...

class FileUpdate(_message.Message):
    __slots__ = ("id", "name", "body_path", "index_of")
    ID_FIELD_NUMBER: _ClassVar[int]
    NAME_FIELD_NUMBER: _ClassVar[int]
    BODY_PATH_FIELD_NUMBER: _ClassVar[int]
    INDEX_OF_FIELD_NUMBER: _ClassVar[int]
    id: str
    name: str
    body_path: str
    index_of: str
    def __init__(self, id: _Optional[str] = ..., name: _Optional[str] = ..., body_path: _Optional[str] = ..., index_of: _Optional[str] = ...) -> None: ...

class UpdateFilesRequest(_message.Message):
    __slots__ = ("files",)
    FILES_FIELD_NUMBER: _ClassVar[int]
    files: _containers.RepeatedCompositeFieldContainer[FileUpdate]
    def __init__(self, files: _Optional[_Iterable[_Union[FileUpdate, _Mapping]]] = ...) -> None: ...

class UpdateFilesResponse(_message.Message):
    __slots__ = ("results",)
    RESULTS_FIELD_NUMBER: _ClassVar[int]
    results: _containers.RepeatedCompositeFieldContainer[FileResult]
    def __init__(self, results: _Optional[_Iterable[_Union[FileResult, _Mapping]]] = ...) -> None: ...

class BodyCheck(_message.Message):
    __slots__ = ("id", "result")
    ID_FIELD_NUMBER: _ClassVar[int]
    RESULT_FIELD_NUMBER: _ClassVar[int]
    id: str
    result: CheckResult
    def __init__(self, id: _Optional[str] = ..., result: _Optional[_Union[CheckResult, str]] = ...) -> None: ...

class RecordChecksRequest(_message.Message):
    __slots__ = ("files",)
    FILES_FIELD_NUMBER: _ClassVar[int]
    files: _containers.RepeatedCompositeFieldContainer[BodyCheck]
    def __init__(self, files: _Optional[_Iterable[_Union[BodyCheck, _Mapping]]] = ...) -> None: ...

class RecordChecksResponse(_message.Message):
    __slots__ = ("results",)
    RESULTS_FIELD_NUMBER: _ClassVar[int]
    results: _containers.RepeatedCompositeFieldContainer[FileResult]
    def __init__(self, results: _Optional[_Iterable[_Union[FileResult, _Mapping]]] = ...) -> None: ...

class GetFileRequest(_message.Message):
    __slots__ = ("id",)
    ID_FIELD_NUMBER: _ClassVar[int]
    id: str
    def __init__(self, id: _Optional[str] = ...) -> None: ...

class GetFileResponse(_message.Message):
    __slots__ = ("file",)
    FILE_FIELD_NUMBER: _ClassVar[int]
    file: RegisteredFile
    def __init__(self, file: _Optional[_Union[RegisteredFile, _Mapping]] = ...) -> None: ...

class ListFilesRequest(_message.Message):
    __slots__ = ("page_size", "page_token", "dataset", "key", "prefix", "erased")
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    DATASET_FIELD_NUMBER: _ClassVar[int]
    KEY_FIELD_NUMBER: _ClassVar[int]
    PREFIX_FIELD_NUMBER: _ClassVar[int]
    ERASED_FIELD_NUMBER: _ClassVar[int]
    page_size: int
    page_token: str
    dataset: str
    key: str
    prefix: str
    erased: bool
    def __init__(self, page_size: _Optional[int] = ..., page_token: _Optional[str] = ..., dataset: _Optional[str] = ..., key: _Optional[str] = ..., prefix: _Optional[str] = ..., erased: _Optional[bool] = ...) -> None: ...

class ListFilesResponse(_message.Message):
    __slots__ = ("files", "next_page_token")
    FILES_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    files: _containers.RepeatedCompositeFieldContainer[RegisteredFile]
    next_page_token: str
    def __init__(self, files: _Optional[_Iterable[_Union[RegisteredFile, _Mapping]]] = ..., next_page_token: _Optional[str] = ...) -> None: ...

class MigrateFilesRequest(_message.Message):
    __slots__ = ("to_key", "key", "dataset", "page_token", "validate_only")
    TO_KEY_FIELD_NUMBER: _ClassVar[int]
    KEY_FIELD_NUMBER: _ClassVar[int]
    DATASET_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    VALIDATE_ONLY_FIELD_NUMBER: _ClassVar[int]
    to_key: str
    key: str
    dataset: str
    page_token: str
    validate_only: bool
    def __init__(self, to_key: _Optional[str] = ..., key: _Optional[str] = ..., dataset: _Optional[str] = ..., page_token: _Optional[str] = ..., validate_only: _Optional[bool] = ...) -> None: ...

class MigrateFilesResponse(_message.Message):
    __slots__ = ("key", "moved_count", "unchanged_count", "erasing_count", "failures", "next_page_token", "other_key_count")
    KEY_FIELD_NUMBER: _ClassVar[int]
    MOVED_COUNT_FIELD_NUMBER: _ClassVar[int]
    UNCHANGED_COUNT_FIELD_NUMBER: _ClassVar[int]
    ERASING_COUNT_FIELD_NUMBER: _ClassVar[int]
    FAILURES_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    OTHER_KEY_COUNT_FIELD_NUMBER: _ClassVar[int]
    key: _common_pb2.KeyVersionRef
    moved_count: int
    unchanged_count: int
    erasing_count: int
    failures: _containers.RepeatedCompositeFieldContainer[FileResult]
    next_page_token: str
    other_key_count: int
    def __init__(self, key: _Optional[_Union[_common_pb2.KeyVersionRef, _Mapping]] = ..., moved_count: _Optional[int] = ..., unchanged_count: _Optional[int] = ..., erasing_count: _Optional[int] = ..., failures: _Optional[_Iterable[_Union[FileResult, _Mapping]]] = ..., next_page_token: _Optional[str] = ..., other_key_count: _Optional[int] = ...) -> None: ...

class EraseFileRequest(_message.Message):
    __slots__ = ("id", "wait", "reason")
    ID_FIELD_NUMBER: _ClassVar[int]
    WAIT_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    id: str
    wait: _duration_pb2.Duration
    reason: str
    def __init__(self, id: _Optional[str] = ..., wait: _Optional[_Union[datetime.timedelta, _duration_pb2.Duration, _Mapping]] = ..., reason: _Optional[str] = ...) -> None: ...

class EraseFileResponse(_message.Message):
    __slots__ = ("file", "index_ids")
    FILE_FIELD_NUMBER: _ClassVar[int]
    INDEX_IDS_FIELD_NUMBER: _ClassVar[int]
    file: RegisteredFile
    index_ids: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, file: _Optional[_Union[RegisteredFile, _Mapping]] = ..., index_ids: _Optional[_Iterable[str]] = ...) -> None: ...

class RestoreFileRequest(_message.Message):
    __slots__ = ("id",)
    ID_FIELD_NUMBER: _ClassVar[int]
    id: str
    def __init__(self, id: _Optional[str] = ...) -> None: ...

class RestoreFileResponse(_message.Message):
    __slots__ = ("file", "index_ids")
    FILE_FIELD_NUMBER: _ClassVar[int]
    INDEX_IDS_FIELD_NUMBER: _ClassVar[int]
    file: RegisteredFile
    index_ids: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, file: _Optional[_Union[RegisteredFile, _Mapping]] = ..., index_ids: _Optional[_Iterable[str]] = ...) -> None: ...

class AddDatasetFilesRequest(_message.Message):
    __slots__ = ("dataset", "file_ids")
    DATASET_FIELD_NUMBER: _ClassVar[int]
    FILE_IDS_FIELD_NUMBER: _ClassVar[int]
    dataset: str
    file_ids: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, dataset: _Optional[str] = ..., file_ids: _Optional[_Iterable[str]] = ...) -> None: ...

class AddDatasetFilesResponse(_message.Message):
    __slots__ = ("results",)
    RESULTS_FIELD_NUMBER: _ClassVar[int]
    results: _containers.RepeatedCompositeFieldContainer[FileResult]
    def __init__(self, results: _Optional[_Iterable[_Union[FileResult, _Mapping]]] = ...) -> None: ...

class RemoveDatasetFilesRequest(_message.Message):
    __slots__ = ("dataset", "file_ids")
    DATASET_FIELD_NUMBER: _ClassVar[int]
    FILE_IDS_FIELD_NUMBER: _ClassVar[int]
    dataset: str
    file_ids: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, dataset: _Optional[str] = ..., file_ids: _Optional[_Iterable[str]] = ...) -> None: ...

class RemoveDatasetFilesResponse(_message.Message):
    __slots__ = ("results",)
    RESULTS_FIELD_NUMBER: _ClassVar[int]
    results: _containers.RepeatedCompositeFieldContainer[FileResult]
    def __init__(self, results: _Optional[_Iterable[_Union[FileResult, _Mapping]]] = ...) -> None: ...

class GetDatasetRequest(_message.Message):
    __slots__ = ("id",)
    ID_FIELD_NUMBER: _ClassVar[int]
    id: str
    def __init__(self, id: _Optional[str] = ...) -> None: ...

class GetDatasetResponse(_message.Message):
    __slots__ = ("dataset",)
    DATASET_FIELD_NUMBER: _ClassVar[int]
    dataset: Dataset
    def __init__(self, dataset: _Optional[_Union[Dataset, _Mapping]] = ...) -> None: ...

class ListDatasetsRequest(_message.Message):
    __slots__ = ("page_size", "page_token", "prefix")
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    PREFIX_FIELD_NUMBER: _ClassVar[int]
    page_size: int
    page_token: str
    prefix: str
    def __init__(self, page_size: _Optional[int] = ..., page_token: _Optional[str] = ..., prefix: _Optional[str] = ...) -> None: ...

class ListDatasetsResponse(_message.Message):
    __slots__ = ("datasets", "next_page_token")
    DATASETS_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    datasets: _containers.RepeatedCompositeFieldContainer[Dataset]
    next_page_token: str
    def __init__(self, datasets: _Optional[_Iterable[_Union[Dataset, _Mapping]]] = ..., next_page_token: _Optional[str] = ...) -> None: ...
