from google.protobuf.internal import containers as _containers
from google.protobuf import descriptor as _descriptor
from google.protobuf import message as _message
from typing import ClassVar as _ClassVar, Iterable as _Iterable, Mapping as _Mapping, Optional as _Optional, Union as _Union

DESCRIPTOR: _descriptor.FileDescriptor

class Refusal(_message.Message):
    __slots__ = ("code", "reason", "message", "field", "problem")
    CODE_FIELD_NUMBER: _ClassVar[int]
    REASON_FIELD_NUMBER: _ClassVar[int]
    MESSAGE_FIELD_NUMBER: _ClassVar[int]
    FIELD_FIELD_NUMBER: _ClassVar[int]
    PROBLEM_FIELD_NUMBER: _ClassVar[int]
    code: int
    reason: str
    message: str
    field: str
    problem: str
    def __init__(self, code: _Optional[int] = ..., reason: _Optional[str] = ..., message: _Optional[str] = ..., field: _Optional[str] = ..., problem: _Optional[str] = ...) -> None: ...

class RpcStatus(_message.Message):
    __slots__ = ("details",)
    class Detail(_message.Message):
        __slots__ = ("type_url", "value")
        TYPE_URL_FIELD_NUMBER: _ClassVar[int]
        VALUE_FIELD_NUMBER: _ClassVar[int]
        type_url: str
        value: bytes
        def __init__(self, type_url: _Optional[str] = ..., value: _Optional[bytes] = ...) -> None: ...
    class ErrorInfo(_message.Message):
        __slots__ = ("reason", "domain")
        REASON_FIELD_NUMBER: _ClassVar[int]
        DOMAIN_FIELD_NUMBER: _ClassVar[int]
        reason: str
        domain: str
        def __init__(self, reason: _Optional[str] = ..., domain: _Optional[str] = ...) -> None: ...
    class BadRequest(_message.Message):
        __slots__ = ("field_violations",)
        class FieldViolation(_message.Message):
            __slots__ = ("field", "description")
            FIELD_FIELD_NUMBER: _ClassVar[int]
            DESCRIPTION_FIELD_NUMBER: _ClassVar[int]
            field: str
            description: str
            def __init__(self, field: _Optional[str] = ..., description: _Optional[str] = ...) -> None: ...
        FIELD_VIOLATIONS_FIELD_NUMBER: _ClassVar[int]
        field_violations: _containers.RepeatedCompositeFieldContainer[RpcStatus.BadRequest.FieldViolation]
        def __init__(self, field_violations: _Optional[_Iterable[_Union[RpcStatus.BadRequest.FieldViolation, _Mapping]]] = ...) -> None: ...
    DETAILS_FIELD_NUMBER: _ClassVar[int]
    details: _containers.RepeatedCompositeFieldContainer[RpcStatus.Detail]
    def __init__(self, details: _Optional[_Iterable[_Union[RpcStatus.Detail, _Mapping]]] = ...) -> None: ...
