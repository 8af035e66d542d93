"""Teaching a controller other sites' samples, when its policy may raise on some of them.

A call that raises has changed nothing. So the samples of a parcel that fails are tried one by one, and those
that fail again are set aside and tried a few times more, ever less often. The stream never waits for them.
"""

import logging
from collections import Counter, deque
from typing import NamedTuple

from uactl.controller import Controller
from uactl.core.errors import StateError
from uactl.core.messages import Samples
from uactl.durable import DurableController
from uactl.sharing.rows import take

MAX_SET_ASIDE = 4096
_LAST_WAIT = 256  # exchanges; with the shorter waits before it, 100 s at the default interval

log = logging.getLogger("uactl.sharing")


class _SetAside(NamedTuple):
    sample: Samples
    wait: int
    due: int


class Learner:
    def __init__(self, controller: Controller | DurableController, counts: Counter[str]) -> None:
        self._controller, self._counts = controller, counts
        self._aside = deque[_SetAside]()
        self._exchanges = 0

    def learn(self, samples: Samples) -> None:
        error = self._try(samples) if len(samples) else None
        if error is None:
            return
        singles = [take(samples, [row]) for row in range(len(samples))]
        failed = [single for single in singles if self._try(single)]
        if failed and not self._aside:
            log.warning("set aside %d samples of another site, on which learn raised %r", len(failed), error)
        self._aside.extend(_SetAside(single, 1, self._exchanges + 1) for single in failed)
        if (excess := len(self._aside) - MAX_SET_ASIDE) > 0:
            for _ in range(excess):
                self._aside.popleft()
            self._give_up(excess)

    def retry(self) -> None:
        """Call once in each exchange."""
        self._exchanges += 1
        given_up = 0
        for _ in range(len(self._aside)):
            sample, wait, due = waiting = self._aside.popleft()
            if due > self._exchanges:
                self._aside.append(waiting)
            elif self._try(sample) is None:
                continue
            elif wait < _LAST_WAIT:
                self._aside.append(_SetAside(sample, 2 * wait, self._exchanges + 2 * wait))
            else:
                given_up += 1
        self._give_up(given_up)

    def drop(self) -> None:
        """Give up on all that is set aside."""
        self._give_up(len(self._aside))
        self._aside.clear()

    def _try(self, samples: Samples) -> Exception | None:
        try:
            self._controller.learn(samples)
        except StateError:
            raise  # the journal is at fault, and the call may yet take effect
        except Exception as error:
            return error
        self._counts["learned"] += len(samples)
        return None

    def _give_up(self, count: int) -> None:
        if count:
            self._counts["missed"] += count
            log.warning("%d samples of another site could not be learned, and are dropped", count)
