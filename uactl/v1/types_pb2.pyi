from google.protobuf.internal import containers as _containers
from google.protobuf.internal import enum_type_wrapper as _enum_type_wrapper
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Outcome(int, metaclass=_enum_type_wrapper.EnumTypeWrapper):
    __slots__ = ()
    OUTCOME_UNSPECIFIED: _ClassVar[Outcome]
    OUTCOME_APPLIED: _ClassVar[Outcome]
    OUTCOME_LATE: _ClassVar[Outcome]
    OUTCOME_DUPLICATE: _ClassVar[Outcome]
    OUTCOME_EXPIRED: _ClassVar[Outcome]
OUTCOME_UNSPECIFIED: Outcome
OUTCOME_APPLIED: Outcome
OUTCOME_LATE: Outcome
OUTCOME_DUPLICATE: Outcome
OUTCOME_EXPIRED: Outcome

class Context(_message.Message):
    __slots__ = ("time_s", "x_m", "y_m", "speed_mps", "heading_deg", "lat_deg", "lon_deg")
    TIME_S_FIELD_NUMBER: _ClassVar[int]
    X_M_FIELD_NUMBER: _ClassVar[int]
    Y_M_FIELD_NUMBER: _ClassVar[int]
    SPEED_MPS_FIELD_NUMBER: _ClassVar[int]
    HEADING_DEG_FIELD_NUMBER: _ClassVar[int]
    LAT_DEG_FIELD_NUMBER: _ClassVar[int]
    LON_DEG_FIELD_NUMBER: _ClassVar[int]
    time_s: float
    x_m: float
    y_m: float
    speed_mps: float
    heading_deg: float
    lat_deg: float
    lon_deg: float
    def __init__(self, time_s: _Optional[float] = ..., x_m: _Optional[float] = ..., y_m: _Optional[float] = ..., speed_mps: _Optional[float] = ..., heading_deg: _Optional[float] = ..., lat_deg: _Optional[float] = ..., lon_deg: _Optional[float] = ...) -> None: ...

class Measurement(_message.Message):
    __slots__ = ("context", "cells", "rsrp_dbm")
    CONTEXT_FIELD_NUMBER: _ClassVar[int]
    CELLS_FIELD_NUMBER: _ClassVar[int]
    RSRP_DBM_FIELD_NUMBER: _ClassVar[int]
    context: Context
    cells: _containers.RepeatedScalarFieldContainer[str]
    rsrp_dbm: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, context: _Optional[_Union[Context, _Mapping]] = ..., cells: _Optional[_Iterable[str]] = ..., rsrp_dbm: _Optional[_Iterable[float]] = ...) -> None: ...

class Eligible(_message.Message):
    __slots__ = ("all", "cells")
    ALL_FIELD_NUMBER: _ClassVar[int]
    CELLS_FIELD_NUMBER: _ClassVar[int]
    all: bool
    cells: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, all: bool = ..., cells: _Optional[_Iterable[str]] = ...) -> None: ...

class Estimate(_message.Message):
    __slots__ = ("ticket", "probe_cell", "competitive", "cells", "expected_rate_bps", "spread_bps", "bonus_bps")
    TICKET_FIELD_NUMBER: _ClassVar[int]
    PROBE_CELL_FIELD_NUMBER: _ClassVar[int]
    COMPETITIVE_FIELD_NUMBER: _ClassVar[int]
    CELLS_FIELD_NUMBER: _ClassVar[int]
    EXPECTED_RATE_BPS_FIELD_NUMBER: _ClassVar[int]
    SPREAD_BPS_FIELD_NUMBER: _ClassVar[int]
    BONUS_BPS_FIELD_NUMBER: _ClassVar[int]
    ticket: int
    probe_cell: str
    competitive: _containers.RepeatedScalarFieldContainer[str]
    cells: _containers.RepeatedScalarFieldContainer[str]
    expected_rate_bps: _containers.RepeatedScalarFieldContainer[float]
    spread_bps: _containers.RepeatedScalarFieldContainer[float]
    bonus_bps: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, ticket: _Optional[int] = ..., probe_cell: _Optional[str] = ..., competitive: _Optional[_Iterable[str]] = ..., cells: _Optional[_Iterable[str]] = ..., expected_rate_bps: _Optional[_Iterable[float]] = ..., spread_bps: _Optional[_Iterable[float]] = ..., bonus_bps: _Optional[_Iterable[float]] = ...) -> None: ...

