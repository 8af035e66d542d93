import numpy as np

from uactl import Belief, UactlError
from uactl.web.learned import MAX_SQUARES, LearnedMap

OVERVIEW = {"time_s": 7.0, "grid_m": 20.0, "vehicles": {}, "cells": [{"id": "west"}, {"id": "east"}]}


def belief(rate_bps, **keys):
    return Belief(1.0, rate_bps, rate_bps, 0.0, 1e9, True, **keys)


def explain(context):
    return {
        "west": belief(5e6, rsrp_dbm=-90.0, known=context.y_m < 900),
        "east": belief(context.x_m * 1e5, known=context.y_m < 900),
    }


def filled(learned, overview=OVERVIEW):
    while (found := learned.look(overview))["filling"]:
        pass
    return found


def test_each_known_square_has_its_best_cell_in_service():
    def places():
        return [(10, 10), (90, 10), (10, 990)]

    assert sorted(filled(LearnedMap(explain, places))["squares"]) == [
        [10, 10, "west", 5e6, -90],
        [90, 10, "east", 9e6, -90],
    ]
    closed = OVERVIEW | {"cells": [{"id": "east", "in_service": False}]}
    assert {square[2] for square in filled(LearnedMap(explain, places), closed)["squares"]} == {"west"}


def test_an_empty_cell_is_not_the_best_where_it_is_unlikely_to_hold_the_link():
    beliefs = {
        "near": belief(5e6, worth_bps=4e6),
        "doubtful": belief(9e6, risk=0.3, worth_bps=1e6),
        "unheard": belief(9e7, risk=0.9, worth_bps=5e6),
    }
    assert filled(LearnedMap(lambda _: beliefs, lambda: [(10, 10)]))["squares"][0][2] == "near"


def test_a_large_map_gets_larger_squares_and_is_asked_about_a_little_at_a_time():
    asked, centres = [], np.arange(-2000, 800, 20) + 10
    places = np.stack(np.meshgrid(centres, centres), -1).reshape(-1, 2)
    learned = LearnedMap(lambda context: asked.append(context) or explain(context), lambda: places)
    first = learned.look(OVERVIEW)
    assert (first["filling"], first["side_m"]) == (True, 80)
    assert 0 < len(asked) <= 250 < len(first["squares"]) <= MAX_SQUARES
    assert all(cell for _, _, cell, *_ in filled(learned)["squares"])


def test_without_a_list_of_places_it_is_drawn_where_vehicles_have_been_at_their_speed():
    overview = OVERVIEW | {"vehicles": {"car": {"x_m": 85, "y_m": -3, "speed_mps": 12}, "van": {"x_m": None}}}
    found = filled(LearnedMap(explain, list), overview)
    assert (found["squares"], found["speed_mps"]) == ([[90, -10, "east", 9e6, -90]], 12)


def test_a_controller_that_is_away_is_a_problem_and_no_failure():
    def away(context):
        raise UactlError("the server is away")

    assert filled(LearnedMap(away, lambda: [(0, 0)]))["problem"] == "the server is away"
