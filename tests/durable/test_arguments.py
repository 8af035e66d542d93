"""Whatever a column comes as, it is read rightly and replays, or it is refused and leaves no trace."""

import ctypes
import enum
import struct
from array import array
from collections import OrderedDict, deque
from decimal import Decimal
from fractions import Fraction
from types import MappingProxyType

import numpy as np
import pytest

from tests.durable.traffic import CELLS, contents, segments, small_config
from uactl import Cell, Context, Controller, InvalidInput, Samples
from uactl.durable import DurableController, read_state


class Series:
    """As pandas and Arrow give a column: through `__array__` alone."""

    def __init__(self, values):
        self._values = values

    def __array__(self, dtype=None, copy=None):
        return np.array(self._values, dtype)


class Text(str):
    def __str__(self):
        return "something else"


class Named(str, enum.Enum):  # noqa: UP042 (the kind whose str() is not its value)
    NORTH = "north"


NUMBERS = {
    "tuple": tuple,
    "deque": deque,
    "memoryview": lambda values: memoryview(struct.pack("2d", *values)).cast("d"),
    "strided memoryview": lambda values: memoryview(np.repeat(np.array(values, np.int32), 2))[::2],
    "bytearray": bytearray,
    "array.array": lambda values: array("f", values),
    "ctypes": lambda values: (ctypes.c_double * 2)(*values),
    "big-endian": lambda values: np.array(values, ">i4"),
    "reversed view": lambda values: np.array(values[::-1], float)[::-1],
    "field of records": lambda values: np.array([(0, value) for value in values], "i1,f8")["f1"],
    "float16": lambda values: np.array(values, np.float16),
    "longdouble": lambda values: np.array(values, np.longdouble),
    "objects": lambda values: np.array(values, object),
    "nothing masked": lambda values: np.ma.array(values, mask=False),
    "series": Series,
    "NumPy scalars": lambda values: [np.float32(values[0]), np.uint8(values[1])],
    "exact numbers": lambda values: [Fraction(values[0]), Decimal(values[1])],
}
NOT_NUMBERS = {
    "bytes": lambda: struct.pack("2d", 10, 20),
    "generator": lambda: (value for value in (10, 20)),
    "set": lambda: {10, 20},
    "mapping": lambda: {0: 10, 1: 20},
    "text": lambda: np.array(["10", "20"]),
    "durations": lambda: np.array([10, 20], "m8[ns]"),
    "complex": lambda: np.array([10, 20j]),
    "masked": lambda: np.ma.array([10, 20], mask=[False, True]),
    "holes": lambda: np.array([10, None]),
    "too large": lambda: [10, 10**400],
    "endless": lambda: (loop := [], loop.append(loop))[0],
}


def use_numbers(controller, column):
    batch = controller.estimate_batch(["u", "v"], time_s=1, x_m=column([10, 20]), y_m=column([30, 40]))
    controller.report_batch(batch.tickets, ["north", "east"], column([100, 200]))
    controller.measure_batch(["u"], [column([5, 7])], cells=["north", "east"], time_s=1, x_m=1, y_m=1)
    controller.learn(Samples(["north", "east"], *(column([1, 2]) for _ in range(6))))


@pytest.mark.parametrize("column", NUMBERS.values(), ids=NUMBERS)
def test_any_column_of_numbers_counts_as_a_list_of_them(folder, column):
    twin = Controller(small_config(max_samples=8))
    use_numbers(twin, list)
    with DurableController(folder, twin.config) as controller:
        use_numbers(controller, column)
        assert read_state(folder).snapshot() == controller.snapshot() == twin.snapshot()


@pytest.mark.parametrize("column", NOT_NUMBERS.values(), ids=NOT_NUMBERS)
def test_what_is_no_column_of_numbers_is_refused(folder, column):
    with DurableController(folder, small_config(), sync_s=60) as controller:
        before = contents(folder), controller.snapshot()
        with pytest.raises(InvalidInput, match="x_m"):
            controller.estimate_batch(["u", "v"], time_s=1, x_m=column(), y_m=0)
        assert (contents(folder), controller.snapshot()) == before


def test_any_kind_of_text_and_mapping_counts_for_its_content(folder):
    def call(controller, car, north, ids, mapping):
        controller.add_cell(Cell(car, 1, 2))
        controller.measure(car, Context(1, 2, 3), mapping({north: -80}))
        controller.measure_batch(ids([car]), [mapping({north: -81})], time_s=2, x_m=2, y_m=3)
        ticket = controller.estimate(car, Context(2, 2, 3), mapping({north: object()}), serving=north).ticket
        controller.report_batch([ticket], ids([north]), 1e8)

    twin = Controller(small_config())
    call(twin, "car", "north", list, dict)
    for kinds in [
        (Text("car"), Named.NORTH, tuple, MappingProxyType),
        (np.str_("car"), np.str_("north"), np.array, OrderedDict),
        (Text("car"), "north", lambda ids: Series(np.array(ids, object)), dict),
    ]:
        with DurableController(state := folder / kinds[2].__name__, small_config()) as controller:
            call(controller, *kinds)
            assert read_state(state).snapshot() == controller.snapshot() == twin.snapshot()


@pytest.mark.parametrize("vehicles", [{"u", "v"}, iter("uv"), "uv", ["u", "\ud800"], [b"u", b"v"]])
def test_ids_without_an_order_or_an_encoding_are_refused(folder, vehicles):
    with (
        DurableController(folder, small_config()) as controller,
        pytest.raises(InvalidInput, match="vehicle"),
    ):
        controller.estimate_batch(vehicles, time_s=1, x_m=0, y_m=0)


def test_signals_by_vehicle_and_cell_take_room_only_where_they_were_reported(folder):
    cells = [*CELLS, *(Cell(f"cell-{number}", number, 0) for number in range(97))]
    signals, rng = np.full((200, len(cells)), np.nan), np.random.default_rng(0)
    for row in signals:
        row[rng.choice(len(cells), 5, replace=False)] = rng.integers(-120, -60, 5)
    with DurableController(folder, small_config(cells=cells, max_vehicles=256), sync_s=60) as controller:
        vehicles, ids = [f"car-{number}" for number in range(200)], [cell.id for cell in cells]
        controller.measure_batch(vehicles, signals, cells=ids, time_s=1, x_m=0, y_m=0)
        assert segments(folder)[0].stat().st_size < 50 * len(vehicles)
        assert read_state(folder).snapshot() == controller.snapshot()
