import itertools
import random

import pytest

from tests import needs
from tests.adapters.field.logs import avenue, gnettrack, save, street, wide
from uactl import Cell, Controller, InvalidInput
from uactl.client import Client
from uactl.readers.cells import read_cells
from uactl.service import Server
from uactl_adapters.field.instants import Instants
from uactl_adapters.field.log import read_log
from uactl_adapters.field.replay import Score, replay, score_controller
from uactl_adapters.field.settings import cells_in, config_for


def prepare(path, sites=(), **keys):
    log = read_log(path)
    return Instants(log), config_for([log], cells_in([log], sites), **keys)


def log_of(folder, instants):
    rows = [(t, "car", t, 0, cell, rate) for t, rates in enumerate(instants) for cell, rate in rates.items()]
    return save(folder, rows)


def test_the_references_on_a_log_worked_by_hand(tmp_path):
    path = log_of(tmp_path, [{"a": 10, "b": 2}, {"a": 4, "b": 6}, {"a": 1, "b": 20}, {"a": 8}])
    instants, config = prepare(path, [Cell("a", 0, 0), Cell("b", 3.5, 0)], handover_cost=0.5)
    assert replay(instants, config, []) == {
        "oracle": Score((10 + 3 + 20 + 4) / 4 * 1e6, 0.5),
        "best-fixed": Score((2 + 6 + 20 + 4) / 4 * 1e6, 0.25),
        "nearest": Score((10 + 4 + 10 + 4) / 4 * 1e6, 0.5),
    }


def test_time_without_a_link_and_the_typical_rate_on_a_log_worked_by_hand(tmp_path):
    path = log_of(tmp_path, [{"a": 15, "b": 3}, {"a": 0, "b": 3}, {"a": 15, "b": 3}, {"a": 0, "b": 3}])
    fixed = replay(*prepare(path), [])["best-fixed"]
    assert (fixed.mean_rate_bps, fixed.no_link_share) == (7.5e6, 0.5)
    assert fixed.typical_rate_bps == pytest.approx(3e6)


@pytest.mark.parametrize("seed", range(5))
def test_the_oracle_equals_exhaustive_search(tmp_path, seed):
    draw = random.Random(seed)
    rates = [{cell: draw.randint(0, 20) for cell in draw.sample("abcd", 3)} for _ in range(6)]

    def total(path):
        return sum(rates[t][cell] * (0.7 if t and cell != path[t - 1] else 1) for t, cell in enumerate(path))

    oracle = replay(*prepare(log_of(tmp_path, rates), handover_cost=0.3), [])["oracle"]
    assert oracle.mean_rate_bps == pytest.approx(max(map(total, itertools.product(*rates))) / 6 * 1e6)


@pytest.mark.parametrize("probes", [True, False])
def test_a_policy_hears_only_of_the_cells_that_it_probed_and_chose(tmp_path, probes):
    advised, heard = [], []

    class Spy(Controller):
        def estimate(self, *arguments, **keys):
            estimate = super().estimate(*arguments, **keys)
            advised.extend([estimate.probe_cell] * probes)
            return estimate

        def associate(self, ticket):
            advised.append(super().associate(ticket).cell)
            return super().associate(ticket)

        def update(self, ticket, cell, rate_bps):
            heard.append(cell)
            return super().update(ticket, cell, rate_bps)

        def report(self, ticket, cell, rate_bps, **keys):
            heard.append(cell)
            return super().report(ticket, cell, rate_bps, **keys)

    instants, config = prepare(save(tmp_path, street()))
    spy = Spy(config)
    score = score_controller(instants, spy, config.handover_cost, probes=probes)
    assert heard == advised
    assert len(heard) == len(instants) * (1 + probes)
    assert spy.status().counters["handovers"] == round(score.handover_rate * len(instants))
    assert spy.status().tables["vehicles"][0] == 0


def test_a_policy_gets_each_report_and_its_own_serving_cell_but_no_probe(tmp_path):
    calls = []

    class Spy(Controller):
        def measure(self, vehicle, context, rsrp_dbm):
            calls.append(("measure", rsrp_dbm))

        def estimate(self, *arguments, serving=None, **keys):
            calls.append(("estimate", serving))
            return super().estimate(*arguments, serving=serving, **keys)

        def update(self, ticket, cell, rate_bps):
            calls.append(("update", cell))

        def report(self, ticket, cell, rate_bps, **keys):
            calls.append(("report", cell))

    instants, config = prepare(wide(tmp_path))
    score_controller(instants, Spy(config), 0.1)
    assert calls[::3] == [("measure", dict(heard)) for *_, heard in avenue()]
    assert calls[1::3] == [("estimate", cell) for _, cell in [("", None), *calls[2:-1:3]]]


def test_a_learner_beats_the_best_fixed_cell_and_scores_alike_over_grpc(tmp_path):
    instants, config = prepare(save(tmp_path, street()))
    scores = replay(instants, config, ["pooled"])
    assert (
        scores["best-fixed"].mean_rate_bps < scores["pooled"].mean_rate_bps <= scores["oracle"].mean_rate_bps
    )
    with Server(Controller(config), "127.0.0.1:0") as server, Client(server.address) as client:
        assert score_controller(instants, client, config.handover_cost) == scores["pooled"]


def test_vehicles_are_played_in_the_order_of_time_and_repeats_are_averaged(tmp_path):
    rows = [(t, car, 0, 0, cell, 4) for car, t in (("a", 0), ("a", 2), ("b", 1)) for cell in "xy"]
    instants, _ = prepare(save(tmp_path, [*rows, (1, "b", 0, 0, "x", 2)]))
    played = [(now.vehicle, now.rates_bps["x"], now.starts_trip, now.ends_trip) for now in instants]
    assert played == [("a", 4e6, True, False), ("b", 3e6, True, True), ("a", 4e6, False, True)]


def test_a_serving_cell_log_is_refused_with_the_reason(tmp_path):
    for path in (
        gnettrack(tmp_path),
        log_of(tmp_path, [{"a": 1}] * 10 + [{"a": 1, "b": 1}] + [{"b": 1}] * 10),
    ):
        with pytest.raises(InvalidInput, match=r"serving cell only.*uactl learn"):
            Instants(read_log(path))


@pytest.mark.parametrize(
    ("name", "site_list", "best_fixed", "target"),
    [
        ("powder", None, 0.577, 0.90),
        ("powder", "powder_cells", 0.577, 0.90),
        ("dortmund_suburban", None, 0.905, 0.89),
    ],
)
def test_pooled_nears_the_oracle_on_real_logs(name, site_list, best_fixed, target):
    sites = read_cells(needs.shared(f"field/{site_list}.csv")) if site_list else ()
    path = needs.shared(f"field/{name}.csv")
    for seed in range(3):
        scores = replay(*prepare(path, sites, handover_cost=0, seed=seed), ["pooled"])
        shares = {
            name: score.mean_rate_bps / scores["oracle"].mean_rate_bps for name, score in scores.items()
        }
        assert shares["best-fixed"] == pytest.approx(best_fixed, abs=0.001)
        assert shares["pooled"] >= target