class Association(_message.Message):
    __slots__ = ("ticket", "cell", "handover")
    TICKET_FIELD_NUMBER: _ClassVar[int]
    CELL_FIELD_NUMBER: _ClassVar[int]
    HANDOVER_FIELD_NUMBER: _ClassVar[int]
    ticket: int
    cell: str
    handover: bool
    def __init__(self, ticket: _Optional[int] = ..., cell: _Optional[str] = ..., handover: bool = ...) -> None: ...

class PilotReward(_message.Message):
    __slots__ = ("ticket", "cell", "rate_bps")
    TICKET_FIELD_NUMBER: _ClassVar[int]
    CELL_FIELD_NUMBER: _ClassVar[int]
    RATE_BPS_FIELD_NUMBER: _ClassVar[int]
    ticket: int
    cell: str
    rate_bps: float
    def __init__(self, ticket: _Optional[int] = ..., cell: _Optional[str] = ..., rate_bps: _Optional[float] = ...) -> None: ...

class DataReward(_message.Message):
    __slots__ = ("ticket", "cell", "rate_bps", "handover")
    TICKET_FIELD_NUMBER: _ClassVar[int]
    CELL_FIELD_NUMBER: _ClassVar[int]
    RATE_BPS_FIELD_NUMBER: _ClassVar[int]
    HANDOVER_FIELD_NUMBER: _ClassVar[int]
    ticket: int
    cell: str
    rate_bps: float
    handover: bool
    def __init__(self, ticket: _Optional[int] = ..., cell: _Optional[str] = ..., rate_bps: _Optional[float] = ..., handover: bool = ...) -> None: ...

class Contexts(_message.Message):
    __slots__ = ("vehicles", "time_s", "x_m", "y_m", "speed_mps", "heading_deg", "lat_deg", "lon_deg", "eligible", "serving_cells")
    VEHICLES_FIELD_NUMBER: _ClassVar[int]
    TIME_S_FIELD_NUMBER: _ClassVar[int]
    X_M_FIELD_NUMBER: _ClassVar[int]
    Y_M_FIELD_NUMBER: _ClassVar[int]
    SPEED_MPS_FIELD_NUMBER: _ClassVar[int]
    HEADING_DEG_FIELD_NUMBER: _ClassVar[int]
    LAT_DEG_FIELD_NUMBER: _ClassVar[int]
    LON_DEG_FIELD_NUMBER: _ClassVar[int]
    ELIGIBLE_FIELD_NUMBER: _ClassVar[int]
    SERVING_CELLS_FIELD_NUMBER: _ClassVar[int]
    vehicles: _containers.RepeatedScalarFieldContainer[str]
    time_s: _containers.RepeatedScalarFieldContainer[float]
    x_m: _containers.RepeatedScalarFieldContainer[float]
    y_m: _containers.RepeatedScalarFieldContainer[float]
    speed_mps: _containers.RepeatedScalarFieldContainer[float]
    heading_deg: _containers.RepeatedScalarFieldContainer[float]
    lat_deg: _containers.RepeatedScalarFieldContainer[float]
    lon_deg: _containers.RepeatedScalarFieldContainer[float]
    eligible: _containers.RepeatedCompositeFieldContainer[Eligible]
    serving_cells: _containers.RepeatedScalarFieldContainer[str]
    def __init__(self, vehicles: _Optional[_Iterable[str]] = ..., time_s: _Optional[_Iterable[float]] = ..., x_m: _Optional[_Iterable[float]] = ..., y_m: _Optional[_Iterable[float]] = ..., speed_mps: _Optional[_Iterable[float]] = ..., heading_deg: _Optional[_Iterable[float]] = ..., lat_deg: _Optional[_Iterable[float]] = ..., lon_deg: _Optional[_Iterable[float]] = ..., eligible: _Optional[_Iterable[_Union[Eligible, _Mapping]]] = ..., serving_cells: _Optional[_Iterable[str]] = ...) -> None: ...

class Measurements(_message.Message):
    __slots__ = ("contexts", "cells", "counts", "cell_indices", "rsrp_dbm")
    CONTEXTS_FIELD_NUMBER: _ClassVar[int]
    CELLS_FIELD_NUMBER: _ClassVar[int]
    COUNTS_FIELD_NUMBER: _ClassVar[int]
    CELL_INDICES_FIELD_NUMBER: _ClassVar[int]
    RSRP_DBM_FIELD_NUMBER: _ClassVar[int]
    contexts: Contexts
    cells: _containers.RepeatedScalarFieldContainer[str]
    counts: _containers.RepeatedScalarFieldContainer[int]
    cell_indices: _containers.RepeatedScalarFieldContainer[int]
    rsrp_dbm: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, contexts: _Optional[_Union[Contexts, _Mapping]] = ..., cells: _Optional[_Iterable[str]] = ..., counts: _Optional[_Iterable[int]] = ..., cell_indices: _Optional[_Iterable[int]] = ..., rsrp_dbm: _Optional[_Iterable[float]] = ...) -> None: ...

