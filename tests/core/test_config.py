import json
import math
from dataclasses import fields

import numpy as np
import pytest

from tests.core.rigs import CELLS, config
from uactl import Cell, Config, InvalidInput

NUMBERS = [field.name for field in fields(Config) if field.type in (float, int)]


def field_refused(build, *args, **keys):
    with pytest.raises(InvalidInput) as caught:
        build(*args, **keys)
    return caught.value.field


@pytest.mark.parametrize("key", NUMBERS)
def test_every_number_is_checked(key):
    for value in (math.nan, math.inf, -1, 1e30, 10**400, "1", None, True, [1]):
        assert field_refused(config, **{key: value}) == key


@pytest.mark.parametrize(
    ("keys", "field"),
    [
        ({"cells": []}, "cells"),
        ({"cells": "north"}, "cells"),
        ({"cells": [("north", 0, 0)]}, "cells"),
        ({"cells": [Cell("twin"), Cell("twin")]}, "cells"),
        ({"cells": [Cell(f"site-{k}") for k in range(1025)]}, "cells"),
        ({"cells": [Cell("site", lat=1, lon=2)]}, "origin_lat"),
        ({"max_cells": 2}, "cells"),
        ({"max_cells": 0}, "max_cells"),
        ({"origin_lat": 50}, "origin_lon"),
        ({"origin_lat": 90, "origin_lon": 0}, "origin_lat"),
        ({"policy": "best"}, "policy"),
        ({"policy": None}, "policy"),
        ({"lowest_pseudo_reward": "lowest"}, "lowest_pseudo_reward"),
        ({"handover_cost": 1}, "handover_cost"),
        ({"max_rate_bps": 0}, "max_rate_bps"),
        ({"speed_bands": 2.5}, "speed_bands"),
        ({"grid_m": 1, "max_range_m": 1001}, "max_range_m"),
    ],
)
def test_a_bad_config_names_its_key(keys, field):
    assert field_refused(config, **keys) == field


@pytest.mark.parametrize(
    ("keys", "field"),
    [
        ({"id": ""}, "id"),
        ({"id": 7}, "id"),
        ({"x_m": 1}, "y_m"),
        ({"x_m": math.nan, "y_m": 0}, "x_m"),
        ({"lat": 91, "lon": 0}, "lat"),
        ({"lon": 0}, "lat"),
        ({"x_m": 0, "y_m": 0, "lat": 0, "lon": 0}, "lat"),
    ],
)
def test_a_bad_cell_names_its_key(keys, field):
    assert field_refused(Cell, **{"id": "site", **keys}) == field


def test_a_config_survives_json_even_if_built_from_numpy_s_numbers():
    cells = [Cell("a", np.float32(1.5), np.int64(2)), Cell("b", lat=1, lon=2), Cell("c")]
    original = config(cells=cells, seed=np.uint8(3), origin_lat=1, origin_lon=2)
    assert Config.from_dict(json.loads(json.dumps(original.to_dict()))) == original


def test_a_config_does_not_follow_the_list_that_it_was_given():
    cells = list(CELLS)
    built = Config(cells)
    cells.clear()
    assert built.cells == CELLS


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"cells": [{"id": "a"}], "handover_cots": 0}, "handover_cots: .*did you mean 'handover_cost'"),
        ({"cells": [{"id": "a"}, {"id": "b", "x": 0}]}, r"cells\[1\].x: unknown key"),
        ({"cells": [{"x_m": 0, "y_m": 0}]}, r"cells\[0\].id: is missing"),
        ({"cells": ["a"]}, r"cells\[0\]: must be a table"),
        ({"cells": {"id": "a"}}, "cells: must be a list"),
        ({}, "cells: "),
    ],
)
def test_a_bad_table_says_where(table, message):
    with pytest.raises(InvalidInput, match=message):
        Config.from_dict(table)
