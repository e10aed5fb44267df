from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class ByteRange(_message.Message):
    __slots__ = ("begin", "end")
    BEGIN_FIELD_NUMBER: _ClassVar[int]
    END_FIELD_NUMBER: _ClassVar[int]
    begin: int
    end: int
    def __init__(self, begin: _Optional[int] = ..., end: _Optional[int] = ...) -> None: ...

class KeyVersionRef(_message.Message):
    __slots__ = ("name", "version", "public_key")
    NAME_FIELD_NUMBER: _ClassVar[int]
    VERSION_FIELD_NUMBER: _ClassVar[int]
    PUBLIC_KEY_FIELD_NUMBER: _ClassVar[int]
    name: str
    version: int
    public_key: bytes
    def __init__(self, name: _Optional[str] = ..., version: _Optional[int] = ..., public_key: _Optional[bytes] = ...) -> None: ...

class OpenOptions(_message.Message):
    __slots__ = ("key", "key_version", "sender", "format", "file_id")
    KEY_FIELD_NUMBER: _ClassVar[int]
    KEY_VERSION_FIELD_NUMBER: _ClassVar[int]
    SENDER_FIELD_NUMBER: _ClassVar[int]
    FORMAT_FIELD_NUMBER: _ClassVar[int]
    FILE_ID_FIELD_NUMBER: _ClassVar[int]
    key: str
    key_version: int
    sender: bytes
    format: str
    file_id: str
    def __init__(self, key: _Optional[str] = ..., key_version: _Optional[int] = ..., sender: _Optional[bytes] = ..., format: _Optional[str] = ..., file_id: _Optional[str] = ...) -> None: ...

class Readers(_message.Message):
    __slots__ = ("recipients", "keys")
    RECIPIENTS_FIELD_NUMBER: _ClassVar[int]
    KEYS_FIELD_NUMBER: _ClassVar[int]
    recipients: _containers.RepeatedScalarFieldContainer[bytes]
    keys: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, recipients: _Optional[_Iterable[bytes]] = ..., keys: _Optional[_Iterable[str]] = ...) -> None: ...

class EditList(_message.Message):
    __slots__ = ("lengths",)
    LENGTHS_FIELD_NUMBER: _ClassVar[int]
    lengths: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, lengths: _Optional[_Iterable[int]] = ...) -> None: ...

class RegisteredBody(_message.Message):
    __slots__ = ("size", "order_sha256", "body_sha256", "plaintext_sha256", "plaintext_md5")
    SIZE_FIELD_NUMBER: _ClassVar[int]
    ORDER_SHA256_FIELD_NUMBER: _ClassVar[int]
    BODY_SHA256_FIELD_NUMBER: _ClassVar[int]
    PLAINTEXT_SHA256_FIELD_NUMBER: _ClassVar[int]
    PLAINTEXT_MD5_FIELD_NUMBER: _ClassVar[int]
    size: int
    order_sha256: bytes
    body_sha256: bytes
    plaintext_sha256: bytes
    plaintext_md5: bytes
    def __init__(self, size: _Optional[int] = ..., order_sha256: _Optional[bytes] = ..., body_sha256: _Optional[bytes] = ..., plaintext_sha256: _Optional[bytes] = ..., plaintext_md5: _Optional[bytes] = ...) -> None: ...

class FileInfo(_message.Message):
    __slots__ = ("format", "key", "writer_public_keys", "header_size", "packet_count", "opened_packet_count", "data_method", "edit_list", "fingerprints", "proves_completeness", "file_id", "registered_body", "content_size")
    FORMAT_FIELD_NUMBER: _ClassVar[int]
    KEY_FIELD_NUMBER: _ClassVar[int]
    WRITER_PUBLIC_KEYS_FIELD_NUMBER: _ClassVar[int]
    HEADER_SIZE_FIELD_NUMBER: _ClassVar[int]
    PACKET_COUNT_FIELD_NUMBER: _ClassVar[int]
    OPENED_PACKET_COUNT_FIELD_NUMBER: _ClassVar[int]
    DATA_METHOD_FIELD_NUMBER: _ClassVar[int]
    EDIT_LIST_FIELD_NUMBER: _ClassVar[int]
    FINGERPRINTS_FIELD_NUMBER: _ClassVar[int]
    PROVES_COMPLETENESS_FIELD_NUMBER: _ClassVar[int]
    FILE_ID_FIELD_NUMBER: _ClassVar[int]
    REGISTERED_BODY_FIELD_NUMBER: _ClassVar[int]
    CONTENT_SIZE_FIELD_NUMBER: _ClassVar[int]
    format: str
    key: KeyVersionRef
    writer_public_keys: _containers.RepeatedScalarFieldContainer[bytes]
    header_size: int
    packet_count: int
    opened_packet_count: int
    data_method: int
    edit_list: EditList
    fingerprints: _containers.RepeatedScalarFieldContainer[bytes]
    proves_completeness: bool
    file_id: str
    registered_body: RegisteredBody
    content_size: int
    def __init__(self, format: _Optional[str] = ..., key: _Optional[_Union[KeyVersionRef, _Mapping]] = ..., writer_public_keys: _Optional[_Iterable[bytes]] = ..., header_size: _Optional[int] = ..., packet_count: _Optional[int] = ..., opened_packet_count: _Optional[int] = ..., data_method: _Optional[int] = ..., edit_list: _Optional[_Union[EditList, _Mapping]] = ..., fingerprints: _Optional[_Iterable[bytes]] = ..., proves_completeness: _Optional[bool] = ..., file_id: _Optional[str] = ..., registered_body: _Optional[_Union[RegisteredBody, _Mapping]] = ..., content_size: _Optional[int] = ...) -> None: ...

class ItemError(_message.Message):
    __slots__ = ("code", "reason", "message")
    CODE_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    MESSAGE_FIELD_NUMBER: _ClassVar[int]
    code: int
    reason: str
    message: str
    def __init__(self, code: _Optional[int] = ..., reason: _Optional[str] = ..., message: _Optional[str] = ...) -> None: ...
