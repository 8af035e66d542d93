"""Making a journal's calls again, and noticing when other code made them first."""

from uactl.controller import CHANGES, code_version
from uactl.core.errors import InvalidInput
from uactl.durable.checkpoint import State
from uactl.durable.packing import unpack_each

_DECISIONS = ("associate", "associate_batch")


class Replay:
    def __init__(self, state: State) -> None:
        self.state = state
        self._code = code_version(state.controller.config)
        self._by_other_code = True  # version 1 of the journal names no code
        self._calls_by_other_code = self._left_out = 0

    def run(self, payload: memoryview) -> None:
        """Make one frame's calls."""
        for verb, arguments, keywords in unpack_each(payload):
            if verb in CHANGES:
                self._calls_by_other_code += self._by_other_code
                try:
                    getattr(self.state.controller, verb)(*arguments, **keywords)
                except InvalidInput:
                    # Other code may have offered other cells. No rate is lost, and no ticket renumbered.
                    if not (self._calls_by_other_code and verb in _DECISIONS):
                        raise
                    self._left_out += 1
            elif verb == "code":
                self._by_other_code = arguments != [self._code]
            elif verb == "remember":
                self.state.notes.update([arguments])
            else:
                raise ValueError(f"this release has no call {verb!r}")

    @property
    def warning(self) -> str | None:
        if not self._calls_by_other_code:
            return None
        left_out = f", and {self._left_out:,} could not be made again" if self._left_out else ""
        return (
            f"the code of uactl or of the policy has changed since {self._calls_by_other_code:,} calls were "
            "journaled. Their replay keeps every rate and report, but decisions may differ from those that "
            f"were acknowledged{left_out}. A clean stop before a change of code avoids this."
        )
