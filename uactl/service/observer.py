"""Telling a live view of each verb that the server runs."""

import logging
from collections.abc import Callable
from functools import partial
from inspect import signature
from typing import Any

from uactl.core.verbs import Verbs

Observer = Callable[[str, dict[str, Any], Any], object]

_log = logging.getLogger("uactl.service")
_PARAMETERS = {
    name: list(signature(verb).parameters)[1:]
    for name, verb in vars(Verbs).items()
    if not name.startswith("_")
}


class Observed:
    """Stands in for a controller, and calls `observer(verb, arguments by name, result)` after each verb."""

    def __init__(self, controller: Any, observer: Observer) -> None:
        self._controller = controller
        self._observer = observer
        self._has_failed = False

    def __getattr__(self, name: str) -> Any:
        found = getattr(self._controller, name)
        if name not in _PARAMETERS:
            return found
        return lambda *given, **named: self._run(name, partial(found, *given, **named), given, named)

    def _prepare(self, verb: str, *given: Any, **named: Any) -> Callable[[], Any]:
        return partial(self._run, verb, self._controller._prepare(verb, *given, **named), given, named)

    def _run(self, verb: str, call: Callable[[], Any], given: tuple[Any, ...], named: dict[str, Any]) -> Any:
        result = call()
        try:
            self._observer(verb, dict(zip(_PARAMETERS[verb], given, strict=False)) | named, result)
        except Exception:
            if not self._has_failed:
                _log.exception("observer failed; later failures are not logged")
            self._has_failed = True
        return result
