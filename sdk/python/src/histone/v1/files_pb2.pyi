from histone.v1 import common_pb2 as _common_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from collections.abc import Iterable as _Iterable, Mapping as _Mapping
from typing import ClassVar as _ClassVar, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Edges(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    EDGES_UNSPECIFIED: _ClassVar[Edges]
    EDGES_REDACT: _ClassVar[Edges]
    EDGES_COPY: _ClassVar[Edges]

class Digest(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    DIGEST_UNSPECIFIED: _ClassVar[Digest]
    DIGEST_FILE_SHA256: _ClassVar[Digest]
    DIGEST_BODY_SHA256: _ClassVar[Digest]
    DIGEST_PLAINTEXT_SHA256: _ClassVar[Digest]
    DIGEST_PLAINTEXT_MD5: _ClassVar[Digest]
    DIGEST_NONE: _ClassVar[Digest]
    DIGEST_FILE_MD5: _ClassVar[Digest]
EDGES_UNSPECIFIED: Edges
EDGES_REDACT: Edges
EDGES_COPY: Edges
DIGEST_UNSPECIFIED: Digest
DIGEST_FILE_SHA256: Digest
DIGEST_BODY_SHA256: Digest
DIGEST_PLAINTEXT_SHA256: Digest
DIGEST_PLAINTEXT_MD5: Digest
DIGEST_NONE: Digest
DIGEST_FILE_MD5: Digest

class Input(_message.Message):
    __slots__ = ("open", "header", "body_size", "data_size")
    OPEN_FIELD_NUMBER: _ClassVar[int]
    HEADER_FIELD_NUMBER: _ClassVar[int]
    BODY_SIZE_FIELD_NUMBER: _ClassVar[int]
    DATA_SIZE_FIELD_NUMBER: _ClassVar[int]
    open: _common_pb2.OpenOptions
    header: bytes
    body_size: int
    data_size: int
    def __init__(self, open: _Optional[_Union[_common_pb2.OpenOptions, _Mapping]] = ..., header: _Optional[bytes] = ..., body_size: _Optional[int] = ..., data_size: _Optional[int] = ...) -> None: ...

class ReadPlan(_message.Message):
    __slots__ = ("body_ranges", "part", "more_follow")
    BODY_RANGES_FIELD_NUMBER: _ClassVar[int]
    PART_FIELD_NUMBER: _ClassVar[int]
    MORE_FOLLOW_FIELD_NUMBER: _ClassVar[int]
    body_ranges: _containers.RepeatedCompositeFieldContainer[_common_pb2.ByteRange]
    part: ReadPart
    more_follow: bool
    def __init__(self, body_ranges: _Optional[_Iterable[_Union[_common_pb2.ByteRange, _Mapping]]] = ..., part: _Optional[_Union[ReadPart, _Mapping]] = ..., more_follow: _Optional[bool] = ...) -> None: ...

class ReadPart(_message.Message):
    __slots__ = ("index", "count", "ticket", "total_size")
    INDEX_FIELD_NUMBER: _ClassVar[int]
    COUNT_FIELD_NUMBER: _ClassVar[int]
    TICKET_FIELD_NUMBER: _ClassVar[int]
    TOTAL_SIZE_FIELD_NUMBER: _ClassVar[int]
    index: int
    count: int
    ticket: bytes
    total_size: int
    def __init__(self, index: _Optional[int] = ..., count: _Optional[int] = ..., ticket: _Optional[bytes] = ..., total_size: _Optional[int] = ...) -> None: ...

class Output(_message.Message):
    __slots__ = ("format", "readers", "separate_header", "sender_key", "armor", "hide_recipients", "padding_step", "chunk_size", "checksum")
    FORMAT_FIELD_NUMBER: _ClassVar[int]
    READERS_FIELD_NUMBER: _ClassVar[int]
    SEPARATE_HEADER_FIELD_NUMBER: _ClassVar[int]
    SENDER_KEY_FIELD_NUMBER: _ClassVar[int]
    ARMOR_FIELD_NUMBER: _ClassVar[int]
    HIDE_RECIPIENTS_FIELD_NUMBER: _ClassVar[int]
    PADDING_STEP_FIELD_NUMBER: _ClassVar[int]
    CHUNK_SIZE_FIELD_NUMBER: _ClassVar[int]
    CHECKSUM_FIELD_NUMBER: _ClassVar[int]
    format: str
    readers: _common_pb2.Readers
    separate_header: bool
    sender_key: str
    armor: bool
    hide_recipients: bool
    padding_step: int
    chunk_size: int
    checksum: str
    def __init__(self, format: _Optional[str] = ..., readers: _Optional[_Union[_common_pb2.Readers, _Mapping]] = ..., separate_header: _Optional[bool] = ..., sender_key: _Optional[str] = ..., armor: _Optional[bool] = ..., hide_recipients: _Optional[bool] = ..., padding_step: _Optional[int] = ..., chunk_size: _Optional[int] = ..., checksum: _Optional[str] = ...) -> None: ...

class OutputInfo(_message.Message):
    __slots__ = ("format", "keys", "fingerprint", "content_size")
    FORMAT_FIELD_NUMBER: _ClassVar[int]
    KEYS_FIELD_NUMBER: _ClassVar[int]
    FINGERPRINT_FIELD_NUMBER: _ClassVar[int]
    CONTENT_SIZE_FIELD_NUMBER: _ClassVar[int]
    format: str
    keys: _containers.RepeatedCompositeFieldContainer[_common_pb2.KeyVersionRef]
    fingerprint: bytes
    content_size: int
    def __init__(self, format: _Optional[str] = ..., keys: _Optional[_Iterable[_Union[_common_pb2.KeyVersionRef, _Mapping]]] = ..., fingerprint: _Optional[bytes] = ..., content_size: _Optional[int] = ...) -> None: ...

class GenomicInterval(_message.Message):
    __slots__ = ("contig", "begin", "end")
    CONTIG_FIELD_NUMBER: _ClassVar[int]
    BEGIN_FIELD_NUMBER: _ClassVar[int]
    END_FIELD_NUMBER: _ClassVar[int]
    contig: str
    begin: int
    end: int
    def __init__(self, contig: _Optional[str] = ..., begin: _Optional[int] = ..., end: _Optional[int] = ...) -> None: ...

class Regions(_message.Message):
    __slots__ = ("regions", "intervals", "index_size", "index_open", "whole_containers")
    REGIONS_FIELD_NUMBER: _ClassVar[int]
    INTERVALS_FIELD_NUMBER: _ClassVar[int]
    INDEX_SIZE_FIELD_NUMBER: _ClassVar[int]
    INDEX_OPEN_FIELD_NUMBER: _ClassVar[int]
    WHOLE_CONTAINERS_FIELD_NUMBER: _ClassVar[int]
    regions: _containers.RepeatedScalarFieldContainer[str]
    intervals: _containers.RepeatedCompositeFieldContainer[GenomicInterval]
    index_size: int
    index_open: _common_pb2.OpenOptions
    whole_containers: bool
    def __init__(self, regions: _Optional[_Iterable[str]] = ..., intervals: _Optional[_Iterable[_Union[GenomicInterval, _Mapping]]] = ..., index_size: _Optional[int] = ..., index_open: _Optional[_Union[_common_pb2.OpenOptions, _Mapping]] = ..., whole_containers: _Optional[bool] = ...) -> None: ...

class RegionInfo(_message.Message):
    __slots__ = ("format", "whole_containers")
    FORMAT_FIELD_NUMBER: _ClassVar[int]
    WHOLE_CONTAINERS_FIELD_NUMBER: _ClassVar[int]
    format: str
    whole_containers: bool
    def __init__(self, format: _Optional[str] = ..., whole_containers: _Optional[bool] = ...) -> None: ...

class DecryptRegionOptions(_message.Message):
    __slots__ = ("input", "regions")
    INPUT_FIELD_NUMBER: _ClassVar[int]
    REGIONS_FIELD_NUMBER: _ClassVar[int]
    input: Input
    regions: Regions
    def __init__(self, input: _Optional[_Union[Input, _Mapping]] = ..., regions: _Optional[_Union[Regions, _Mapping]] = ...) -> None: ...

class DecryptOptions(_message.Message):
    __slots__ = ("input", "ranges", "part")
    INPUT_FIELD_NUMBER: _ClassVar[int]
    RANGES_FIELD_NUMBER: _ClassVar[int]
    PART_FIELD_NUMBER: _ClassVar[int]
    input: Input
    ranges: _containers.RepeatedCompositeFieldContainer[_common_pb2.ByteRange]
    part: ReadPart
    def __init__(self, input: _Optional[_Union[Input, _Mapping]] = ..., ranges: _Optional[_Iterable[_Union[_common_pb2.ByteRange, _Mapping]]] = ..., part: _Optional[_Union[ReadPart, _Mapping]] = ...) -> None: ...

class DecryptRequest(_message.Message):
    __slots__ = ("options", "data", "region_options")
    OPTIONS_FIELD_NUMBER: _ClassVar[int]
    DATA_FIELD_NUMBER: _ClassVar[int]
    REGION_OPTIONS_FIELD_NUMBER: _ClassVar[int]
    options: DecryptOptions
    data: bytes
    region_options: DecryptRegionOptions
    def __init__(self, options: _Optional[_Union[DecryptOptions, _Mapping]] = ..., data: _Optional[bytes] = ..., region_options: _Optional[_Union[DecryptRegionOptions, _Mapping]] = ...) -> None: ...

class DecryptSummary(_message.Message):
    __slots__ = ("info", "content_size", "regions", "warnings")
    INFO_FIELD_NUMBER: _ClassVar[int]
    CONTENT_SIZE_FIELD_NUMBER: _ClassVar[int]
    REGIONS_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    info: _common_pb2.FileInfo
    content_size: int
    regions: RegionInfo
    warnings: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, info: _Optional[_Union[_common_pb2.FileInfo, _Mapping]] = ..., content_size: _Optional[int] = ..., regions: _Optional[_Union[RegionInfo, _Mapping]] = ..., warnings: _Optional[_Iterable[str]] = ...) -> None: ...

class DecryptResponse(_message.Message):
    __slots__ = ("plan", "data", "summary")
    PLAN_FIELD_NUMBER: _ClassVar[int]
    DATA_FIELD_NUMBER: _ClassVar[int]
    SUMMARY_FIELD_NUMBER: _ClassVar[int]
    plan: ReadPlan
    data: bytes
    summary: DecryptSummary
    def __init__(self, plan: _Optional[_Union[ReadPlan, _Mapping]] = ..., data: _Optional[bytes] = ..., summary: _Optional[_Union[DecryptSummary, _Mapping]] = ...) -> None: ...

class EncryptOptions(_message.Message):
    __slots__ = ("output",)
    OUTPUT_FIELD_NUMBER: _ClassVar[int]
    output: Output
    def __init__(self, output: _Optional[_Union[Output, _Mapping]] = ...) -> None: ...

class EncryptRequest(_message.Message):
    __slots__ = ("options", "data")
    OPTIONS_FIELD_NUMBER: _ClassVar[int]
    DATA_FIELD_NUMBER: _ClassVar[int]
    options: EncryptOptions
    data: bytes
    def __init__(self, options: _Optional[_Union[EncryptOptions, _Mapping]] = ..., data: _Optional[bytes] = ...) -> None: ...

class EncryptSummary(_message.Message):
    __slots__ = ("output", "warnings")
    OUTPUT_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    output: OutputInfo
    warnings: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, output: _Optional[_Union[OutputInfo, _Mapping]] = ..., warnings: _Optional[_Iterable[str]] = ...) -> None: ...

