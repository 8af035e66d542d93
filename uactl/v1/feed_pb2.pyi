from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class FeedFrame(_message.Message):
    __slots__ = ("measurements", "fixes", "attachments")
    MEASUREMENTS_FIELD_NUMBER: _ClassVar[int]
    FIXES_FIELD_NUMBER: _ClassVar[int]
    ATTACHMENTS_FIELD_NUMBER: _ClassVar[int]
    measurements: _containers.RepeatedCompositeFieldContainer[FeedMeasurement]
    fixes: _containers.RepeatedCompositeFieldContainer[FeedFix]
    attachments: _containers.RepeatedCompositeFieldContainer[FeedAttachment]
    def __init__(self, measurements: _Optional[_Iterable[_Union[FeedMeasurement, _Mapping]]] = ..., fixes: _Optional[_Iterable[_Union[FeedFix, _Mapping]]] = ..., attachments: _Optional[_Iterable[_Union[FeedAttachment, _Mapping]]] = ...) -> None: ...

class FeedMeasurement(_message.Message):
    __slots__ = ("cell", "vehicle", "ue", "time_s", "rate_bps", "snr_db", "mcs", "blocks_ok", "blocks_failed", "backlog_bytes", "neighbour", "rsrp_dbm")
    CELL_FIELD_NUMBER: _ClassVar[int]
    VEHICLE_FIELD_NUMBER: _ClassVar[int]
    UE_FIELD_NUMBER: _ClassVar[int]
    TIME_S_FIELD_NUMBER: _ClassVar[int]
    RATE_BPS_FIELD_NUMBER: _ClassVar[int]
    SNR_DB_FIELD_NUMBER: _ClassVar[int]
    MCS_FIELD_NUMBER: _ClassVar[int]
    BLOCKS_OK_FIELD_NUMBER: _ClassVar[int]
    BLOCKS_FAILED_FIELD_NUMBER: _ClassVar[int]
    BACKLOG_BYTES_FIELD_NUMBER: _ClassVar[int]
    NEIGHBOUR_FIELD_NUMBER: _ClassVar[int]
    RSRP_DBM_FIELD_NUMBER: _ClassVar[int]
    cell: str
    vehicle: str
    ue: str
    time_s: float
    rate_bps: float
    snr_db: float
    mcs: int
    blocks_ok: int
    blocks_failed: int
    backlog_bytes: int
    neighbour: bool
    rsrp_dbm: float
    def __init__(self, cell: _Optional[str] = ..., vehicle: _Optional[str] = ..., ue: _Optional[str] = ..., time_s: _Optional[float] = ..., rate_bps: _Optional[float] = ..., snr_db: _Optional[float] = ..., mcs: _Optional[int] = ..., blocks_ok: _Optional[int] = ..., blocks_failed: _Optional[int] = ..., backlog_bytes: _Optional[int] = ..., neighbour: bool = ..., rsrp_dbm: _Optional[float] = ...) -> None: ...

class FeedFix(_message.Message):
    __slots__ = ("vehicle", "lat", "lon", "speed_mps", "heading_deg", "time_s")
    VEHICLE_FIELD_NUMBER: _ClassVar[int]
    LAT_FIELD_NUMBER: _ClassVar[int]
    LON_FIELD_NUMBER: _ClassVar[int]
    SPEED_MPS_FIELD_NUMBER: _ClassVar[int]
    HEADING_DEG_FIELD_NUMBER: _ClassVar[int]
    TIME_S_FIELD_NUMBER: _ClassVar[int]
    vehicle: str
    lat: float
    lon: float
    speed_mps: float
    heading_deg: float
    time_s: float
    def __init__(self, vehicle: _Optional[str] = ..., lat: _Optional[float] = ..., lon: _Optional[float] = ..., speed_mps: _Optional[float] = ..., heading_deg: _Optional[float] = ..., time_s: _Optional[float] = ...) -> None: ...

class FeedAttachment(_message.Message):
    __slots__ = ("vehicle", "cell", "ue")
    VEHICLE_FIELD_NUMBER: _ClassVar[int]
    CELL_FIELD_NUMBER: _ClassVar[int]
    UE_FIELD_NUMBER: _ClassVar[int]
    vehicle: str
    cell: str
    ue: str
    def __init__(self, vehicle: _Optional[str] = ..., cell: _Optional[str] = ..., ue: _Optional[str] = ...) -> None: ...

class HandoverRequest(_message.Message):
    __slots__ = ("id", "vehicle", "ue", "source_cell", "target_cell")
    ID_FIELD_NUMBER: _ClassVar[int]
    VEHICLE_FIELD_NUMBER: _ClassVar[int]
    UE_FIELD_NUMBER: _ClassVar[int]
    SOURCE_CELL_FIELD_NUMBER: _ClassVar[int]
    TARGET_CELL_FIELD_NUMBER: _ClassVar[int]
    id: int
    vehicle: str
    ue: str
    source_cell: str
    target_cell: str
    def __init__(self, id: _Optional[int] = ..., vehicle: _Optional[str] = ..., ue: _Optional[str] = ..., source_cell: _Optional[str] = ..., target_cell: _Optional[str] = ...) -> None: ...

class HandoverReply(_message.Message):
    __slots__ = ("id", "error")
    ID_FIELD_NUMBER: _ClassVar[int]
    ERROR_FIELD_NUMBER: _ClassVar[int]
    id: int
    error: str
    def __init__(self, id: _Optional[int] = ..., error: _Optional[str] = ...) -> None: ...
