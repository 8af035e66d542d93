"""The paper's pseudocode, read literally: dictionaries, double precision, and no thought for speed.

It shares no code with the kernels. Where the paper says argmax, it gives every cell that ties.
"""

import math
from collections import Counter, defaultdict
from itertools import product


def argmax(scores):
    best = max(scores.values())
    return {cell for cell, score in scores.items() if math.isclose(score, best, rel_tol=1e-6)}


def omega(config, site, context):
    """The corners of the quadrilateral from l(t) and l(t + 1) out to the maximum range, if there is one."""
    if site.x_m is None:
        return None
    centre, now = complex(site.x_m, site.y_m), complex(context.x_m, context.y_m)
    if not 0 < abs(now - centre) <= config.max_range_m:
        return None
    soon = now
    if context.heading_deg is not None:
        heading = math.radians(context.heading_deg)
        soon += context.speed_mps * config.period_s * complex(math.sin(heading), math.cos(heading))
    far_now, far_soon = (centre + (at - centre) / abs(at - centre) * config.max_range_m for at in (now, soon))
    return [now, min(soon, far_soon, key=lambda at: abs(at - centre)), far_soon, far_now]


def overlap(one, other):
    """Two convex shapes meet unless some edge's normal separates their shadows."""
    for shape in (one, other):
        for start, end in zip(shape, shape[1:] + shape[:1], strict=True):
            ours, theirs = ([(at * (end - start).conjugate()).imag for at in s] for s in (one, other))
            if max(ours) < min(theirs) or max(theirs) < min(ours):
                return False
    return True


def squares_in_range(config, site):
    x, y = (math.floor(metres / config.grid_m) for metres in (site.x_m, site.y_m))
    reach = math.ceil(config.max_range_m / config.grid_m) + 1
    return product(range(x - reach, x + reach + 1), range(y - reach, y + reach + 1))


def context_of(config, context):
    band = math.floor(context.speed_mps / (config.max_speed_mps / config.speed_bands))
    x, y = math.floor(context.x_m / config.grid_m), math.floor(context.y_m / config.grid_m)
    return x, y, min(band, config.speed_bands - 1)


def contexts_in_omega(config, site, context):
    """D_Omega, by trying every square."""
    corners, own = omega(config, site, context), context_of(config, context)
    if corners is None:
        return set()
    return {
        (x, y, own[2])
        for x, y in squares_in_range(config, site)
        if overlap([(complex(x, y) + corner) * config.grid_m for corner in (0, 1, 1 + 1j, 1j)], corners)
    } - {own}


class CcUcb:
    """Rates are in bit/s throughout, so alpha is scaled by R_max."""

    def __init__(self, config):
        self.config, self.sites = config, {cell.id: cell for cell in config.cells}
        self.n, self.mu = Counter(), defaultdict(float)  # by (D, j)
        self.n_phi, self.phi = Counter(), defaultdict(dict)  # by (D_1, D_2, j); by (D_2, j), then D_1
        self.phi_inf = defaultdict(lambda: config.max_rate_bps)  # by (D, j)

    def lowest(self, d, j):
        if self.config.lowest_pseudo_reward == "running":
            return self.phi_inf[d, j]
        return min(self.phi[d, j].values(), default=self.config.max_rate_bps)  # eq. (16)

    def estimate(self, context, cells):
        """Algorithm 1: the cells that may be probed, each cell's mean, and the competitive set."""
        d = context_of(self.config, context)
        n_d = sum(self.n[d, j] for j in cells)
        s_d = [j for j in cells if self.n[d, j] >= n_d // len(cells)]
        j_e = max(s_d, key=lambda j: self.mu[d, j])  # eq. (18)
        competitive = {j_e}
        for j in cells:
            if not self.phi[d, j] or self.lowest(d, j) >= self.mu[d, j_e]:
                competitive.add(j)
        probes = argmax({j: self.ucb_index(d, j, n_d) for j in competitive})
        return probes, {j: self.mu[d, j] for j in cells}, competitive

    def ucb_index(self, d, j, n_d):
        if self.n[d, j] == 0:
            return math.inf
        alpha = self.config.ucb_alpha * self.config.max_rate_bps
        return self.mu[d, j] + alpha * math.sqrt(2 * math.log(n_d) / self.n[d, j])  # eq. (13)

    def update(self, context, j, r):
        """Algorithm 2."""
        d_i = context_of(self.config, context)
        self.n[d_i, j] += 1
        self.mu[d_i, j] = (self.mu[d_i, j] * (self.n[d_i, j] - 1) + r) / self.n[d_i, j]
        if self.config.policy != "cucb":
            self.club(context, d_i, j, r)

    def club(self, context, d_i, j, r):
        """Algorithm 3."""
        p = self.config.infraction_probability
        for d in contexts_in_omega(self.config, self.sites[j], context):
            self.n_phi[d_i, d, j] += 1
            n, s = self.n_phi[d_i, d, j], (1 - p) * r + p * self.config.max_rate_bps  # eq. (17)
            self.phi[d, j][d_i] = ((n - 1) * self.phi[d, j].get(d_i, 0) + s) / n
            if self.phi[d, j][d_i] < self.phi_inf[d, j]:
                self.phi_inf[d, j] = self.phi[d, j][d_i]


class Vehicle:
    """Algorithm 4, but for the draw."""

    def __init__(self, config):
        self.zeta, self.n, self.mu_ts, self.serving = (
            config.handover_cost,
            Counter(),
            defaultdict(float),
            None,
        )

    def kept(self, j):
        return 1 - self.zeta * (self.serving not in (None, j))

    def predict(self, mu, competitive):
        """Eq. (27), with one departure: a handover's loss does not raise a rate that is below zero."""
        rates = {j: mu[j] - self.mu_ts[j] for j in competitive}
        return {j: min(rate, rate * self.kept(j)) for j, rate in rates.items()}

    def receive(self, mu, j, r):
        self.n[j] += 1
        self.mu_ts[j] = (self.mu_ts[j] * (self.n[j] - 1) + (mu[j] - r / self.kept(j))) / self.n[j]
        self.serving = j