class EncryptResponse(_message.Message):
    __slots__ = ("data", "summary", "header")
    DATA_FIELD_NUMBER: _ClassVar[int]
    SUMMARY_FIELD_NUMBER: _ClassVar[int]
    HEADER_FIELD_NUMBER: _ClassVar[int]
    data: bytes
    summary: EncryptSummary
    header: bytes
    def __init__(self, data: _Optional[bytes] = ..., summary: _Optional[_Union[EncryptSummary, _Mapping]] = ..., header: _Optional[bytes] = ...) -> None: ...

class SpliceOptions(_message.Message):
    __slots__ = ("input", "readers", "ranges", "edges", "rekey", "caller_copies", "separate_header")
    INPUT_FIELD_NUMBER: _ClassVar[int]
    READERS_FIELD_NUMBER: _ClassVar[int]
    RANGES_FIELD_NUMBER: _ClassVar[int]
    EDGES_FIELD_NUMBER: _ClassVar[int]
    REKEY_FIELD_NUMBER: _ClassVar[int]
    CALLER_COPIES_FIELD_NUMBER: _ClassVar[int]
    SEPARATE_HEADER_FIELD_NUMBER: _ClassVar[int]
    input: Input
    readers: _common_pb2.Readers
    ranges: _containers.RepeatedCompositeFieldContainer[_common_pb2.ByteRange]
    edges: Edges
    rekey: bool
    caller_copies: bool
    separate_header: bool
    def __init__(self, input: _Optional[_Union[Input, _Mapping]] = ..., readers: _Optional[_Union[_common_pb2.Readers, _Mapping]] = ..., ranges: _Optional[_Iterable[_Union[_common_pb2.ByteRange, _Mapping]]] = ..., edges: _Optional[_Union[Edges, str]] = ..., rekey: _Optional[bool] = ..., caller_copies: _Optional[bool] = ..., separate_header: _Optional[bool] = ...) -> None: ...

