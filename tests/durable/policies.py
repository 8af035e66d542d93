from typing import ClassVar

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


def state_of(controller):
    return getattr(controller, "_inner", controller)._engine.policy.saved()