class Estimates(_message.Message):
    __slots__ = ("cells", "tickets", "probe_cells", "competitive", "expected_rate_bps", "spread_bps", "bonus_bps")
    CELLS_FIELD_NUMBER: _ClassVar[int]
    TICKETS_FIELD_NUMBER: _ClassVar[int]
    PROBE_CELLS_FIELD_NUMBER: _ClassVar[int]
    COMPETITIVE_FIELD_NUMBER: _ClassVar[int]
    EXPECTED_RATE_BPS_FIELD_NUMBER: _ClassVar[int]
    SPREAD_BPS_FIELD_NUMBER: _ClassVar[int]
    BONUS_BPS_FIELD_NUMBER: _ClassVar[int]
    cells: _containers.RepeatedScalarFieldContainer[str]
    tickets: _containers.RepeatedScalarFieldContainer[int]
    probe_cells: _containers.RepeatedScalarFieldContainer[str]
    competitive: _containers.RepeatedScalarFieldContainer[bool]
    expected_rate_bps: _containers.RepeatedScalarFieldContainer[float]
    spread_bps: _containers.RepeatedScalarFieldContainer[float]
    bonus_bps: _containers.RepeatedScalarFieldContainer[float]
    def __init__(self, cells: _Optional[_Iterable[str]] = ..., tickets: _Optional[_Iterable[int]] = ..., probe_cells: _Optional[_Iterable[str]] = ..., competitive: _Optional[_Iterable[bool]] = ..., expected_rate_bps: _Optional[_Iterable[float]] = ..., spread_bps: _Optional[_Iterable[float]] = ..., bonus_bps: _Optional[_Iterable[float]] = ...) -> None: ...

class Associations(_message.Message):
    __slots__ = ("tickets", "cells", "handovers")
    TICKETS_FIELD_NUMBER: _ClassVar[int]
    CELLS_FIELD_NUMBER: _ClassVar[int]
    HANDOVERS_FIELD_NUMBER: _ClassVar[int]
    tickets: _containers.RepeatedScalarFieldContainer[int]
    cells: _containers.RepeatedScalarFieldContainer[str]
    handovers: _containers.RepeatedScalarFieldContainer[bool]
    def __init__(self, tickets: _Optional[_Iterable[int]] = ..., cells: _Optional[_Iterable[str]] = ..., handovers: _Optional[_Iterable[bool]] = ...) -> None: ...

class Rewards(_message.Message):
    __slots__ = ("tickets", "cells", "rate_bps", "handover")
    TICKETS_FIELD_NUMBER: _ClassVar[int]
    CELLS_FIELD_NUMBER: _ClassVar[int]
    RATE_BPS_FIELD_NUMBER: _ClassVar[int]
    HANDOVER_FIELD_NUMBER: _ClassVar[int]
    tickets: _containers.RepeatedScalarFieldContainer[int]
    cells: _containers.RepeatedScalarFieldContainer[str]
    rate_bps: _containers.RepeatedScalarFieldContainer[float]
    handover: _containers.RepeatedScalarFieldContainer[bool]
    def __init__(self, tickets: _Optional[_Iterable[int]] = ..., cells: _Optional[_Iterable[str]] = ..., rate_bps: _Optional[_Iterable[float]] = ..., handover: _Optional[_Iterable[bool]] = ...) -> None: ...

class Cell(_message.Message):
    __slots__ = ("id", "x_m", "y_m", "lat_deg", "lon_deg", "bias_db", "max_vehicles")
    ID_FIELD_NUMBER: _ClassVar[int]
    X_M_FIELD_NUMBER: _ClassVar[int]
    Y_M_FIELD_NUMBER: _ClassVar[int]
    LAT_DEG_FIELD_NUMBER: _ClassVar[int]
    LON_DEG_FIELD_NUMBER: _ClassVar[int]
    BIAS_DB_FIELD_NUMBER: _ClassVar[int]
    MAX_VEHICLES_FIELD_NUMBER: _ClassVar[int]
    id: str
    x_m: float
    y_m: float
    lat_deg: float
    lon_deg: float
    bias_db: float
    max_vehicles: int
    def __init__(self, id: _Optional[str] = ..., x_m: _Optional[float] = ..., y_m: _Optional[float] = ..., lat_deg: _Optional[float] = ..., lon_deg: _Optional[float] = ..., bias_db: _Optional[float] = ..., max_vehicles: _Optional[int] = ...) -> None: ...