class SpliceRegionOptions(_message.Message):
    __slots__ = ("input", "readers", "regions")
    INPUT_FIELD_NUMBER: _ClassVar[int]
    READERS_FIELD_NUMBER: _ClassVar[int]
    REGIONS_FIELD_NUMBER: _ClassVar[int]
    input: Input
    readers: _common_pb2.Readers
    regions: Regions
    def __init__(self, input: _Optional[_Union[Input, _Mapping]] = ..., readers: _Optional[_Union[_common_pb2.Readers, _Mapping]] = ..., regions: _Optional[_Union[Regions, _Mapping]] = ...) -> None: ...

class SpliceRequest(_message.Message):
    __slots__ = ("options", "data", "region_options")
    OPTIONS_FIELD_NUMBER: _ClassVar[int]
    DATA_FIELD_NUMBER: _ClassVar[int]
    REGION_OPTIONS_FIELD_NUMBER: _ClassVar[int]
    options: SpliceOptions
    data: bytes
    region_options: SpliceRegionOptions
    def __init__(self, options: _Optional[_Union[SpliceOptions, _Mapping]] = ..., data: _Optional[bytes] = ..., region_options: _Optional[_Union[SpliceRegionOptions, _Mapping]] = ...) -> None: ...

class SpliceSummary(_message.Message):
    __slots__ = ("info", "content_size", "exposed_size", "regions", "warnings", "opens_original")
    INFO_FIELD_NUMBER: _ClassVar[int]
    CONTENT_SIZE_FIELD_NUMBER: _ClassVar[int]
    EXPOSED_SIZE_FIELD_NUMBER: _ClassVar[int]
    REGIONS_FIELD_NUMBER: _ClassVar[int]
    WARNINGS_FIELD_NUMBER: _ClassVar[int]
    OPENS_ORIGINAL_FIELD_NUMBER: _ClassVar[int]
    info: _common_pb2.FileInfo
    content_size: int
    exposed_size: int
    regions: RegionInfo
    warnings: _containers.RepeatedScalarFieldContainer[str]
    opens_original: bool
    def __init__(self, info: _Optional[_Union[_common_pb2.FileInfo, _Mapping]] = ..., content_size: _Optional[int] = ..., exposed_size: _Optional[int] = ..., regions: _Optional[_Union[RegionInfo, _Mapping]] = ..., warnings: _Optional[_Iterable[str]] = ..., opens_original: _Optional[bool] = ...) -> None: ...

