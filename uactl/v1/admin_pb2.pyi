from uactl.v1 import types_pb2 as _types_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class AddCellRequest(_message.Message):
    __slots__ = ("cell",)
    CELL_FIELD_NUMBER: _ClassVar[int]
    cell: _types_pb2.Cell
    def __init__(self, cell: _Optional[_Union[_types_pb2.Cell, _Mapping]] = ...) -> None: ...

class AddCellResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class RemoveCellRequest(_message.Message):
    __slots__ = ("cell",)
    CELL_FIELD_NUMBER: _ClassVar[int]
    cell: str
    def __init__(self, cell: _Optional[str] = ...) -> None: ...

class RemoveCellResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class SetInServiceRequest(_message.Message):
    __slots__ = ("cell", "in_service")
    CELL_FIELD_NUMBER: _ClassVar[int]
    IN_SERVICE_FIELD_NUMBER: _ClassVar[int]
    cell: str
    in_service: bool
    def __init__(self, cell: _Optional[str] = ..., in_service: bool = ...) -> None: ...

class SetInServiceResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class SetPreferenceRequest(_message.Message):
    __slots__ = ("cell", "bias_db", "max_vehicles")
    CELL_FIELD_NUMBER: _ClassVar[int]
    BIAS_DB_FIELD_NUMBER: _ClassVar[int]
    MAX_VEHICLES_FIELD_NUMBER: _ClassVar[int]
    cell: str
    bias_db: float
    max_vehicles: int
    def __init__(self, cell: _Optional[str] = ..., bias_db: _Optional[float] = ..., max_vehicles: _Optional[int] = ...) -> None: ...

class SetPreferenceResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class GetStatusRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class GetStatusResponse(_message.Message):
    __slots__ = ("counters", "tables", "cells", "memory_bytes", "problems", "time_s", "suspects")
    class Counter(_message.Message):
        __slots__ = ("name", "value")
        NAME_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        name: str
        value: int
        def __init__(self, name: _Optional[str] = ..., value: _Optional[int] = ...) -> None: ...
    class Table(_message.Message):
        __slots__ = ("name", "used", "capacity")
        NAME_FIELD_NUMBER: _ClassVar[int]
        USED_FIELD_NUMBER: _ClassVar[int]
        CAPACITY_FIELD_NUMBER: _ClassVar[int]
        name: str
        used: int
        capacity: int
        def __init__(self, name: _Optional[str] = ..., used: _Optional[int] = ..., capacity: _Optional[int] = ...) -> None: ...
    class CellStatus(_message.Message):
        __slots__ = ("id", "samples", "in_service")
        ID_FIELD_NUMBER: _ClassVar[int]
        SAMPLES_FIELD_NUMBER: _ClassVar[int]
        IN_SERVICE_FIELD_NUMBER: _ClassVar[int]
        id: str
        samples: int
        in_service: bool
        def __init__(self, id: _Optional[str] = ..., samples: _Optional[int] = ..., in_service: bool = ...) -> None: ...
    class Suspect(_message.Message):
        __slots__ = ("vehicle", "counters")
        VEHICLE_FIELD_NUMBER: _ClassVar[int]
        COUNTERS_FIELD_NUMBER: _ClassVar[int]
        vehicle: str
        counters: _containers.RepeatedCompositeFieldContainer[GetStatusResponse.Counter]
        def __init__(self, vehicle: _Optional[str] = ..., counters: _Optional[_Iterable[_Union[GetStatusResponse.Counter, _Mapping]]] = ...) -> None: ...
    COUNTERS_FIELD_NUMBER: _ClassVar[int]
    TABLES_FIELD_NUMBER: _ClassVar[int]
    CELLS_FIELD_NUMBER: _ClassVar[int]
    MEMORY_BYTES_FIELD_NUMBER: _ClassVar[int]
    PROBLEMS_FIELD_NUMBER: _ClassVar[int]
    TIME_S_FIELD_NUMBER: _ClassVar[int]
    SUSPECTS_FIELD_NUMBER: _ClassVar[int]
    counters: _containers.RepeatedCompositeFieldContainer[GetStatusResponse.Counter]
    tables: _containers.RepeatedCompositeFieldContainer[GetStatusResponse.Table]
    cells: _containers.RepeatedCompositeFieldContainer[GetStatusResponse.CellStatus]
    memory_bytes: int
    problems: _containers.RepeatedScalarFieldContainer[str]
    time_s: float
    suspects: _containers.RepeatedCompositeFieldContainer[GetStatusResponse.Suspect]
    def __init__(self, counters: _Optional[_Iterable[_Union[GetStatusResponse.Counter, _Mapping]]] = ..., tables: _Optional[_Iterable[_Union[GetStatusResponse.Table, _Mapping]]] = ..., cells: _Optional[_Iterable[_Union[GetStatusResponse.CellStatus, _Mapping]]] = ..., memory_bytes: _Optional[int] = ..., problems: _Optional[_Iterable[str]] = ..., time_s: _Optional[float] = ..., suspects: _Optional[_Iterable[_Union[GetStatusResponse.Suspect, _Mapping]]] = ...) -> None: ...

