import datetime

from google.protobuf import timestamp_pb2 as _timestamp_pb2
from histone.v1 import access_pb2 as _access_pb2
from histone.v1 import common_pb2 as _common_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class AuditRecipient(_message.Message):
    __slots__ = ("public_key", "grant_id", "key", "key_version", "dataset", "passport_user", "person")
    PUBLIC_KEY_FIELD_NUMBER: _ClassVar[int]
    GRANT_ID_FIELD_NUMBER: _ClassVar[int]
    KEY_FIELD_NUMBER: _ClassVar[int]
    KEY_VERSION_FIELD_NUMBER: _ClassVar[int]
    DATASET_FIELD_NUMBER: _ClassVar[int]
    PASSPORT_USER_FIELD_NUMBER: _ClassVar[int]
    PERSON_FIELD_NUMBER: _ClassVar[int]
    public_key: bytes
    grant_id: str
    key: str
    key_version: int
    dataset: str
    passport_user: _access_pb2.PassportUser
    person: str
    def __init__(self, public_key: _Optional[bytes] = ..., grant_id: _Optional[str] = ..., key: _Optional[str] = ..., key_version: _Optional[int] = ..., dataset: _Optional[str] = ..., passport_user: _Optional[_Union[_access_pb2.PassportUser, _Mapping]] = ..., person: _Optional[str] = ...) -> None: ...

class AuditEvent(_message.Message):
    __slots__ = ("caller", "action", "outcome", "request_id", "key", "key_version", "recipients", "ranges", "fingerprints", "output_fingerprint", "detail", "sender", "file_id", "datasets", "on_behalf_of", "regions", "region_count")
    CALLER_FIELD_NUMBER: _ClassVar[int]
    ACTION_FIELD_NUMBER: _ClassVar[int]
    OUTCOME_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    KEY_FIELD_NUMBER: _ClassVar[int]
    KEY_VERSION_FIELD_NUMBER: _ClassVar[int]
    RECIPIENTS_FIELD_NUMBER: _ClassVar[int]
    RANGES_FIELD_NUMBER: _ClassVar[int]
    FINGERPRINTS_FIELD_NUMBER: _ClassVar[int]
    OUTPUT_FINGERPRINT_FIELD_NUMBER: _ClassVar[int]
    DETAIL_FIELD_NUMBER: _ClassVar[int]
    SENDER_FIELD_NUMBER: _ClassVar[int]
    FILE_ID_FIELD_NUMBER: _ClassVar[int]
    DATASETS_FIELD_NUMBER: _ClassVar[int]
    ON_BEHALF_OF_FIELD_NUMBER: _ClassVar[int]
    REGIONS_FIELD_NUMBER: _ClassVar[int]
    REGION_COUNT_FIELD_NUMBER: _ClassVar[int]
    caller: str
    action: str
    outcome: str
    request_id: str
    key: str
    key_version: int
    recipients: _containers.RepeatedCompositeFieldContainer[AuditRecipient]
    ranges: _containers.RepeatedCompositeFieldContainer[_common_pb2.ByteRange]
    fingerprints: _containers.RepeatedScalarFieldContainer[bytes]
    output_fingerprint: bytes
    detail: str
    sender: _common_pb2.KeyVersionRef
    file_id: str
    datasets: _containers.RepeatedScalarFieldContainer[str]
    on_behalf_of: str
    regions: _containers.RepeatedScalarFieldContainer[str]
    region_count: int
    def __init__(self, caller: _Optional[str] = ..., action: _Optional[str] = ..., outcome: _Optional[str] = ..., request_id: _Optional[str] = ..., key: _Optional[str] = ..., key_version: _Optional[int] = ..., recipients: _Optional[_Iterable[_Union[AuditRecipient, _Mapping]]] = ..., ranges: _Optional[_Iterable[_Union[_common_pb2.ByteRange, _Mapping]]] = ..., fingerprints: _Optional[_Iterable[bytes]] = ..., output_fingerprint: _Optional[bytes] = ..., detail: _Optional[str] = ..., sender: _Optional[_Union[_common_pb2.KeyVersionRef, _Mapping]] = ..., file_id: _Optional[str] = ..., datasets: _Optional[_Iterable[str]] = ..., on_behalf_of: _Optional[str] = ..., regions: _Optional[_Iterable[str]] = ..., region_count: _Optional[int] = ...) -> None: ...

class AuditHead(_message.Message):
    __slots__ = ("sequence", "mac")
    SEQUENCE_FIELD_NUMBER: _ClassVar[int]
    MAC_FIELD_NUMBER: _ClassVar[int]
    sequence: int
    mac: bytes
    def __init__(self, sequence: _Optional[int] = ..., mac: _Optional[bytes] = ...) -> None: ...

class AuditRecord(_message.Message):
    __slots__ = ("head", "time", "event")
    HEAD_FIELD_NUMBER: _ClassVar[int]
    TIME_FIELD_NUMBER: _ClassVar[int]
    EVENT_FIELD_NUMBER: _ClassVar[int]
    head: AuditHead
    time: _timestamp_pb2.Timestamp
    event: AuditEvent
    def __init__(self, head: _Optional[_Union[AuditHead, _Mapping]] = ..., time: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., event: _Optional[_Union[AuditEvent, _Mapping]] = ...) -> None: ...

class AuditBreak(_message.Message):
    __slots__ = ("first_sequence", "last_sequence", "description", "accept_time", "accepter", "reason")
    FIRST_SEQUENCE_FIELD_NUMBER: _ClassVar[int]
    LAST_SEQUENCE_FIELD_NUMBER: _ClassVar[int]
    DESCRIPTION_FIELD_NUMBER: _ClassVar[int]
    ACCEPT_TIME_FIELD_NUMBER: _ClassVar[int]
    ACCEPTER_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    first_sequence: int
    last_sequence: int
    description: str
    accept_time: _timestamp_pb2.Timestamp
    accepter: str
    reason: str
    def __init__(self, first_sequence: _Optional[int] = ..., last_sequence: _Optional[int] = ..., description: _Optional[str] = ..., accept_time: _Optional[_Union[datetime.datetime, _timestamp_pb2.Timestamp, _Mapping]] = ..., accepter: _Optional[str] = ..., reason: _Optional[str] = ...) -> None: ...