class SpliceResponse(_message.Message):
    __slots__ = ("plan", "data", "summary", "header", "copy", "header_size")
    PLAN_FIELD_NUMBER: _ClassVar[int]
    DATA_FIELD_NUMBER: _ClassVar[int]
    SUMMARY_FIELD_NUMBER: _ClassVar[int]
    HEADER_FIELD_NUMBER: _ClassVar[int]
    COPY_FIELD_NUMBER: _ClassVar[int]
    HEADER_SIZE_FIELD_NUMBER: _ClassVar[int]
    plan: ReadPlan
    data: bytes
    summary: SpliceSummary
    header: bytes
    copy: _common_pb2.ByteRange
    header_size: int
    def __init__(self, plan: _Optional[_Union[ReadPlan, _Mapping]] = ..., data: _Optional[bytes] = ..., summary: _Optional[_Union[SpliceSummary, _Mapping]] = ..., header: _Optional[bytes] = ..., copy: _Optional[_Union[_common_pb2.ByteRange, _Mapping]] = ..., header_size: _Optional[int] = ...) -> None: ...

class ConvertOptions(_message.Message):
    __slots__ = ("input", "output")
    INPUT_FIELD_NUMBER: _ClassVar[int]
    OUTPUT_FIELD_NUMBER: _ClassVar[int]
    input: Input
    output: Output
    def __init__(self, input: _Optional[_Union[Input, _Mapping]] = ..., output: _Optional[_Union[Output, _Mapping]] = ...) -> None: ...