class ExplainRequest(_message.Message):
    __slots__ = ("context", "vehicle", "serving_cell")
    CONTEXT_FIELD_NUMBER: _ClassVar[int]
    VEHICLE_FIELD_NUMBER: _ClassVar[int]
    SERVING_CELL_FIELD_NUMBER: _ClassVar[int]
    context: _types_pb2.Context
    vehicle: str
    serving_cell: str
    def __init__(self, context: _Optional[_Union[_types_pb2.Context, _Mapping]] = ..., vehicle: _Optional[str] = ..., serving_cell: _Optional[str] = ...) -> None: ...

class ExplainResponse(_message.Message):
    __slots__ = ("beliefs",)
    class Belief(_message.Message):
        __slots__ = ("cell", "samples", "mean_bps", "expected_rate_bps", "spread_bps", "ceiling_bps", "competitive", "rsrp_dbm", "load", "risk", "move_cost_bps", "worth_bps", "known")
        CELL_FIELD_NUMBER: _ClassVar[int]
        SAMPLES_FIELD_NUMBER: _ClassVar[int]
        MEAN_BPS_FIELD_NUMBER: _ClassVar[int]
        EXPECTED_RATE_BPS_FIELD_NUMBER: _ClassVar[int]
        SPREAD_BPS_FIELD_NUMBER: _ClassVar[int]
        CEILING_BPS_FIELD_NUMBER: _ClassVar[int]
        COMPETITIVE_FIELD_NUMBER: _ClassVar[int]
        RSRP_DBM_FIELD_NUMBER: _ClassVar[int]
        LOAD_FIELD_NUMBER: _ClassVar[int]
        RISK_FIELD_NUMBER: _ClassVar[int]
        MOVE_COST_BPS_FIELD_NUMBER: _ClassVar[int]
        WORTH_BPS_FIELD_NUMBER: _ClassVar[int]
        KNOWN_FIELD_NUMBER: _ClassVar[int]
        cell: str
        samples: float
        mean_bps: float
        expected_rate_bps: float
        spread_bps: float
        ceiling_bps: float
        competitive: bool
        rsrp_dbm: float
        load: float
        risk: float
        move_cost_bps: float
        worth_bps: float
        known: bool
        def __init__(self, cell: _Optional[str] = ..., samples: _Optional[float] = ..., mean_bps: _Optional[float] = ..., expected_rate_bps: _Optional[float] = ..., spread_bps: _Optional[float] = ..., ceiling_bps: _Optional[float] = ..., competitive: bool = ..., rsrp_dbm: _Optional[float] = ..., load: _Optional[float] = ..., risk: _Optional[float] = ..., move_cost_bps: _Optional[float] = ..., worth_bps: _Optional[float] = ..., known: bool = ...) -> None: ...
    BELIEFS_FIELD_NUMBER: _ClassVar[int]
    beliefs: _containers.RepeatedCompositeFieldContainer[ExplainResponse.Belief]
    def __init__(self, beliefs: _Optional[_Iterable[_Union[ExplainResponse.Belief, _Mapping]]] = ...) -> None: ...
