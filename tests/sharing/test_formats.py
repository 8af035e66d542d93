"""Measurement reports on the wire, and a group in which some sites read only version 1."""

from pathlib import Path

import msgpack
import numpy as np
import pytest

from tests.durable.policies import state_of
from tests.durable.traffic import drive
from tests.sharing.sites import on_the_broker, publish
from uactl import Context, Samples
from uactl.sharing.formats import Parcel, decode, encode
from uactl.sharing.rows import on_cells

RELEASED = Path(__file__).parent / "released"
REPORTS = [{"north": -80.1, "south": -97.0}, None, {}, {"south": -71.5}]
SAMPLES = Samples(
    ["", "north", "", "south"],
    *np.arange(20.0).reshape(5, 4),
    rate_bps=np.array([np.nan, 1e8, np.nan, 2e8]),
    pilot=np.zeros(4, bool),
    rsrp_dbm=REPORTS,
)


def test_a_parcel_brings_back_its_reports_exactly():
    samples = decode(Parcel, encode(Parcel("run", 7, SAMPLES))).samples
    assert (samples.cells, samples.rsrp_dbm) == (SAMPLES.cells, REPORTS)
    np.testing.assert_array_equal(samples.rate_bps, SAMPLES.rate_bps)


def test_a_parcel_with_reports_has_the_shape_that_version_1_reads():
    def shape(value):
        return {key: shape(part) for key, part in value.items()} if isinstance(value, dict) else type(value)

    kind, version, table = msgpack.unpackb(encode(Parcel("run", 7, SAMPLES)))
    old_kind, _, old_table = msgpack.unpackb((RELEASED / "v1-parcel").read_bytes())
    assert (kind, shape(table)) == (old_kind, shape(old_table))
    assert not isinstance(version, int)  # version 1 stops at a number above its own, and minds nothing else


def test_any_damage_to_a_parcel_is_a_value_error_or_another_parcel():
    message = encode(Parcel("run", 7, SAMPLES))
    for at in range(len(message)):
        for bit in (1, 32):
            try:
                parcel = decode(Parcel, message[:at] + bytes([message[at] ^ bit]) + message[at + 1 :])
            except ValueError:
                continue
            assert len(on_cells(parcel.samples, {"north", "south"})) <= 4


def test_a_removed_cell_takes_only_its_own_rates_and_signals_along():
    left = on_cells(SAMPLES, {"south"})
    assert (left.cells, left.rsrp_dbm) == (["", "", "south"], [{"south": -97.0}, {}, {"south": -71.5}])
    left = on_cells(SAMPLES, {"north"})
    assert (left.cells, left.rsrp_dbm[3]) == (["", "north", "", ""], {})
    assert np.isnan(left.rate_bps).tolist() == [True, False, True, True]


@pytest.mark.cluster
def test_a_python_policy_hears_another_sites_reports(sites):
    a, b = (sites.add(policy="tests.durable.policies:Listener") for _ in "ab")
    for second, signals in enumerate([{"north": -70, "south": -90.5}, {}]):
        a.measure("car", Context(second, 50, 50), signals)
    sites.settle(a, b)
    assert state_of(b) == state_of(a) == {"reports": [[0, {"north": -70, "south": -90.5}], [1, {}]]}


@pytest.mark.cluster
def test_a_group_that_version_1_founded_is_joined_and_left_as_it_reads_it(sites, nats):
    terms = (RELEASED / "v1-terms").read_bytes()

    async def found(js):
        await js.add_stream(name="uactl-default", subjects=["uactl.default.samples"])
        values = await js.create_key_value(bucket="uactl-default")
        await values.put("terms", terms)
        await values.put("claim", b"0")
        objects = await js.create_object_store("uactl-default")
        await objects.put("checkpoint", (RELEASED / "v1-checkpoint").read_bytes())

    async def read_terms(js):
        return (await (await js.key_value("uactl-default")).get("terms")).value

    on_the_broker(nats, found)
    publish(nats, (RELEASED / "v1-parcel").read_bytes())
    site = sites.add(max_contexts=8192)
    assert (sum(site.status().samples.values()), sites.status(site).learned) == (30, 20)
    drive(site, 5, start_s=3)
    sites.exchange(site)
    assert on_the_broker(nats, read_terms) == terms