class ConvertRequest(_message.Message):
    __slots__ = ("options", "data")
    OPTIONS_FIELD_NUMBER: _ClassVar[int]
    DATA_FIELD_NUMBER: _ClassVar[int]
    options: ConvertOptions
    data: bytes
    def __init__(self, options: _Optional[_Union[ConvertOptions, _Mapping]] = ..., data: _Optional[bytes] = ...) -> None: ...

class ConvertSummary(_message.Message):
    __slots__ = ("info", "output")
    INFO_FIELD_NUMBER: _ClassVar[int]
    OUTPUT_FIELD_NUMBER: _ClassVar[int]
    info: _common_pb2.FileInfo
    output: OutputInfo
    def __init__(self, info: _Optional[_Union[_common_pb2.FileInfo, _Mapping]] = ..., output: _Optional[_Union[OutputInfo, _Mapping]] = ...) -> None: ...

class ConvertResponse(_message.Message):
    __slots__ = ("data", "summary", "header")
    DATA_FIELD_NUMBER: _ClassVar[int]
    SUMMARY_FIELD_NUMBER: _ClassVar[int]
    HEADER_FIELD_NUMBER: _ClassVar[int]
    data: bytes
    summary: ConvertSummary
    header: bytes
    def __init__(self, data: _Optional[bytes] = ..., summary: _Optional[_Union[ConvertSummary, _Mapping]] = ..., header: _Optional[bytes] = ...) -> None: ...

class Checksums(_message.Message):
    __slots__ = ("file_sha256", "body_sha256", "plaintext_sha256", "plaintext_md5", "file_md5")
    FILE_SHA256_FIELD_NUMBER: _ClassVar[int]
    BODY_SHA256_FIELD_NUMBER: _ClassVar[int]
    PLAINTEXT_SHA256_FIELD_NUMBER: _ClassVar[int]
    PLAINTEXT_MD5_FIELD_NUMBER: _ClassVar[int]
    FILE_MD5_FIELD_NUMBER: _ClassVar[int]
    file_sha256: bytes
    body_sha256: bytes
    plaintext_sha256: bytes
    plaintext_md5: bytes
    file_md5: bytes
    def __init__(self, file_sha256: _Optional[bytes] = ..., body_sha256: _Optional[bytes] = ..., plaintext_sha256: _Optional[bytes] = ..., plaintext_md5: _Optional[bytes] = ..., file_md5: _Optional[bytes] = ...) -> None: ...

