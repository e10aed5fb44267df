import datetime

from google.protobuf import timestamp_pb2 as _timestamp_pb2
from histone.v1 import audit_pb2 as _audit_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class LossKind(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    LOSS_KIND_UNSPECIFIED: _ClassVar[LossKind]
    LOSS_KIND_FILE: _ClassVar[LossKind]
    LOSS_KIND_KEY_VERSION: _ClassVar[LossKind]
    LOSS_KIND_MIGRATION: _ClassVar[LossKind]
LOSS_KIND_UNSPECIFIED: LossKind
LOSS_KIND_FILE: LossKind
LOSS_KIND_KEY_VERSION: LossKind
LOSS_KIND_MIGRATION: LossKind

class Pkcs11Key(_message.Message):
    __slots__ = ("token_label", "key_label", "pin")
    TOKEN_LABEL_FIELD_NUMBER: _ClassVar[int]
    KEY_LABEL_FIELD_NUMBER: _ClassVar[int]
    PIN_FIELD_NUMBER: _ClassVar[int]
    token_label: str
    key_label: str
    pin: bytes
    def __init__(self, token_label: _Optional[str] = ..., key_label: _Optional[str] = ..., pin: _Optional[bytes] = ...) -> None: ...

class TransitKey(_message.Message):
    __slots__ = ("name",)
    NAME_FIELD_NUMBER: _ClassVar[int]
    name: str
    def __init__(self, name: _Optional[str] = ...) -> None: ...

class RotateMasterKeyRequest(_message.Message):
    __slots__ = ("key_file", "passphrase", "pkcs11", "transit")
    KEY_FILE_FIELD_NUMBER: _ClassVar[int]
    PASSPHRASE_FIELD_NUMBER: _ClassVar[int]
    PKCS11_FIELD_NUMBER: _ClassVar[int]
    TRANSIT_FIELD_NUMBER: _ClassVar[int]
    key_file: bytes
    passphrase: bytes
    pkcs11: Pkcs11Key
    transit: TransitKey
    def __init__(self, key_file: _Optional[bytes] = ..., passphrase: _Optional[bytes] = ..., pkcs11: _Optional[_Union[Pkcs11Key, _Mapping]] = ..., transit: _Optional[_Union[TransitKey, _Mapping]] = ...) -> None: ...

class RotateMasterKeyResponse(_message.Message):
    __slots__ = ("kind",)
    KIND_FIELD_NUMBER: _ClassVar[int]
    kind: str
    def __init__(self, kind: _Optional[str] = ...) -> None: ...

class BackupRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class BackupResponse(_message.Message):
    __slots__ = ("data",)
    DATA_FIELD_NUMBER: _ClassVar[int]
    data: bytes
    def __init__(self, data: _Optional[bytes] = ...) -> None: ...

class ListAuditRecordsRequest(_message.Message):
    __slots__ = ("page_size", "page_token", "key", "recipient", "caller", "fingerprint", "start_time", "end_time", "file_id", "dataset", "user", "action", "deliveries")
    PAGE_SIZE_FIELD_NUMBER: _ClassVar[int]
    PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    KEY_FIELD_NUMBER: _ClassVar[int]
    RECIPIENT_FIELD_NUMBER: _ClassVar[int]
    CALLER_FIELD_NUMBER: _ClassVar[int]
    FINGERPRINT_FIELD_NUMBER: _ClassVar[int]
    START_TIME_FIELD_NUMBER: _ClassVar[int]
    END_TIME_FIELD_NUMBER: _ClassVar[int]
    FILE_ID_FIELD_NUMBER: _ClassVar[int]
    DATASET_FIELD_NUMBER: _ClassVar[int]
    USER_FIELD_NUMBER: _ClassVar[int]
    ACTION_FIELD_NUMBER: _ClassVar[int]
    DELIVERIES_FIELD_NUMBER: _ClassVar[int]
    page_size: int
    page_token: str
    key: str
    recipient: bytes
    caller: str
    fingerprint: bytes
    start_time: _timestamp_pb2.Timestamp
    end_time: _timestamp_pb2.Timestamp
    file_id: str
    dataset: str
    user: str
    action: str
    deliveries: bool
    def __init__(self, page_size: _Optional[int] = ..., page_token: _Optional[str] = ..., key: _Optional[str] = ..., recipient: _Optional[bytes] = ..., caller: _Optional[str] = ..., fingerprint: _Optional[bytes] = ..., start_time: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., end_time: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., file_id: _Optional[str] = ..., dataset: _Optional[str] = ..., user: _Optional[str] = ..., action: _Optional[str] = ..., deliveries: _Optional[bool] = ...) -> None: ...

class ListAuditRecordsResponse(_message.Message):
    __slots__ = ("records", "next_page_token")
    RECORDS_FIELD_NUMBER: _ClassVar[int]
    NEXT_PAGE_TOKEN_FIELD_NUMBER: _ClassVar[int]
    records: _containers.RepeatedCompositeFieldContainer[_audit_pb2.AuditRecord]
    next_page_token: str
    def __init__(self, records: _Optional[_Iterable[_Union[_audit_pb2.AuditRecord, _Mapping]]] = ..., next_page_token: _Optional[str] = ...) -> None: ...

class VerifyAuditRequest(_message.Message):
    __slots__ = ("known_head", "list_breaks")
    KNOWN_HEAD_FIELD_NUMBER: _ClassVar[int]
    LIST_BREAKS_FIELD_NUMBER: _ClassVar[int]
    known_head: _audit_pb2.AuditHead
    list_breaks: bool
    def __init__(self, known_head: _Optional[_Union[_audit_pb2.AuditHead, _Mapping]] = ..., list_breaks: _Optional[bool] = ...) -> None: ...

class VerifyAuditResponse(_message.Message):
    __slots__ = ("head", "record_count", "checkpoint", "breaks", "accepted_breaks", "restores")
    HEAD_FIELD_NUMBER: _ClassVar[int]
    RECORD_COUNT_FIELD_NUMBER: _ClassVar[int]
    CHECKPOINT_FIELD_NUMBER: _ClassVar[int]
    BREAKS_FIELD_NUMBER: _ClassVar[int]
    ACCEPTED_BREAKS_FIELD_NUMBER: _ClassVar[int]
    RESTORES_FIELD_NUMBER: _ClassVar[int]
    head: _audit_pb2.AuditHead
    record_count: int
    checkpoint: _audit_pb2.AuditHead
    breaks: _containers.RepeatedCompositeFieldContainer[_audit_pb2.AuditBreak]
    accepted_breaks: _containers.RepeatedCompositeFieldContainer[_audit_pb2.AuditBreak]
    restores: _containers.RepeatedCompositeFieldContainer[_audit_pb2.AuditBreak]
    def __init__(self, head: _Optional[_Union[_audit_pb2.AuditHead, _Mapping]] = ..., record_count: _Optional[int] = ..., checkpoint: _Optional[_Union[_audit_pb2.AuditHead, _Mapping]] = ..., breaks: _Optional[_Iterable[_Union[_audit_pb2.AuditBreak, _Mapping]]] = ..., accepted_breaks: _Optional[_Iterable[_Union[_audit_pb2.AuditBreak, _Mapping]]] = ..., restores: _Optional[_Iterable[_Union[_audit_pb2.AuditBreak, _Mapping]]] = ...) -> None: ...

class PruneAuditRequest(_message.Message):
    __slots__ = ("before",)
    BEFORE_FIELD_NUMBER: _ClassVar[int]
    before: _timestamp_pb2.Timestamp
    def __init__(self, before: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ...) -> None: ...

class PruneAuditResponse(_message.Message):
    __slots__ = ("pruned_count", "checkpoint")
    PRUNED_COUNT_FIELD_NUMBER: _ClassVar[int]
    CHECKPOINT_FIELD_NUMBER: _ClassVar[int]
    pruned_count: int
    checkpoint: _audit_pb2.AuditHead
    def __init__(self, pruned_count: _Optional[int] = ..., checkpoint: _Optional[_Union[_audit_pb2.AuditHead, _Mapping]] = ...) -> None: ...

class AcceptAuditBreakRequest(_message.Message):
    __slots__ = ("reason", "first_sequence", "last_sequence", "known_head")
    REASON_FIELD_NUMBER: _ClassVar[int]
    FIRST_SEQUENCE_FIELD_NUMBER: _ClassVar[int]
    LAST_SEQUENCE_FIELD_NUMBER: _ClassVar[int]
    KNOWN_HEAD_FIELD_NUMBER: _ClassVar[int]
    reason: str
    first_sequence: int
    last_sequence: int
    known_head: _audit_pb2.AuditHead
    def __init__(self, reason: _Optional[str] = ..., first_sequence: _Optional[int] = ..., last_sequence: _Optional[int] = ..., known_head: _Optional[_Union[_audit_pb2.AuditHead, _Mapping]] = ...) -> None: ...

class AcceptAuditBreakResponse(_message.Message):
    __slots__ = ("accepted_break",)
    ACCEPTED_BREAK_FIELD_NUMBER: _ClassVar[int]
    accepted_break: _audit_pb2.AuditBreak
    def __init__(self, accepted_break: _Optional[_Union[_audit_pb2.AuditBreak, _Mapping]] = ...) -> None: ...

class ReplayAuditRequest(_message.Message):
    __slots__ = ("after", "records", "validate_only")
    AFTER_FIELD_NUMBER: _ClassVar[int]
    RECORDS_FIELD_NUMBER: _ClassVar[int]
    VALIDATE_ONLY_FIELD_NUMBER: _ClassVar[int]
    after: _audit_pb2.AuditHead
    records: _containers.RepeatedCompositeFieldContainer[_audit_pb2.AuditRecord]
    validate_only: bool
    def __init__(self, after: _Optional[_Union[_audit_pb2.AuditHead, _Mapping]] = ..., records: _Optional[_Iterable[_Union[_audit_pb2.AuditRecord, _Mapping]]] = ..., validate_only: _Optional[bool] = ...) -> None: ...

class Loss(_message.Message):
    __slots__ = ("kind", "file_id", "key", "key_version")
    KIND_FIELD_NUMBER: _ClassVar[int]
    FILE_ID_FIELD_NUMBER: _ClassVar[int]
    KEY_FIELD_NUMBER: _ClassVar[int]
    KEY_VERSION_FIELD_NUMBER: _ClassVar[int]
    kind: LossKind
    file_id: str
    key: str
    key_version: int
    def __init__(self, kind: _Optional[_Union[LossKind, str]] = ..., file_id: _Optional[str] = ..., key: _Optional[str] = ..., key_version: _Optional[int] = ...) -> None: ...

class ReplayAuditResponse(_message.Message):
    __slots__ = ("head", "change_count", "losses")
    HEAD_FIELD_NUMBER: _ClassVar[int]
    CHANGE_COUNT_FIELD_NUMBER: _ClassVar[int]
    LOSSES_FIELD_NUMBER: _ClassVar[int]
    head: _audit_pb2.AuditHead
    change_count: int
    losses: _containers.RepeatedCompositeFieldContainer[Loss]
    def __init__(self, head: _Optional[_Union[_audit_pb2.AuditHead, _Mapping]] = ..., change_count: _Optional[int] = ..., losses: _Optional[_Iterable[_Union[Loss, _Mapping]]] = ...) -> None: ...

class ReopenRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class ReopenResponse(_message.Message):
    __slots__ = ("was_closed",)
    WAS_CLOSED_FIELD_NUMBER: _ClassVar[int]
    was_closed: bool
    def __init__(self, was_closed: _Optional[bool] = ...) -> None: ...
