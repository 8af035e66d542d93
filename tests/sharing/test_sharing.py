import shutil
import signal

import pytest

from tests.durable.traffic import CELLS, crash_copy, drive, small_config
from tests.service.town import eventually
from tests.sharing.maps import assert_same_maps
from tests.sharing.sites import on_the_broker, publish
from uactl import Cell, Context, Controller
from uactl.durable import DurableController, reconfigure
from uactl.durable.packing import pack
from uactl.sharing import Broker, Sharing, SharingError
from uactl.sharing.formats import Parcel, encode

pytestmark = pytest.mark.cluster

BOUNDED = {"max_stream_bytes": 1 << 20}


@pytest.mark.parametrize(("policy", "per_period"), [("pooled", 2), ("sd-cc-ucb", 1)])
def test_every_site_learns_what_one_controller_would(sites, tmp_path, policy, per_period):
    group = [
        sites.add(policy=policy, seed=1),
        sites.add(tmp_path / "b", policy=policy, handover_cost=0.2),
        sites.add(policy=policy, cells=CELLS[::-1]),
    ]
    single = Controller(small_config(policy=policy))
    for seed, site in enumerate(group):
        drive(site, 300, seed)
        single.learn(site.samples(0, 1000)[1])
    sites.settle(*group)
    assert_same_maps([single, *group], samples=900 * per_period)
    status = sites.status(group[0])
    assert (status.published, status.learned, status.unsent) == (300 * per_period, 600 * per_period, 0)


def test_samples_flow_without_being_asked_for(nats):
    a, b = (Controller(small_config(max_samples=100)) for _ in range(2))
    with Sharing(a, Broker(nats.url), interval_s=0.01), Sharing(b, Broker(nats.url), interval_s=0.01):
        drive(a, 10)
        eventually(lambda: b.status().samples == a.status().samples)


def test_a_sample_that_is_delivered_again_counts_once(sites, nats):
    a, source = sites.add(), Controller(small_config(max_samples=100))
    drive(source, 50)
    for first, count in [(0, 40), (0, 40), (20, 50), (10, 10), (70, 30), (0, 100)]:
        publish(nats, encode(Parcel("elsewhere", *source.samples(first, count))))
    sites.exchange(a)
    assert_same_maps([source, a], samples=100)
    assert sites.status(a).repeated == 170


def test_a_site_that_crashed_neither_loses_nor_repeats_samples(sites, tmp_path):
    a, b = sites.add(tmp_path / "a"), sites.add()
    drive(b, 20, seed=1)
    drive(a, 20, seed=2)
    sites.settle(a, b)
    drive(a, 20, seed=3)
    crashed = crash_copy(a, tmp_path / "a")  # the last 40 samples are unsent
    drive(b, 20, seed=4)
    a = sites.add(crashed)
    drive(a, 20, seed=5)
    sites.settle(a, b)
    assert_same_maps([a, b], samples=200)


def test_a_site_that_goes_back_in_time_relearns_its_own_samples(sites, tmp_path):
    a, b = sites.add(tmp_path / "a"), sites.add()
    drive(a, 20, seed=1)
    backup = crash_copy(a, tmp_path / "a")
    drive(a, 20, seed=2)
    sites.settle(a, b)
    restored = sites.add(backup)
    twin = sites.add(shutil.copytree(crash_copy(restored, backup, "copy"), tmp_path / "twin"))
    for seed, site in enumerate([restored, twin], 3):
        drive(site, 20, seed)
    sites.settle(restored, twin, b)
    assert_same_maps([restored, twin, b], samples=160)


def test_closing_sends_what_is_left_and_a_site_without_state_gets_it_back(sites):
    a = sites.add()
    drive(a, 20)
    sites.sharing[a].close()
    assert_same_maps([a, sites.add()], samples=40)
    with pytest.raises(SharingError, match="closed"):
        sites.exchange(a)


def test_a_site_that_is_cut_off_keeps_serving_and_catches_up(sites, nats):
    a = sites.add()
    nats.kill()
    b = sites.add()
    for seed, site in enumerate([a, b]):
        drive(site, 30, seed)
    with pytest.raises(SharingError, match=r"cannot share through 127\.0\.0\.1"):
        sites.sharing[b].exchange(0.05)
    assert (sites.status(b).connected, sites.status(b).unsent) == (False, 60)
    nats.start()
    sites.settle(a, b)
    assert_same_maps([a, b], samples=120)
    assert (sites.status(b).connected, sites.status(b).problem) == (True, None)


