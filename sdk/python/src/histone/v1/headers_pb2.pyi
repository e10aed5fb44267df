from histone.v1 import common_pb2 as _common_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class DataKey(_message.Message):
    __slots__ = ("key", "sequence_number")
    KEY_FIELD_NUMBER: _ClassVar[int]
    SEQUENCE_NUMBER_FIELD_NUMBER: _ClassVar[int]
    key: bytes
    sequence_number: int
    def __init__(self, key: _Optional[bytes] = ..., sequence_number: _Optional[int] = ...) -> None: ...

class DecryptHeaderRequest(_message.Message):
    __slots__ = ("header", "open", "include_data_keys", "session_public_key", "body_size", "first_segment")
    HEADER_FIELD_NUMBER: _ClassVar[int]
    OPEN_FIELD_NUMBER: _ClassVar[int]
    INCLUDE_DATA_KEYS_FIELD_NUMBER: _ClassVar[int]
    SESSION_PUBLIC_KEY_FIELD_NUMBER: _ClassVar[int]
    BODY_SIZE_FIELD_NUMBER: _ClassVar[int]
    FIRST_SEGMENT_FIELD_NUMBER: _ClassVar[int]
    header: bytes
    open: _common_pb2.OpenOptions
    include_data_keys: bool
    session_public_key: bytes
    body_size: int
    first_segment: bytes
    def __init__(self, header: _Optional[bytes] = ..., open: _Optional[_Union[_common_pb2.OpenOptions, _Mapping]] = ..., include_data_keys: _Optional[bool] = ..., session_public_key: _Optional[bytes] = ..., body_size: _Optional[int] = ..., first_segment: _Optional[bytes] = ...) -> None: ...

class DecryptHeaderResponse(_message.Message):
    __slots__ = ("info", "data_keys", "session_header", "stored_header")
    INFO_FIELD_NUMBER: _ClassVar[int]
    DATA_KEYS_FIELD_NUMBER: _ClassVar[int]
    SESSION_HEADER_FIELD_NUMBER: _ClassVar[int]
    STORED_HEADER_FIELD_NUMBER: _ClassVar[int]
    info: _common_pb2.FileInfo
    data_keys: _containers.RepeatedCompositeFieldContainer[DataKey]
    session_header: bytes
    stored_header: bytes
    def __init__(self, info: _Optional[_Union[_common_pb2.FileInfo, _Mapping]] = ..., data_keys: _Optional[_Iterable[_Union[DataKey, _Mapping]]] = ..., session_header: _Optional[bytes] = ..., stored_header: _Optional[bytes] = ...) -> None: ...

class AddRecipientsRequest(_message.Message):
    __slots__ = ("header", "open", "readers", "body_size", "first_segment")
    HEADER_FIELD_NUMBER: _ClassVar[int]
    OPEN_FIELD_NUMBER: _ClassVar[int]
    READERS_FIELD_NUMBER: _ClassVar[int]
    BODY_SIZE_FIELD_NUMBER: _ClassVar[int]
    FIRST_SEGMENT_FIELD_NUMBER: _ClassVar[int]
    header: bytes
    open: _common_pb2.OpenOptions
    readers: _common_pb2.Readers
    body_size: int
    first_segment: bytes
    def __init__(self, header: _Optional[bytes] = ..., open: _Optional[_Union[_common_pb2.OpenOptions, _Mapping]] = ..., readers: _Optional[_Union[_common_pb2.Readers, _Mapping]] = ..., body_size: _Optional[int] = ..., first_segment: _Optional[bytes] = ...) -> None: ...

class AddRecipientsResponse(_message.Message):
    __slots__ = ("header", "info", "warnings")
    HEADER_FIELD_NUMBER: _ClassVar[int]
    INFO_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    header: bytes
    info: _common_pb2.FileInfo
    warnings: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, header: _Optional[bytes] = ..., info: _Optional[_Union[_common_pb2.FileInfo, _Mapping]] = ..., warnings: _Optional[_Iterable[str]] = ...) -> None: ...

class RewrapRequest(_message.Message):
    __slots__ = ("header", "open", "readers", "keep_other_readers", "body_size", "first_segment")
    HEADER_FIELD_NUMBER: _ClassVar[int]
    OPEN_FIELD_NUMBER: _ClassVar[int]
    READERS_FIELD_NUMBER: _ClassVar[int]
    KEEP_OTHER_READERS_FIELD_NUMBER: _ClassVar[int]
    BODY_SIZE_FIELD_NUMBER: _ClassVar[int]
    FIRST_SEGMENT_FIELD_NUMBER: _ClassVar[int]
    header: bytes
    open: _common_pb2.OpenOptions
    readers: _common_pb2.Readers
    keep_other_readers: bool
    body_size: int
    first_segment: bytes
    def __init__(self, header: _Optional[bytes] = ..., open: _Optional[_Union[_common_pb2.OpenOptions, _Mapping]] = ..., readers: _Optional[_Union[_common_pb2.Readers, _Mapping]] = ..., keep_other_readers: _Optional[bool] = ..., body_size: _Optional[int] = ..., first_segment: _Optional[bytes] = ...) -> None: ...

