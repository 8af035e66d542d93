"""Compiled lanes against their definitions in NumPy, and pins against the bundles that they stand for."""

from typing import NamedTuple

import numba
import numpy as np
import pytest

from uactl.core import vectors  # noqa: F401
from uactl.core.jit import compiled
from uactl.core.lanes import (
    LANES,
    count,
    double,
    each,
    first,
    floor,
    gather,
    highest,
    lane_numbers,
    load,
    lowest,
    maximum,
    minimum,
    octave,
    prefetch,
    single,
    sqrt,
    store,
    total,
    where,
)
from uactl.core.pins import pinned
from uactl.core.tables import layout

pytestmark = pytest.mark.skipif(numba.config.DISABLE_JIT, reason="there is nothing compiled to compare with")


def lane_by_lane(reals, wholes, records, out):
    x, n = load(reals), load(wholes)
    store(out[0], (x + 1.5) * x - 2 / (abs(x) + 1))
    store(out[1], (n * 3 - lane_numbers() >> 1) & 12 | 1)
    store(out[2], n / 4 + (x > 0))
    store(out[3], where((x <= n) & ~(n == 3) | (x != x), minimum(x, n), maximum(x, -1)))
    store(out[4], sqrt(double(abs(x))) - floor(x))
    store(out[5], octave(abs(x) + 1e-3))
    store(out[6], single(gather(records["real"], n)) * gather(records["flag"], n))
    store(out[7], gather(records["small"], n) + gather(wholes, n))
    store(out[8], (x >= 2) | (n < 0))
    store(out[9], -7)


def one_number(reals, wholes, records, out):
    for lane in range(LANES):
        x, n = reals[lane], wholes[lane]
        out[0, lane] = where(n > 2, minimum(x, n), maximum(x, -1.0))
        out[1, lane] = floor(x) + octave(abs(x) + 1e-3) + sqrt(abs(x))
        out[2, lane] = gather(records["real"], n) + gather(records["small"], n) + gather(records["flag"], n)


def across(reals, wholes, records, out):
    x, n = load(reals), load(wholes)
    out[0, 0], out[0, 1], out[0, 2] = highest(x), lowest(x), total(double(x))
    out[1, 0], out[1, 1], out[1, 2] = highest(n), lowest(n), total(n)
    out[2, 0], out[2, 1], out[2, 2], out[2, 3] = first(n > 9), first(n > 99), count(x > 0), count(n < 99)
    for lane in each(n >= 4):
        out[3, lane] = x[lane] + n[lane]
    for lane in each(n > 99):
        out[4, lane] = 1
    prefetch(records, -(2**40))
    prefetch(out, 2**40)


@pytest.mark.parametrize("kernel", [lane_by_lane, one_number, across])
def test_compiled_lanes_do_what_numpy_does(kernel):
    machine_code, rng = numba.njit(kernel, error_model="numpy"), np.random.default_rng(0)
    for _ in range(50):
        records = np.zeros(LANES, layout(flag="?", real="f8", small="u1"))
        records["flag"], records["real"], records["small"] = rng.integers([[2], [99], [256]], size=(3, LANES))
        given = rng.normal(0, 5, LANES).astype("f4"), rng.integers(-2, LANES, LANES, "i2"), records
        found, expected = np.zeros((2, 10, LANES))
        machine_code(*given, found)
        kernel(*given, expected)
        assert found == pytest.approx(expected, rel=1e-5, abs=1e-5)


class Inner(NamedTuple):
    cube: np.ndarray


class Outer(NamedTuple):
    row: np.ndarray
    inner: Inner


def copy_corner(outer):
    outer.row[-1] = outer.inner.cube[-1, -2, -3]
    return outer.inner.cube.shape


def test_one_compiled_step_serves_the_pins_of_bundles_of_any_size():
    for shape in ((2, 3, 4), (7, 6, 5)):
        outer = Outer(np.zeros(shape[0]), Inner(np.arange(np.prod(shape), dtype="i2").reshape(shape)))
        pin = pinned(outer)
        assert compiled(copy_corner, pin)(pin) == shape
        assert outer.row[-1] == outer.inner.cube[-1, -2, -3]
