from typing import ClassVar

import numpy as np

from uactl.policy import Policy


class Moody(Policy):
    """Remembers each cell's last rate. It prints, and fails at one place."""

    defaults: ClassVar = {"hope_bps": 1e9}

    def expect(self, context, cells):
        if context.x_m == -1:
            raise ZeroDivisionError
        return {cell: self.state.get(cell, self.defaults["hope_bps"]) for cell in cells}

    def learn(self, context, cell, rate_bps):
        print("learning", flush=True)
        self.state[cell] = rate_bps


class Tally(Policy):
    """Lists the rates that it learns. It raises `error` on those in `refused`, after it has listed them."""

    refused, error = (), ZeroDivisionError

    def expect(self, context, cells):
        return dict.fromkeys(cells, 1e8)

    def learn(self, context, cell, rate_bps):
        self.state.setdefault("rates", []).append(round(rate_bps))
        if round(rate_bps) in self.refused:
            raise self.error


class Unsaveable(Tally):
    def learn(self, context, cell, rate_bps):
        self.state[cell, context.x_m] = {rate_bps}
        super().learn(context, cell, rate_bps)


class Listener(Tally):
    def on_measure(self, context, rsrp_dbm):
        self.state.setdefault("reports", []).append([context.time_s, dict(rsrp_dbm)])


class Fragile(Policy):
    """Each hook but `expect` changes the state in several ways. It then raises, if it has no passes left."""

    passes_left: ClassVar = {}

    def __init__(self, config):
        super().__init__(config)
        self.state.update(calls=np.zeros(1), by_vehicle={})

    def expect(self, context, cells):
        self._pass("expect")
        return dict.fromkeys(cells, 1e8)

    def learn(self, context, cell, rate_bps):
        self._note("learn")

    def probe(self, context, expected_bps, random):
        self._note("probe")
        return super().probe(context, expected_bps, random)

    def choose(self, context, expected_bps, serving, random):
        self._note("choose")
        return random.choice(list(expected_bps))

    def on_measure(self, context, rsrp_dbm):
        self._note("on_measure")

    def on_leave(self, vehicle):
        self._note("on_leave")

    def forget(self, cell):
        self._note("forget")

    def _note(self, hook):
        self.state["calls"][0] += 1
        self.state["by_vehicle"].setdefault(str(self.vehicle), []).append(hook)
        self.state[hook] = self.state.get(hook, 0) + 1
        self._pass(hook)

    def _pass(self, hook):
        if hook in self.passes_left:
            self.passes_left[hook] -= 1
            if self.passes_left[hook] < 0:
                raise ZeroDivisionError


def state_of(controller):
    return getattr(controller, "_inner", controller)._engine.policy.saved()
