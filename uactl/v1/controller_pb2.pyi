from uactl.v1 import errors_pb2 as _errors_pb2
from uactl.v1 import types_pb2 as _types_pb2
from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class StepRequest(_message.Message):
    __slots__ = ("vehicle", "context", "eligible", "request_id", "pilots", "reports", "on_board", "measurements", "serving_cell")
    VEHICLE_FIELD_NUMBER: _ClassVar[int]
    CONTEXT_FIELD_NUMBER: _ClassVar[int]
    ELIGIBLE_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    PILOTS_FIELD_NUMBER: _ClassVar[int]
    REPORTS_FIELD_NUMBER: _ClassVar[int]
    ON_BOARD_FIELD_NUMBER: _ClassVar[int]
    MEASUREMENTS_FIELD_NUMBER: _ClassVar[int]
    SERVING_CELL_FIELD_NUMBER: _ClassVar[int]
    vehicle: str
    context: _types_pb2.Context
    eligible: _types_pb2.Eligible
    request_id: int
    pilots: _containers.RepeatedCompositeFieldContainer[_types_pb2.PilotReward]
    reports: _containers.RepeatedCompositeFieldContainer[_types_pb2.DataReward]
    on_board: bool
    measurements: _containers.RepeatedCompositeFieldContainer[_types_pb2.Measurement]
    serving_cell: str
    def __init__(self, vehicle: _Optional[str] = ..., context: _Optional[_Union[_types_pb2.Context, _Mapping]] = ..., eligible: _Optional[_Union[_types_pb2.Eligible, _Mapping]] = ..., request_id: _Optional[int] = ..., pilots: _Optional[_Iterable[_Union[_types_pb2.PilotReward, _Mapping]]] = ..., reports: _Optional[_Iterable[_Union[_types_pb2.DataReward, _Mapping]]] = ..., on_board: bool = ..., measurements: _Optional[_Iterable[_Union[_types_pb2.Measurement, _Mapping]]] = ..., serving_cell: _Optional[str] = ...) -> None: ...

class StepResponse(_message.Message):
    __slots__ = ("estimate", "association", "pilot_outcomes", "report_outcomes")
    ESTIMATE_FIELD_NUMBER: _ClassVar[int]
    ASSOCIATION_FIELD_NUMBER: _ClassVar[int]
    PILOT_OUTCOMES_FIELD_NUMBER: _ClassVar[int]
    REPORT_OUTCOMES_FIELD_NUMBER: _ClassVar[int]
    estimate: _types_pb2.Estimate
    association: _types_pb2.Association
    pilot_outcomes: _containers.RepeatedScalarFieldContainer[_types_pb2.Outcome]
    report_outcomes: _containers.RepeatedScalarFieldContainer[_types_pb2.Outcome]
    def __init__(self, estimate: _Optional[_Union[_types_pb2.Estimate, _Mapping]] = ..., association: _Optional[_Union[_types_pb2.Association, _Mapping]] = ..., pilot_outcomes: _Optional[_Iterable[_Union[_types_pb2.Outcome, str]]] = ..., report_outcomes: _Optional[_Iterable[_Union[_types_pb2.Outcome, str]]] = ...) -> None: ...

class StepStreamRequest(_message.Message):
    __slots__ = ("step",)
    STEP_FIELD_NUMBER: _ClassVar[int]
    step: StepRequest
    def __init__(self, step: _Optional[_Union[StepRequest, _Mapping]] = ...) -> None: ...

class StepStreamResponse(_message.Message):
    __slots__ = ("step", "refusal")
    STEP_FIELD_NUMBER: _ClassVar[int]
    REFUSAL_FIELD_NUMBER: _ClassVar[int]
    step: StepResponse
    refusal: _errors_pb2.Refusal
    def __init__(self, step: _Optional[_Union[StepResponse, _Mapping]] = ..., refusal: _Optional[_Union[_errors_pb2.Refusal, _Mapping]] = ...) -> None: ...

class MeasureRequest(_message.Message):
    __slots__ = ("vehicle", "measurement")
    VEHICLE_FIELD_NUMBER: _ClassVar[int]
    MEASUREMENT_FIELD_NUMBER: _ClassVar[int]
    vehicle: str
    measurement: _types_pb2.Measurement
    def __init__(self, vehicle: _Optional[str] = ..., measurement: _Optional[_Union[_types_pb2.Measurement, _Mapping]] = ...) -> None: ...

class MeasureResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class EstimateRequest(_message.Message):
    __slots__ = ("vehicle", "context", "eligible", "request_id", "serving_cell")
    VEHICLE_FIELD_NUMBER: _ClassVar[int]
    CONTEXT_FIELD_NUMBER: _ClassVar[int]
    ELIGIBLE_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    SERVING_CELL_FIELD_NUMBER: _ClassVar[int]
    vehicle: str
    context: _types_pb2.Context
    eligible: _types_pb2.Eligible
    request_id: int
    serving_cell: str
    def __init__(self, vehicle: _Optional[str] = ..., context: _Optional[_Union[_types_pb2.Context, _Mapping]] = ..., eligible: _Optional[_Union[_types_pb2.Eligible, _Mapping]] = ..., request_id: _Optional[int] = ..., serving_cell: _Optional[str] = ...) -> None: ...

class EstimateResponse(_message.Message):
    __slots__ = ("estimate",)
    ESTIMATE_FIELD_NUMBER: _ClassVar[int]
    estimate: _types_pb2.Estimate
    def __init__(self, estimate: _Optional[_Union[_types_pb2.Estimate, _Mapping]] = ...) -> None: ...

class UpdateRequest(_message.Message):
    __slots__ = ("reward",)
    REWARD_FIELD_NUMBER: _ClassVar[int]
    reward: _types_pb2.PilotReward
    def __init__(self, reward: _Optional[_Union[_types_pb2.PilotReward, _Mapping]] = ...) -> None: ...

class UpdateResponse(_message.Message):
    __slots__ = ("outcome",)
    OUTCOME_FIELD_NUMBER: _ClassVar[int]
    outcome: _types_pb2.Outcome
    def __init__(self, outcome: _Optional[_Union[_types_pb2.Outcome, str]] = ...) -> None: ...

class AssociateRequest(_message.Message):
    __slots__ = ("ticket",)
    TICKET_FIELD_NUMBER: _ClassVar[int]
    ticket: int
    def __init__(self, ticket: _Optional[int] = ...) -> None: ...

class AssociateResponse(_message.Message):
    __slots__ = ("association",)
    ASSOCIATION_FIELD_NUMBER: _ClassVar[int]
    association: _types_pb2.Association
    def __init__(self, association: _Optional[_Union[_types_pb2.Association, _Mapping]] = ...) -> None: ...

class ReportRequest(_message.Message):
    __slots__ = ("reward",)
    REWARD_FIELD_NUMBER: _ClassVar[int]
    reward: _types_pb2.DataReward
    def __init__(self, reward: _Optional[_Union[_types_pb2.DataReward, _Mapping]] = ...) -> None: ...

class ReportResponse(_message.Message):
    __slots__ = ("outcome",)
    OUTCOME_FIELD_NUMBER: _ClassVar[int]
    outcome: _types_pb2.Outcome
    def __init__(self, outcome: _Optional[_Union[_types_pb2.Outcome, str]] = ...) -> None: ...

class LeaveRequest(_message.Message):
    __slots__ = ("vehicle",)
    VEHICLE_FIELD_NUMBER: _ClassVar[int]
    vehicle: str
    def __init__(self, vehicle: _Optional[str] = ...) -> None: ...

class LeaveResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class StepBatchRequest(_message.Message):
    __slots__ = ("contexts", "request_id", "pilots", "reports", "measurements")
    CONTEXTS_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    PILOTS_FIELD_NUMBER: _ClassVar[int]
    REPORTS_FIELD_NUMBER: _ClassVar[int]
    MEASUREMENTS_FIELD_NUMBER: _ClassVar[int]
    contexts: _types_pb2.Contexts
    request_id: int
    pilots: _types_pb2.Rewards
    reports: _types_pb2.Rewards
    measurements: _types_pb2.Measurements
    def __init__(self, contexts: _Optional[_Union[_types_pb2.Contexts, _Mapping]] = ..., request_id: _Optional[int] = ..., pilots: _Optional[_Union[_types_pb2.Rewards, _Mapping]] = ..., reports: _Optional[_Union[_types_pb2.Rewards, _Mapping]] = ..., measurements: _Optional[_Union[_types_pb2.Measurements, _Mapping]] = ...) -> None: ...

class StepBatchResponse(_message.Message):
    __slots__ = ("probe_cells", "associations", "pilot_outcomes", "report_outcomes")
    PROBE_CELLS_FIELD_NUMBER: _ClassVar[int]
    ASSOCIATIONS_FIELD_NUMBER: _ClassVar[int]
    PILOT_OUTCOMES_FIELD_NUMBER: _ClassVar[int]
    REPORT_OUTCOMES_FIELD_NUMBER: _ClassVar[int]
    probe_cells: _containers.RepeatedScalarFieldContainer[str]
    associations: _types_pb2.Associations
    pilot_outcomes: _containers.RepeatedScalarFieldContainer[_types_pb2.Outcome]
    report_outcomes: _containers.RepeatedScalarFieldContainer[_types_pb2.Outcome]
    def __init__(self, probe_cells: _Optional[_Iterable[str]] = ..., associations: _Optional[_Union[_types_pb2.Associations, _Mapping]] = ..., pilot_outcomes: _Optional[_Iterable[_Union[_types_pb2.Outcome, str]]] = ..., report_outcomes: _Optional[_Iterable[_Union[_types_pb2.Outcome, str]]] = ...) -> None: ...

