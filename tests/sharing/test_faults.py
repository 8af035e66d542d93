"""A policy that raises at a sharing site, and another site's faulty vehicle."""

import numpy as np
import pytest

from tests.durable.policies import Tally, state_of
from tests.durable.traffic import crash_copy
from tests.service.town import eventually
from uactl import Context
from uactl.sharing import SharingError, learning

pytestmark = pytest.mark.cluster

TALLY = {"policy": "tests.durable.policies:Tally"}
RATES = [1000, 2000, 3000, 4000]


def learned(controller):
    return sorted(state_of(controller).get("rates", []))


def publish_rates(sites):
    source = sites.add(**TALLY)
    for second, rate_bps in enumerate(RATES):
        source.update(source.estimate("car", Context(second, 1, 1)).ticket, "north", rate_bps)
    sites.exchange(source)


def test_a_sample_that_the_policy_refuses_neither_stalls_nor_doubles_the_rest(sites, tmp_path, monkeypatch):
    site = sites.add(tmp_path / "site", **TALLY)
    publish_rates(sites)
    monkeypatch.setattr(Tally, "refused", [3000])
    monkeypatch.setattr(learning, "_LAST_WAIT", 2)
    sites.exchange(*[site] * 5)
    status = sites.status(site)
    assert (status.problem, status.learned, status.missed) == (None, 3, 1)
    restarted = sites.add(crash_copy(site, tmp_path / "site"), **TALLY)
    assert learned(site) == learned(restarted) == [1000, 2000, 4000]


def test_samples_are_learned_once_when_the_policy_is_well_again(sites, monkeypatch):
    site = sites.add(**TALLY)
    publish_rates(sites)
    with monkeypatch.context() as patch:
        patch.setattr(Tally, "refused", RATES)
        sites.exchange(site, site)
        assert learned(site) == []
    sites.exchange(*[site] * 4)
    assert (learned(site), sites.status(site).missed) == (RATES, 0)


def test_no_more_than_so_many_samples_are_set_aside(sites, monkeypatch):
    site = sites.add(**TALLY)
    publish_rates(sites)
    monkeypatch.setattr(Tally, "refused", RATES)
    monkeypatch.setattr(learning, "MAX_SET_ASIDE", 3)
    sites.exchange(site)
    assert sites.status(site).missed == 1


def test_a_thread_that_has_died_is_a_problem(sites, monkeypatch):
    site = sites.add(**TALLY)
    publish_rates(sites)
    monkeypatch.setattr(Tally, "refused", RATES)
    monkeypatch.setattr(Tally, "error", SystemExit)
    with pytest.raises(SharingError):
        sites.sharing[site].exchange(0)
    eventually(lambda: "its thread has died of SystemExit" in (sites.status(site).problem or ""))
    assert not sites.status(site).connected


NOW_S = 1.8e9
FAULTS = {
    "1970": lambda time_s, x_m, rate_bps: (time_s - NOW_S, x_m, rate_bps),
    "years ahead": lambda time_s, x_m, rate_bps: (time_s + 3e8, x_m, rate_bps),
    "hours ahead": lambda time_s, x_m, rate_bps: (time_s + 5 * 3600, x_m, rate_bps),
    "minutes ahead": lambda time_s, x_m, rate_bps: (time_s + 600, x_m, rate_bps),
    "far away": lambda time_s, x_m, rate_bps: (time_s, x_m * 1e4 + 1e5, rate_bps),
    "absurd rate": lambda time_s, x_m, rate_bps: (time_s, x_m, 2.0**64 if time_s % 50 == 0 else rate_bps),
}


def drive(site, vehicles, seconds, fault=lambda *sound: sound):
    for second in seconds:
        for number, vehicle in enumerate(vehicles):
            time_s, x_m, rate_bps = fault(NOW_S + second, (13 * second + 50 * number) % 200, 4e8)
            site.report(site.estimate(vehicle, Context(time_s, x_m, 10, 13, 90)).ticket, "north", rate_bps)


@pytest.mark.parametrize("is_alone", [False, True], ids=["in a fleet", "alone at its site"])
@pytest.mark.parametrize("fault", FAULTS.values(), ids=FAULTS)
def test_one_sites_faulty_vehicle_does_not_harm_another_site(sites, fault, is_alone):
    a, b = sites.add(max_rate_bps=1e12), sites.add(max_rate_bps=1e12)
    drive(b, "wxyz", range(200))
    sites.settle(b, a)
    before = b.explain(Context(NOW_S + 200, 100, 10))["north"]
    for second in range(200, 400):
        drive(a, "" if is_alone else "pqr", [second])
        drive(a, ["faulty"], [second], fault)
        drive(b, "wxyz", [second])
    sites.settle(a, b)
    drive(b, "wxyz", [400])

    status, after = b.status(), b.explain(Context(NOW_S + 400, 100, 10))["north"]
    assert (status.time_s, status.suspects, status.counters["vehicles_expired"]) == (NOW_S + 400, {}, 0)
    assert after.samples > 1.5 * before.samples
    assert after.mean_bps == pytest.approx(before.mean_bps)
    assert after.expected_rate_bps == pytest.approx(before.expected_rate_bps, rel=0.25)  # with more load
    assert np.abs(b.places()).max() < 300
