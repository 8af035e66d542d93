"""Advice from `uactl serve`, which may hang, be away, or run a release from before measurement reports."""

import threading
from collections.abc import Sequence
from dataclasses import replace

from uactl.client import Client, Unsupported
from uactl.core.errors import UactlError
from uactl.core.messages import Context
from uactl_adapters.bridge.advisor import Advice, ControllerAdvisor, Turn

_RETRY_S = 0.25


class ServerAdvisor:
    """Once a call has failed, no decision waits for the server. A thread finds out when it is back."""

    def __init__(self, client: Client, stop: threading.Event) -> None:
        self._client, self._stop = client, stop
        self._advisor = ControllerAdvisor(client, client.cells, client.explain)
        self._absence: Advice | None = None
        self.is_old = self._lacks_reports()

    def __call__(self, turns: Sequence[Turn], leaving: Sequence[str]) -> Advice:
        if absence := self._absence:
            return absence
        advice = self._advisor([_for_old_server(turn) for turn in turns] if self.is_old else turns, leaving)
        if advice.away:
            self._absence = advice
            threading.Thread(target=self._await_return, name="server", daemon=True).start()
        return advice

    def _await_return(self) -> None:
        while self._absence and not self._stop.wait(_RETRY_S):
            try:
                self.is_old, self._absence = self._lacks_reports(), None
            except (UactlError, ValueError):  # gRPC raises the second if the bridge has closed the channel.
                continue

    def _lacks_reports(self) -> bool:
        cells = self._client.cells()
        try:
            self._client.explain(Context(0.0, 0.0, 0.0), serving=cells[0].id if cells else None)
        except UactlError as error:
            return isinstance(error, Unsupported)
        return False


def _for_old_server(turn: Turn) -> Turn:
    placed = turn.context is not None and turn.context.x_m is not None
    return replace(turn, context=turn.context if placed else None, serving=None, reports=())
