import datetime

from google.protobuf import timestamp_pb2 as _timestamp_pb2
from histone.v1 import datasets_pb2 as _datasets_pb2
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class CreateLinkRequest(_message.Message):
    __slots__ = ("file_id", "recipient", "expire_time")
    FILE_ID_FIELD_NUMBER: _ClassVar[int]
    RECIPIENT_FIELD_NUMBER: _ClassVar[int]
    EXPIRE_TIME_FIELD_NUMBER: _ClassVar[int]
    file_id: str
    recipient: bytes
    expire_time: _timestamp_pb2.Timestamp
    def __init__(self, file_id: _Optional[str] = ..., recipient: _Optional[bytes] = ..., expire_time: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...

class CreateLinkResponse(_message.Message):
    __slots__ = ("token", "expire_time")
    TOKEN_FIELD_NUMBER: _ClassVar[int]
    EXPIRE_TIME_FIELD_NUMBER: _ClassVar[int]
    token: str
    expire_time: _timestamp_pb2.Timestamp
    def __init__(self, token: _Optional[str] = ..., expire_time: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...

class CheckLinkRequest(_message.Message):
    __slots__ = ("token", "under_way")
    TOKEN_FIELD_NUMBER: _ClassVar[int]
    UNDER_WAY_FIELD_NUMBER: _ClassVar[int]
    token: str
    under_way: bool
    def __init__(self, token: _Optional[str] = ..., under_way: _Optional[bool] = ...) -> None: ...

class CheckLinkResponse(_message.Message):
    __slots__ = ("file", "recipient", "user", "header_size", "tag", "grant_end_time")
    FILE_FIELD_NUMBER: _ClassVar[int]
    RECIPIENT_FIELD_NUMBER: _ClassVar[int]
    USER_FIELD_NUMBER: _ClassVar[int]
    HEADER_SIZE_FIELD_NUMBER: _ClassVar[int]
    TAG_FIELD_NUMBER: _ClassVar[int]
    GRANT_END_TIME_FIELD_NUMBER: _ClassVar[int]
    file: _datasets_pb2.RegisteredFile
    recipient: bytes
    user: str
    header_size: int
    tag: bytes
    grant_end_time: _timestamp_pb2.Timestamp
    def __init__(self, file: _Optional[_Union[_datasets_pb2.RegisteredFile, _Mapping]] = ..., recipient: _Optional[bytes] = ..., user: _Optional[str] = ..., header_size: _Optional[int] = ..., tag: _Optional[bytes] = ..., grant_end_time: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...

class OpenLinkRequest(_message.Message):
    __slots__ = ("token", "body_size", "first_segment")
    TOKEN_FIELD_NUMBER: _ClassVar[int]
    BODY_SIZE_FIELD_NUMBER: _ClassVar[int]
    FIRST_SEGMENT_FIELD_NUMBER: _ClassVar[int]
    token: str
    body_size: int
    first_segment: bytes
    def __init__(self, token: _Optional[str] = ..., body_size: _Optional[int] = ..., first_segment: _Optional[bytes] = ...) -> None: ...

class OpenLinkResponse(_message.Message):
    __slots__ = ("header",)
    HEADER_FIELD_NUMBER: _ClassVar[int]
    header: bytes
    def __init__(self, header: _Optional[bytes] = ...) -> None: ...