def test_decisions_do_not_wait_for_a_broker_that_hangs(sites, nats, tmp_path):
    a, b = sites.add(tmp_path / "a"), sites.add()
    nats.send_signal(signal.SIGSTOP)
    drive(a, 10)
    with pytest.raises(SharingError, match="no answer in time"):
        sites.sharing[a].exchange(0.1)
    drive(a, 10, seed=1)
    assert sites.status(a).connected  # so its request is still waiting
    nats.send_signal(signal.SIGCONT)
    sites.settle(a, b)
    assert_same_maps([a, b], samples=40)


def test_samples_that_outlast_the_ring_are_counted_as_missed(sites):
    a, b = sites.add(max_samples=30), sites.add()
    drive(a, 50)
    sites.settle(a, b)
    assert (sites.status(a).missed, sites.status(b).missed, sites.status(b).learned) == (70, 70, 30)


def overflow_the_stream(sites, site):
    """Publish 24,000 samples, about one and a half times what a bounded stream holds."""
    places = [2.0 * vehicle for vehicle in range(100)]
    for period in range(120):
        batch = site.estimate_batch([f"bus-{x}" for x in places], time_s=period, x_m=places, y_m=period)
        site.update_batch(batch.tickets, batch.probe_cells, 1e6 * period)
        site.report_batch(batch.tickets, batch.probe_cells, 2e6 * period)
        if period % 5 == 4:
            sites.exchange(site)


def test_a_new_site_joins_from_the_checkpoint_and_a_bounded_stream(sites, nats, tmp_path):
    a = sites.add(broker=BOUNDED)
    overflow_the_stream(sites, a)
    stream = on_the_broker(nats, lambda js: js.stream_info("uactl-default")).state
    assert stream.first_seq > 1
    assert stream.bytes <= 1 << 20

    b = sites.add(tmp_path / "b", seed=7)
    assert_same_maps([a, b], samples=24_000)
    assert 0 < sites.status(b).learned < 8000
    assert (b.config.seed, b.status().tables["vehicles"][0]) == (7, 0)
    assert_same_maps([a, sites.add(crash_copy(b, tmp_path / "b"), seed=7)])


def test_a_site_that_fell_off_the_stream_rejoins_and_keeps_its_own_samples(sites):
    a, b = sites.add(broker=BOUNDED), sites.add()
    drive(b, 10, seed=1)
    sites.exchange(b)
    drive(b, 10, seed=2)
    ticket = b.estimate("car-0", Context(5, 10, 10)).ticket
    overflow_the_stream(sites, a)
    sites.exchange(b)
    b.report(ticket, "north", 1e8)
    sites.settle(a, b)
    assert_same_maps([a, b], samples=24_041)
    assert sites.status(b).missed == 0


def test_a_founders_warm_start_reaches_the_sites_that_start_empty(sites):
    trained = Controller(small_config(max_samples=10))
    drive(trained, 100)
    assert_same_maps([sites.add(controller=trained), sites.add()], samples=200)


def test_a_state_that_ran_alone_can_begin_and_stop_sharing(sites, tmp_path):
    with DurableController(tmp_path / "a", small_config()) as alone:
        drive(alone, 20)
    a, b = sites.add(tmp_path / "a", max_samples=0), sites.add(max_samples=0)
    drive(a, 20, seed=1)
    sites.settle(a, b)
    with DurableController(crash_copy(a, tmp_path / "a"), small_config()) as alone_again:
        assert_same_maps([a, b, alone_again], samples=80)