class VerifyOptions(_message.Message):
    __slots__ = ("input", "digests", "expected", "rewrap_to", "register_id", "datasets", "require_whole", "allow_edit_list")
    INPUT_FIELD_NUMBER: _ClassVar[int]
    DIGESTS_FIELD_NUMBER: _ClassVar[int]
    EXPECTED_FIELD_NUMBER: _ClassVar[int]
    REWRAP_TO_FIELD_NUMBER: _ClassVar[int]
    REGISTER_ID_FIELD_NUMBER: _ClassVar[int]
    DATASETS_FIELD_NUMBER: _ClassVar[int]
    REQUIRE_WHOLE_FIELD_NUMBER: _ClassVar[int]
    ALLOW_EDIT_LIST_FIELD_NUMBER: _ClassVar[int]
    input: Input
    digests: _containers.RepeatedScalarFieldContainer[Digest]
    expected: Checksums
    rewrap_to: _common_pb2.Readers
    register_id: str
    datasets: _containers.RepeatedScalarFieldContainer[str]
    require_whole: bool
    allow_edit_list: bool
    def __init__(self, input: _Optional[_Union[Input, _Mapping]] = ..., digests: _Optional[_Iterable[_Union[Digest, str]]] = ..., expected: _Optional[_Union[Checksums, _Mapping]] = ..., rewrap_to: _Optional[_Union[_common_pb2.Readers, _Mapping]] = ..., register_id: _Optional[str] = ..., datasets: _Optional[_Iterable[str]] = ..., require_whole: _Optional[bool] = ..., allow_edit_list: _Optional[bool] = ...) -> None: ...

class VerifyRequest(_message.Message):
    __slots__ = ("options", "data")
    OPTIONS_FIELD_NUMBER: _ClassVar[int]
    DATA_FIELD_NUMBER: _ClassVar[int]
    options: VerifyOptions
    data: bytes
    def __init__(self, options: _Optional[_Union[VerifyOptions, _Mapping]] = ..., data: _Optional[bytes] = ...) -> None: ...

class VerifyResponse(_message.Message):
    __slots__ = ("info", "header", "body_size", "plaintext_size", "hidden_size", "checksums", "rewrapped_header", "rewrapped_keys", "already_registered", "matched", "content_is_encrypted")
    INFO_FIELD_NUMBER: _ClassVar[int]
    HEADER_FIELD_NUMBER: _ClassVar[int]
    BODY_SIZE_FIELD_NUMBER: _ClassVar[int]
    PLAINTEXT_SIZE_FIELD_NUMBER: _ClassVar[int]
    HIDDEN_SIZE_FIELD_NUMBER: _ClassVar[int]
    CHECKSUMS_FIELD_NUMBER: _ClassVar[int]
    REWRAPPED_HEADER_FIELD_NUMBER: _ClassVar[int]
    REWRAPPED_KEYS_FIELD_NUMBER: _ClassVar[int]
    ALREADY_REGISTERED_FIELD_NUMBER: _ClassVar[int]
    MATCHED_FIELD_NUMBER: _ClassVar[int]
    CONTENT_IS_ENCRYPTED_FIELD_NUMBER: _ClassVar[int]
    info: _common_pb2.FileInfo
    header: bytes
    body_size: int
    plaintext_size: int
    hidden_size: int
    checksums: Checksums
    rewrapped_header: bytes
    rewrapped_keys: _containers.RepeatedCompositeFieldContainer[_common_pb2.KeyVersionRef]
    already_registered: bool
    matched: _containers.RepeatedScalarFieldContainer[str]
    content_is_encrypted: bool
    def __init__(self, info: _Optional[_Union[_common_pb2.FileInfo, _Mapping]] = ..., header: _Optional[bytes] = ..., body_size: _Optional[int] = ..., plaintext_size: _Optional[int] = ..., hidden_size: _Optional[int] = ..., checksums: _Optional[_Union[Checksums, _Mapping]] = ..., rewrapped_header: _Optional[bytes] = ..., rewrapped_keys: _Optional[_Iterable[_Union[_common_pb2.KeyVersionRef, _Mapping]]] = ..., already_registered: _Optional[bool] = ..., matched: _Optional[_Iterable[str]] = ..., content_is_encrypted: _Optional[bool] = ...) -> None: ...