class RewrapResponse(_message.Message):
    __slots__ = ("header", "info", "warnings")
    HEADER_FIELD_NUMBER: _ClassVar[int]
    INFO_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    header: bytes
    info: _common_pb2.FileInfo
    warnings: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, header: _Optional[bytes] = ..., info: _Optional[_Union[_common_pb2.FileInfo, _Mapping]] = ..., warnings: _Optional[_Iterable[str]] = ...) -> None: ...

class BatchRewrapRequest(_message.Message):
    __slots__ = ("headers", "open", "readers", "keep_other_readers", "check", "validate_only", "file_ids")
    HEADERS_FIELD_NUMBER: _ClassVar[int]
    OPEN_FIELD_NUMBER: _ClassVar[int]
    READERS_FIELD_NUMBER: _ClassVar[int]
    KEEP_OTHER_READERS_FIELD_NUMBER: _ClassVar[int]
    CHECK_FIELD_NUMBER: _ClassVar[int]
    VALIDATE_ONLY_FIELD_NUMBER: _ClassVar[int]
    FILE_IDS_FIELD_NUMBER: _ClassVar[int]
    headers: _containers.RepeatedScalarFieldContainer[bytes]
    open: _common_pb2.OpenOptions
    readers: _common_pb2.Readers
    keep_other_readers: bool
    check: bool
    validate_only: bool
    file_ids: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, headers: _Optional[_Iterable[bytes]] = ..., open: _Optional[_Union[_common_pb2.OpenOptions, _Mapping]] = ..., readers: _Optional[_Union[_common_pb2.Readers, _Mapping]] = ..., keep_other_readers: _Optional[bool] = ..., check: _Optional[bool] = ..., validate_only: _Optional[bool] = ..., file_ids: _Optional[_Iterable[str]] = ...) -> None: ...

class BatchRewrapResult(_message.Message):
    __slots__ = ("header", "info", "error", "unchanged")
    HEADER_FIELD_NUMBER: _ClassVar[int]
    INFO_FIELD_NUMBER: _ClassVar[int]
    ERROR_FIELD_NUMBER: _ClassVar[int]
    UNCHANGED_FIELD_NUMBER: _ClassVar[int]
    header: bytes
    info: _common_pb2.FileInfo
    error: _common_pb2.ItemError
    unchanged: bool
    def __init__(self, header: _Optional[bytes] = ..., info: _Optional[_Union[_common_pb2.FileInfo, _Mapping]] = ..., error: _Optional[_Union[_common_pb2.ItemError, _Mapping]] = ..., unchanged: _Optional[bool] = ...) -> None: ...

class BatchRewrapResponse(_message.Message):
    __slots__ = ("results",)
    RESULTS_FIELD_NUMBER: _ClassVar[int]
    results: _containers.RepeatedCompositeFieldContainer[BatchRewrapResult]
    def __init__(self, results: _Optional[_Iterable[_Union[BatchRewrapResult, _Mapping]]] = ...) -> None: ...

class PlanSpliceRequest(_message.Message):
    __slots__ = ("header", "open", "readers", "ranges", "body_size")
    HEADER_FIELD_NUMBER: _ClassVar[int]
    OPEN_FIELD_NUMBER: _ClassVar[int]
    READERS_FIELD_NUMBER: _ClassVar[int]
    RANGES_FIELD_NUMBER: _ClassVar[int]
    BODY_SIZE_FIELD_NUMBER: _ClassVar[int]
    header: bytes
    open: _common_pb2.OpenOptions
    readers: _common_pb2.Readers
    ranges: _containers.RepeatedCompositeFieldContainer[_common_pb2.ByteRange]
    body_size: int
    def __init__(self, header: _Optional[bytes] = ..., open: _Optional[_Union[_common_pb2.OpenOptions, _Mapping]] = ..., readers: _Optional[_Union[_common_pb2.Readers, _Mapping]] = ..., ranges: _Optional[_Iterable[_Union[_common_pb2.ByteRange, _Mapping]]] = ..., body_size: _Optional[int] = ...) -> None: ...

class PlanSpliceResponse(_message.Message):
    __slots__ = ("header", "body_ranges", "trailer", "info", "content_size", "exposed_size", "warnings", "opens_original")
    HEADER_FIELD_NUMBER: _ClassVar[int]
    BODY_RANGES_FIELD_NUMBER: _ClassVar[int]
    TRAILER_FIELD_NUMBER: _ClassVar[int]
    INFO_FIELD_NUMBER: _ClassVar[int]
    CONTENT_SIZE_FIELD_NUMBER: _ClassVar[int]
    EXPOSED_SIZE_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    OPENS_ORIGINAL_FIELD_NUMBER: _ClassVar[int]
    header: bytes
    body_ranges: _containers.RepeatedCompositeFieldContainer[_common_pb2.ByteRange]
    trailer: bytes
    info: _common_pb2.FileInfo
    content_size: int
    exposed_size: int
    warnings: _containers.RepeatedScalarFieldContainer[str]
    opens_original: bool
    def __init__(self, header: _Optional[bytes] = ..., body_ranges: _Optional[_Iterable[_Union[_common_pb2.ByteRange, _Mapping]]] = ..., trailer: _Optional[bytes] = ..., info: _Optional[_Union[_common_pb2.FileInfo, _Mapping]] = ..., content_size: _Optional[int] = ..., exposed_size: _Optional[int] = ..., warnings: _Optional[_Iterable[str]] = ..., opens_original: _Optional[bool] = ...) -> None: ...
