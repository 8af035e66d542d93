from uactl.policy import Policy


class Moody(Policy):
    """Remembers each cell's last rate. It prints, and fails in two ways at two places."""

    def expect(self, context, cells):
        if context.x_m == -1:
            raise ZeroDivisionError
        return {cell: -1 if context.x_m == -2 else self.state.get(cell, 1e9) for cell in cells}

    def learn(self, context, cell, rate_bps):
        print("learning", flush=True)
        self.state[cell] = rate_bps
