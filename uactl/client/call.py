"""A call as a request and a way to read its reply, with no I/O. Both clients are made of these."""

import inspect
import os
from collections.abc import Callable
from dataclasses import dataclass
from functools import update_wrapper
from typing import Any, Generic, TypeVar, get_args

from google.protobuf.message import Message

T = TypeVar("T")
F = TypeVar("F", bound=Callable[..., Any])


@dataclass(slots=True)
class Call(Generic[T]):
    """A call that is not `repeatable` is tried once, at one controller.

    `novelty` names what the request holds that a server of revision 0 would silently ignore.
    """

    method: str
    request: Any
    read: Callable[[Any], T]
    repeatable: bool = True
    novelty: str | None = None


def as_method(method: F, prepare: Callable[..., object]) -> F:
    """Give a client's method the name, help and signature of the function that prepares its call."""
    signature = inspect.signature(prepare)
    own = inspect.Parameter("self", inspect.Parameter.POSITIONAL_ONLY)
    (result,) = get_args(signature.return_annotation)
    update_wrapper(method, prepare)
    vars(method)["__signature__"] = inspect.Signature(
        [own, *signature.parameters.values()], return_annotation=result
    )
    return method


def new_request_id() -> int:
    # Not from `random`: two runs of a seeded program would have their periods taken for retries.
    return int.from_bytes(os.urandom(8)) >> 1 | 1


def read_nothing(reply: Message) -> None:
    pass
