"""Which contexts one sample bounds, as `explain` shows them."""

import random

import pytest

from tests.core.policies import plain_paper
from tests.core.rigs import build, teach
from uactl import Cell, Context

SITE = Cell("site", 10, 10)


def bounded(controller, speed_mps, around=SITE):
    config = controller.config
    return {
        (x, y)
        for x, y in plain_paper.squares_in_range(config, around)
        for belief in controller.explain(
            Context(0, (x + 0.5) * config.grid_m, (y + 0.5) * config.grid_m, speed_mps)
        ).values()
        if belief.ceiling_bps < config.max_rate_bps
    }


def wedge(context, site=SITE, **keys):
    controller = build(cells=[site], **{"max_range_m": 100, "max_contexts": 512, "max_bounds": 1024, **keys})
    teach(controller, 1, context, site=0)
    return bounded(controller, context.speed_mps, SITE if site.x_m is None else site)


@pytest.mark.parametrize("seed", range(60))
def test_the_wedge_is_every_square_that_the_quadrilateral_touches(seed):
    rng = random.Random(seed)
    far_m, near_m = rng.choice([100, 1e7]), rng.choice([8, 70])  # near the site, a step can sweep past it
    site = Cell("site", rng.uniform(-far_m, far_m), rng.uniform(-far_m, far_m))
    keys = {"grid_m": rng.uniform(9, 40), "max_range_m": 100, "period_s": rng.uniform(0.1, 4)}
    x_m, y_m = site.x_m + rng.uniform(-near_m, near_m), site.y_m + rng.uniform(-near_m, near_m)
    context = Context(0, x_m, y_m, rng.uniform(0, 24), rng.uniform(-720, 720))
    expected = plain_paper.contexts_in_omega(build(**keys).config, site, context)
    assert wedge(context, site, **keys) == {(x, y) for x, y, _ in expected}


def test_a_wedge_of_more_rows_and_tiles_than_are_handled_at_once():
    keys = {"grid_m": 2.5, "max_range_m": 100, "max_contexts": 4096, "max_bounds": 9000}
    context = Context(0, 1.13, 17.31, 20, 80)
    expected = {(x, y) for x, y, _ in plain_paper.contexts_in_omega(build(**keys).config, SITE, context)}
    assert len({(x // 4, y // 4) for x, y in expected}) > 64
    assert wedge(context, **keys) == expected


@pytest.mark.parametrize(
    ("context", "squares"),
    [
        pytest.param(Context(0, 50, 10, 0, 0), [(3, 0), (4, 0), (5, 0)], id="standing still"),
        pytest.param(Context(0, 50, 10, 20), [(3, 0), (4, 0), (5, 0)], id="no heading"),
        pytest.param(Context(0, 10, 50, 20, 0), [(0, 3), (0, 4), (0, 5)], id="driving away"),
        pytest.param(Context(0, 10, -30, 20, 0), [(0, -1), (0, -3), (0, -4), (0, -5)], id="driving closer"),
        pytest.param(Context(0, 10, -10, 20, 0), [(0, -2), (0, -3), (0, -4), (0, -5)], id="onto the site"),
        pytest.param(Context(0, 10, 95, 24, 0), [(0, 5)], id="driving out of range"),
        pytest.param(Context(0, 10, 10, 20, 90), [], id="on the site"),
        pytest.param(Context(0, 125, 10, 20, 270), [], id="out of range"),
    ],
)
def test_degenerate_wedges(context, squares):
    assert wedge(context) == set(squares)


def test_a_cell_without_a_position_has_no_wedge():
    assert wedge(Context(0, 50, 10, 20, 0), Cell("site")) == set()


def test_the_wedge_keeps_to_the_vehicle_s_speed_band():
    controller = build(cells=[SITE])
    teach(controller, 1, Context(0, 50, 10, 12, 0), site=0)
    assert [bool(bounded(controller, speed_mps)) for speed_mps in (7.9, 8, 15.9, 16)] == [0, 1, 1, 0]


def test_without_a_heading_the_last_move_stands_in():
    controller = build(cells=[SITE], max_range_m=100)
    controller.estimate("car", Context(0, 50, -5, 20))
    controller.update(controller.estimate("car", Context(1, 50, 15, 20)).ticket, "site", 0)
    assert bounded(controller, 20) == wedge(Context(1, 50, 15, 20, 0)) != wedge(Context(1, 50, 15, 20))


def test_the_longest_wedge_fits():
    controller = build(cells=[SITE], grid_m=1, max_range_m=600, max_contexts=65_536, max_cells=1)
    teach(controller, 1, Context(0, 10.2, 5, 24, 0), site=0)  # past the site, so from due south to due north
    for y_m in (-585, 605):
        ceilings = [controller.explain(Context(0, x_m, y_m, 24))["site"].ceiling_bps for x_m in range(10, 40)]
        assert min(ceilings) == pytest.approx(100)
