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

class GetStatusRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class GetStatusResponse(_message.Message):
    __slots__ = ("counters", "tables", "cells", "memory_bytes", "problems")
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
    COUNTERS_FIELD_NUMBER: _ClassVar[int]
    TABLES_FIELD_NUMBER: _ClassVar[int]
    CELLS_FIELD_NUMBER: _ClassVar[int]
    MEMORY_BYTES_FIELD_NUMBER: _ClassVar[int]
    PROBLEMS_FIELD_NUMBER: _ClassVar[int]
    counters: _containers.RepeatedCompositeFieldContainer[GetStatusResponse.Counter]
    tables: _containers.RepeatedCompositeFieldContainer[GetStatusResponse.Table]
    cells: _containers.RepeatedCompositeFieldContainer[GetStatusResponse.CellStatus]
    memory_bytes: int
    problems: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, counters: _Optional[_Iterable[_Union[GetStatusResponse.Counter, _Mapping]]] = ..., tables: _Optional[_Iterable[_Union[GetStatusResponse.Table, _Mapping]]] = ..., cells: _Optional[_Iterable[_Union[GetStatusResponse.CellStatus, _Mapping]]] = ..., memory_bytes: _Optional[int] = ..., problems: _Optional[_Iterable[str]] = ...) -> None: ...

class ExplainRequest(_message.Message):
    __slots__ = ("context",)
    CONTEXT_FIELD_NUMBER: _ClassVar[int]
    context: _types_pb2.Context
    def __init__(self, context: _Optional[_Union[_types_pb2.Context, _Mapping]] = ...) -> None: ...

class ExplainResponse(_message.Message):
    __slots__ = ("beliefs",)
    class Belief(_message.Message):
        __slots__ = ("cell", "samples", "mean_bps", "expected_rate_bps", "spread_bps", "ceiling_bps", "competitive")
        CELL_FIELD_NUMBER: _ClassVar[int]
        SAMPLES_FIELD_NUMBER: _ClassVar[int]
        MEAN_BPS_FIELD_NUMBER: _ClassVar[int]
        EXPECTED_RATE_BPS_FIELD_NUMBER: _ClassVar[int]
        SPREAD_BPS_FIELD_NUMBER: _ClassVar[int]
        CEILING_BPS_FIELD_NUMBER: _ClassVar[int]
        COMPETITIVE_FIELD_NUMBER: _ClassVar[int]
        cell: str
        samples: float
        mean_bps: float
        expected_rate_bps: float
        spread_bps: float
        ceiling_bps: float
        competitive: bool
        def __init__(self, cell: _Optional[str] = ..., samples: _Optional[float] = ..., mean_bps: _Optional[float] = ..., expected_rate_bps: _Optional[float] = ..., spread_bps: _Optional[float] = ..., ceiling_bps: _Optional[float] = ..., competitive: bool = ...) -> None: ...
    BELIEFS_FIELD_NUMBER: _ClassVar[int]
    beliefs: _containers.RepeatedCompositeFieldContainer[ExplainResponse.Belief]
    def __init__(self, beliefs: _Optional[_Iterable[_Union[ExplainResponse.Belief, _Mapping]]] = ...) -> None: ...