class MeasureBatchRequest(_message.Message):
    __slots__ = ("measurements",)
    MEASUREMENTS_FIELD_NUMBER: _ClassVar[int]
    measurements: _types_pb2.Measurements
    def __init__(self, measurements: _Optional[_Union[_types_pb2.Measurements, _Mapping]] = ...) -> None: ...

class MeasureBatchResponse(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class EstimateBatchRequest(_message.Message):
    __slots__ = ("contexts", "request_id")
    CONTEXTS_FIELD_NUMBER: _ClassVar[int]
    REQUEST_ID_FIELD_NUMBER: _ClassVar[int]
    contexts: _types_pb2.Contexts
    request_id: int
    def __init__(self, contexts: _Optional[_Union[_types_pb2.Contexts, _Mapping]] = ..., request_id: _Optional[int] = ...) -> None: ...

class EstimateBatchResponse(_message.Message):
    __slots__ = ("estimates",)
    ESTIMATES_FIELD_NUMBER: _ClassVar[int]
    estimates: _types_pb2.Estimates
    def __init__(self, estimates: _Optional[_Union[_types_pb2.Estimates, _Mapping]] = ...) -> None: ...

class UpdateBatchRequest(_message.Message):
    __slots__ = ("rewards",)
    REWARDS_FIELD_NUMBER: _ClassVar[int]
    rewards: _types_pb2.Rewards
    def __init__(self, rewards: _Optional[_Union[_types_pb2.Rewards, _Mapping]] = ...) -> None: ...

class UpdateBatchResponse(_message.Message):
    __slots__ = ("outcomes",)
    OUTCOMES_FIELD_NUMBER: _ClassVar[int]
    outcomes: _containers.RepeatedScalarFieldContainer[_types_pb2.Outcome]
    def __init__(self, outcomes: _Optional[_Iterable[_Union[_types_pb2.Outcome, str]]] = ...) -> None: ...

class AssociateBatchRequest(_message.Message):
    __slots__ = ("tickets",)
    TICKETS_FIELD_NUMBER: _ClassVar[int]
    tickets: _containers.RepeatedScalarFieldContainer[int]
    def __init__(self, tickets: _Optional[_Iterable[int]] = ...) -> None: ...

class AssociateBatchResponse(_message.Message):
    __slots__ = ("associations",)
    ASSOCIATIONS_FIELD_NUMBER: _ClassVar[int]
    associations: _types_pb2.Associations
    def __init__(self, associations: _Optional[_Union[_types_pb2.Associations, _Mapping]] = ...) -> None: ...

class ReportBatchRequest(_message.Message):
    __slots__ = ("rewards",)
    REWARDS_FIELD_NUMBER: _ClassVar[int]
    rewards: _types_pb2.Rewards
    def __init__(self, rewards: _Optional[_Union[_types_pb2.Rewards, _Mapping]] = ...) -> None: ...

class ReportBatchResponse(_message.Message):
    __slots__ = ("outcomes",)
    OUTCOMES_FIELD_NUMBER: _ClassVar[int]
    outcomes: _containers.RepeatedScalarFieldContainer[_types_pb2.Outcome]
    def __init__(self, outcomes: _Optional[_Iterable[_Union[_types_pb2.Outcome, str]]] = ...) -> None: ...

class GetConfigRequest(_message.Message):
    __slots__ = ()
    def __init__(self) -> None: ...

class GetConfigResponse(_message.Message):
    __slots__ = ("config_json", "cells", "configured_cells", "revision")
    CONFIG_JSON_FIELD_NUMBER: _ClassVar[int]
    CELLS_FIELD_NUMBER: _ClassVar[int]
    CONFIGURED_CELLS_FIELD_NUMBER: _ClassVar[int]
    REVISION_FIELD_NUMBER: _ClassVar[int]
    config_json: str
    cells: _containers.RepeatedCompositeFieldContainer[_types_pb2.Cell]
    configured_cells: _containers.RepeatedCompositeFieldContainer[_types_pb2.Cell]
    revision: int
    def __init__(self, config_json: _Optional[str] = ..., cells: _Optional[_Iterable[_Union[_types_pb2.Cell, _Mapping]]] = ..., configured_cells: _Optional[_Iterable[_Union[_types_pb2.Cell, _Mapping]]] = ..., revision: _Optional[int] = ...) -> None: ...