def test_a_reconfigured_site_keeps_its_place_in_the_stream_and_in_the_group(sites, tmp_path):
    a, b = sites.add(tmp_path / "a"), sites.add()
    drive(a, 20, seed=1)
    drive(b, 20, seed=2)
    sites.settle(a, b)
    drive(a, 20, seed=3)  # still unsent
    stopped = crash_copy(a, tmp_path / "a")
    drive(b, 20, seed=4)
    change = {"handover_cost": 0.2, "max_contexts": 8192, "max_rate_bps": 3.2e9, "max_cells": 20}
    reconfigure(stopped, small_config(**change))
    a = sites.add(stopped, **change)
    drive(a, 20, seed=5)
    sites.settle(a, b)
    assert_same_maps([a, b, sites.add(), sites.add(**change)], samples=200)
    assert (sites.status(a).learned, sites.status(a).missed) == (40, 0)


def test_a_site_that_changed_its_grid_does_not_turn_the_others_out(sites, tmp_path):
    a, b = sites.add(tmp_path / "a"), sites.add()
    stopped = crash_copy(a, tmp_path / "a")
    reconfigure(stopped, small_config(grid_m=10), accept_losses=True)
    with pytest.raises(SharingError, match="grid_m"):
        sites.add(stopped, grid_m=10)
    drive(a, 5)
    sites.settle(a, b)
    assert_same_maps([a, b], samples=10)


def test_a_broker_that_lost_everything_is_filled_again(sites, nats):
    a, b = sites.add(), sites.add()
    for seed in range(3):
        drive(a, 10, seed)
        sites.settle(a, b)
    drive(a, 10, seed=3)
    sites.exchange(a)  # which b never reads
    nats.lose_everything()
    for seed in range(4, 10):  # so that the new stream grows past b's place in the old one
        drive(a, 10, seed)
        sites.exchange(a)
    sites.settle(a, b)
    assert_same_maps([a, b, sites.add()], samples=200)


@pytest.mark.parametrize(
    ("change", "difference"),
    [
        ({"grid_m": 10}, "grid_m is 10.0 here but 20.0 in the group"),
        ({"policy": "cucb"}, "policy is cucb here but pooled in the group"),
        ({"cells": CELLS[:2]}, "cell 'east' is absent here but at x_m=300.0, y_m=100.0 in the group"),
        ({"cells": (*CELLS[:2], Cell("east", 1, 2))}, "cell 'east' is at x_m=1.0, y_m=2.0 here"),
    ],
)
def test_a_site_that_disagrees_is_refused_with_the_difference(sites, change, difference):
    sites.add()
    with pytest.raises(SharingError, match=difference):
        sites.add(**change)
    sites.add(broker={"group": "another"}, **change)


def test_a_site_pauses_until_it_has_a_cell_that_another_added(sites, tmp_path):
    a, b, west = sites.add(), sites.add(tmp_path / "b"), Cell("west", -100, 100)
    a.add_cell(west)
    drive(a, 20)
    a.update(1, "west", 1e8)
    sites.exchange(a)
    sites.sharing[b].close()
    b = sites.add(controller=b)
    assert "paused until the cells agree again: cell 'west' is absent here" in sites.status(b).problem
    b.add_cell(west)
    sites.exchange(b)
    assert_same_maps([a, b, sites.add(cells=(*CELLS, west), max_cells=a.config.cell_capacity)])


def test_the_samples_of_a_removed_cell_are_passed_over(sites):
    a, b = sites.add(), sites.add()
    drive(a, 20)
    sites.exchange(a)
    drive(a, 20, seed=1)
    for site in (a, b):
        site.remove_cell("north")
    sites.settle(a, b)
    assert_same_maps([a, b])


def test_a_message_that_makes_no_sense_is_skipped(sites, nats, caplog):
    a, b = sites.add(), sites.add()
    drive(a, 5)
    poisoned = a.samples(0, 4)[1]
    poisoned.rate_bps[2] = float("nan")
    nonsense = [b"", b"hello", pack(("Parcel", 1, {"run": "x"})), encode(Parcel("x", 0, poisoned))]
    for message in nonsense:
        publish(nats, message)
    sites.exchange(b)
    assert caplog.text.count("skipped message") == len(nonsense)
    sites.settle(a, b)
    assert_same_maps([a, b], samples=10)


def test_a_message_from_a_newer_release_is_waited_at(sites, nats):
    a = sites.add()
    publish(nats, pack(("Parcel", 3, {})))
    with pytest.raises(SharingError):
        sites.sharing[a].exchange(0)
    eventually(lambda: "upgrade this site" in (sites.status(a).problem or ""))
